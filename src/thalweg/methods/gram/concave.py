"""Least squares with MCP or SCAD."""

import math
from functools import cached_property

import numpy as np

from thalweg.core.arrays import Array
from thalweg.core.certificate import Certificate, Claim
from thalweg.kernels.gram_descent import concave_sweeps
from thalweg.kernels.screening import find_violators
from thalweg.methods.gram.exchange import Candidates, Move, Support, best_move
from thalweg.methods.gram.solver import FEWEST_NEWCOMERS, GramSolver
from thalweg.methods.lasso.problem import LassoProblem, new_screen

_STRIDE = 0.6  # Continuation lowers alpha by at most this factor at a time,
_DEEPEST = 1e-4  # until it is this share of the largest,
_ROUGH = 1e-2  # and solves on the way to this tolerance.
_POOL, _MOST_EXCHANGES, _LARGEST_EXCHANGED = 512, 20, 1000


class ConcaveSolver(GramSolver):
    """The penalty's slope is alpha up to knee·alpha, and falls evenly to 0 at gamma·alpha.

    A knee of 0 gives MCP, and of 1 SCAD. The problem's `l1` multiplies each column's penalty.
    """

    def __init__(self, problem: LassoProblem, knee: float, gamma: float) -> None:
        super().__init__(problem)
        self.knee, self.gamma, self.weights = knee, gamma, problem.penalty.l1
        # A column of small variance gains by a jump to the flat part before its slope says so.
        limits = np.minimum(self.weights, np.sqrt(self.weights * (knee + gamma) * self.variances))
        limits[self.variances == 0] = np.nan
        self._limits, self._screen = limits, new_screen(problem.design, limits.copy())
        self._reached = math.inf

    def largest_alpha(self) -> float:
        return self._largest_alpha

    @cached_property
    def _largest_alpha(self) -> float:
        dual = self._fit_free(np.flatnonzero(self._limits == 0))
        pulls = self.problem.design.correlations(self.every, dual)
        pulls, has_limit = pulls if self.positive else np.abs(pulls), self._limits > 0
        return float(np.max(pulls[has_limit] / self._limits[has_limit], initial=0.0)) * (1 + 1e-12)

    def _approach(self, alpha: float) -> None:
        """Lower the penalty by stages from the alpha before, then try exchanges of columns."""
        largest = self._largest_alpha
        stage = min(self._reached, largest)
        while stage > alpha:
            stage = max(_STRIDE * stage, alpha) if stage > _DEEPEST * largest else alpha
            self._admit(self._newcomers(self._dual(), stage))
            self._minimise_on_set(stage, _ROUGH * stage / largest)
        is_first, self._reached = self._reached == math.inf, alpha
        if 0 < alpha < largest:
            accuracy, pool = _ROUGH * alpha / largest, self._pool()
            self._exchange(pool, alpha, accuracy)
            if is_first:
                self._restart(pool, alpha, accuracy)

    def _restart(self, pool: Array, alpha: float, accuracy: float) -> None:
        """Descend again from 0 with no continuation, and keep the lower of the two points."""
        found = self.coef
        self.coef, self.correlations = np.zeros(len(found)), self.correlations + self.gram @ found
        self._minimise_on_set(alpha, accuracy)
        if not np.array_equal(self.coef != 0, found != 0):
            self._exchange(pool, alpha, accuracy)
        found = np.pad(found, (0, len(self.coef) - len(found)))
        self._move_if_lower(found, alpha, margin=-((accuracy * self.problem.y_length) ** 2))

    def _newcomers(self, dual: Array, alpha: float) -> Array:
        design, screen = self.problem.design, self._screen
        screen.limits[self.columns] = np.nan
        count = find_violators(design.columns, screen, dual, alpha, self.positive)
        found = screen.found[:count]
        if not count:
            return found
        # The order decides which stationary point is reached, so it must not depend on storage.
        excess = screen.excess[:count] * design.norms[found] / np.sqrt(self.variances[found])
        most = max(int(np.count_nonzero(self.coef)), FEWEST_NEWCOMERS)
        order = np.argsort(-excess, kind="stable")[:most]
        return found[order[excess[order] > self._rounding()]]

    def _exchange(self, pool: Array, alpha: float, accuracy: float) -> None:
        """Make the best exchange of columns, for as long as one lowers the objective."""
        least_gain = (accuracy * self.problem.y_length) ** 2
        rows: dict[int, Array] = {}  # The products with the pool of each column in the support
        for _ in range(_MOST_EXCHANGES):
            slots = self.coef.nonzero()[0]
            if not 0 < len(slots) <= _LARGEST_EXCHANGED:
                return
            support, candidates = (
                self._support(slots, alpha),
                self._candidates(pool, slots, rows, alpha),
            )
            move = best_move(
                support, candidates, alpha * self.knee, alpha * self.gamma, self.positive
            )
            if move is None or move.gain <= least_gain:
                return
            if not self._move_if_lower(self._after(move, slots, pool), alpha, least_gain):
                return
            self._minimise_on_set(alpha, accuracy)

    def _pool(self) -> Array:
        """The columns most correlated with the residual."""
        pool = np.flatnonzero(self.variances)
        if len(pool) <= _POOL:
            return pool
        pulls = self.problem.design.correlations(pool, self._dual()) ** 2 / self.variances[pool]
        return np.sort(pool[np.argpartition(-pulls, _POOL)[:_POOL]])

    def _support(self, slots: Array, alpha: float) -> Support:
        coef, knee = self.coef[slots], self.knee * alpha
        bent = np.minimum(np.maximum(np.abs(coef), knee), self.gamma * alpha)
        savings = (bent**2 - knee**2) / (2 * (self.gamma - self.knee))
        gram = self.gram[slots].take(slots, axis=1)
        return Support(coef, gram, self.weights[self.columns[slots]] * savings)

    def _candidates(
        self, pool: Array, slots: Array, rows: dict[int, Array], alpha: float
    ) -> Candidates:
        columns, slopes = self.columns[slots].tolist(), alpha * self.weights
        if new := [column for column in columns if column not in rows]:
            rows.update(zip(new, self._products(np.array(new), pool), strict=True))
        slopes[columns] = np.inf
        products = np.array([rows[column] for column in columns])
        correlations = self.problem.design.correlations(pool, self._dual())
        return Candidates(correlations, self.variances[pool], products, slopes[pool])

    def _after(self, move: Move, slots: Array, pool: Array) -> Array:
        """The coefficients after a move, once its candidate is in the working set."""
        if move.entry and pool[move.candidate] not in self.columns:
            self._admit(pool[move.candidate, None])
        coef = move.entry * (self.columns == pool[move.candidate])
        coef[slots] = move.coef
        return coef

    def _sweeps(self, alpha: float, small: float, most: int) -> bool:
        shape = alpha * self.weights[self.columns], alpha * self.knee, alpha * self.gamma
        state = self.gram, self.correlations, self.coef
        return concave_sweeps(*state, *shape, self.positive, small, most)

    def _slopes(self, sizes: Array, alpha: float) -> Array:
        """Of the penalty with weight 1."""
        return np.minimum(
            np.maximum(self.gamma * alpha - sizes, 0) / (self.gamma - self.knee), alpha
        )

    def _derivatives(self, support: Array, alpha: float) -> tuple[Array, Array]:
        coef, weights = self.coef[support], self.weights[self.columns[support]]
        slopes = self._slopes(np.abs(coef), alpha)
        is_bending = (slopes > 0) & (slopes < alpha)
        return np.copysign(weights * slopes, coef), np.diag(
            weights * is_bending / (self.knee - self.gamma)
        )

    def _penalty_change(self, coef: Array, alpha: float) -> float:
        sizes, knee = np.abs([self.coef, coef]), self.knee * alpha
        straight = np.minimum(sizes, knee)
        bent = np.minimum(np.maximum(sizes, knee), self.gamma * alpha)
        change = alpha * (straight[1] - straight[0])
        change += (bent[1] - bent[0]) * self._slopes((bent[0] + bent[1]) / 2, alpha)
        return float(self.weights[self.columns] @ change)

    def _certify(self, errors: Array, alpha: float, tol: float) -> Certificate:
        """The measure is the most that one coordinate's gradient step would move the fit."""
        problem, design, support = self.problem, self.problem.design, self.coef.nonzero()[0]
        dual, screen = problem.weights * errors, self._screen._replace(limits=self.weights)
        zeros = screen.found[: find_violators(design.columns, screen, dual, alpha, self.positive)]
        pulls, witness = design.correlations(zeros, dual), np.zeros(len(self.every))
        witness[zeros] = np.copysign(alpha * self.weights[zeros], pulls) - pulls
        columns = self.columns[support]
        slopes, _ = self._derivatives(support, alpha)
        witness[columns] = slopes - design.correlations(columns, dual)

        varying = np.flatnonzero((witness != 0) & (self.variances > 0))
        value = float(
            np.max(np.abs(witness[varying]) / np.sqrt(self.variances[varying]), initial=0)
        )
        threshold = tol * problem.y_length + 8 * self._rounding()
        claim = Claim.STATIONARY if value <= threshold else Claim.NONE
        return Certificate(claim, "stationarity", value, threshold, witness=witness)
