"""Least squares with MCP or SCAD."""

import math
from functools import cached_property

import numpy as np

from thalweg.core.certificate import Certificate, Claim
from thalweg.kernels.gram_descent import concave_sweeps
from thalweg.kernels.screening import find_violators
from thalweg.methods.gram.exchange import Concave, exchanged
from thalweg.methods.gram.solver import FEWEST_NEWCOMERS, GramSolver
from thalweg.methods.lasso.problem import LassoProblem, new_screen
from thalweg.numerics.arrays import Array

_STRIDE = 0.6  # Continuation lowers alpha by at most this factor at a time,
_DEEPEST = 1e-4  # until it is this share of the largest,
_ROUGH = 1e-2  # and solves on the way to this tolerance.
_MOST_ROUNDS, _LARGEST_EXCHANGED = 10, 1000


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
        pulls, has_limit = self.problem.penalty.pulls(pulls), self._limits > 0
        return float(np.max(pulls[has_limit] / self._limits[has_limit], initial=0.0)) * (1 + 1e-12)

    def _approach(self, alpha: float) -> None:
        """Lower the penalty by stages from the alpha before, then try exchanges of columns."""
        largest = self._largest_alpha
        stage, self._reached = min(self._reached, largest), alpha
        while (stage := _STRIDE * stage) > max(alpha, _DEEPEST * largest):
            self._admit(self._newcomers(self._dual(), stage))
            self._minimise_on_set(stage, _ROUGH * stage / largest)
        if not 0 < alpha < largest:
            return
        accuracy = _ROUGH * alpha / largest
        newcomers = self._newcomers(self._dual(), alpha)
        for _ in range(_MOST_ROUNDS):
            self._admit(newcomers)
            self._minimise_on_set(alpha, accuracy)
            if not len(newcomers := self._newcomers(dual := self._dual(), alpha)):
                break
        if 0 < np.count_nonzero(self.coef) <= _LARGEST_EXCHANGED:
            self._exchange(dual, alpha, least_gain=(accuracy * self.problem.y_length) ** 2)

    def _exchange(self, dual: Array, alpha: float, least_gain: float) -> None:
        penalty = Concave(alpha * self.weights, alpha * self.knee, alpha * self.gamma)
        found = exchanged(self, dual, penalty, least_gain).on(self.every)
        is_new = found != 0
        is_new[self.columns] = False
        self._admit(np.flatnonzero(is_new))
        self._move_if_lower(found[self.columns], alpha, least_gain)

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
