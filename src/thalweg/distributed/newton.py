"""Proximal Newton on a working set, with one pass over the blocks for each step."""

import math

import numpy as np
from scipy import linalg

from thalweg.core.certificate import Certificate, Claim
from thalweg.distributed.centred import CentredBlocks, Run
from thalweg.distributed.expansions import Expansion, Goal, Query
from thalweg.kernels.lasso_gap import penalty_gap
from thalweg.methods.lasso.design import Design
from thalweg.methods.lasso.problem import LassoProblem, Penalty, Point
from thalweg.methods.lasso.solver import LassoSolver
from thalweg.methods.solution import Solution
from thalweg.numerics.arrays import EPSILON, Array

_NEAR = 0.8  # A column joins the working set once its pull is this share of its limit.
_FEWEST_NEWCOMERS = 32
_DAMPING = 1e-11  # This share of the diagonal makes dependent columns harmless.
_ROUNDING = 32 * EPSILON  # Of an inner product, as a share of the product of the norms.
_SUFFICIENT, _MOST_HALVINGS, _MOST_IDLE_STEPS = 1e-4, 40, 3
_SETTLED = 1e-10  # A rough fit ends once a step promises only this share of the objective.


class NewtonFit:
    """Minimises the mean loss on some rows plus alpha·penalty, each alpha from the one before.

    Its methods are runs, for `CentredBlocks.run`. The first must be `start` or `start_from`.

    Attributes
    ----------
    coefs : array
        For each score, the intercept in the centred data and then every column's coefficient.
    """

    def __init__(
        self, data: CentredBlocks, penalty: Penalty, fold: int | None = None, target: int = 0
    ) -> None:
        weights = data.weights if fold is None else data.fold_weights[fold, 0]
        classes = None if data.classes is None else data.classes[weights > 0]
        self._goal = Goal(fold, classes, target, data.levels[target])
        self._penalty, self._has_intercept = penalty, data.fit_intercept
        self._weight, self._shifts = float(weights.sum()), data.shifts
        self._norms = np.sqrt(np.append(1.0, data.squares))
        logs = np.log(weights[weights > 0])
        intercepts = np.diff(logs) if len(logs) == 2 else logs - logs.mean()
        self.coefs = np.zeros((len(intercepts), len(self._norms)))
        self.coefs[:, 0] = intercepts * data.fit_intercept
        self._columns = np.flatnonzero((penalty.l1 == 0) & (data.squares > 0))
        self._at: Expansion

    def start_from(self, coef: Array, intercept: float) -> Run[None]:
        """Move to a model of one score in the caller's data, made feasible."""
        coef = (np.maximum(coef, 0.0) if self._penalty.positive else coef) * (self._norms[1:] > 0)
        self.coefs[0, 1:], self._columns = coef, np.union1d(self._columns, np.flatnonzero(coef))
        if self._has_intercept:
            self.coefs[0, 0] = intercept + coef @ self._shifts - self._goal.level
        self._at = yield from self._expansion(self.coefs)

    def start(self) -> Run[float]:
        """Fit what has no ℓ1 penalty, and return the least alpha at which the rest stays 0."""
        l1 = self._penalty.l1
        self._at = yield from self._expansion(self.coefs)
        for _ in range(_MOST_HALVINGS):
            target, promised = self._newton_point(0.0)
            if promised <= EPSILON * self._at.loss or not (yield from self._move(target, 0.0)):
                break
        pulls = self._penalty.pulls(self._at.pulls[:, 1:]).max(axis=0)
        return float(np.max(pulls[l1 > 0] / l1[l1 > 0], initial=0.0)) * (1 + 8 * EPSILON)

    def held_out_losses(self, alphas: Array, max_iter: int) -> Run[list[float]]:
        """The sum of the losses on the test rows, for each alpha."""
        losses = []
        for alpha in alphas.tolist():
            for _ in range(max_iter):
                if self._choose_columns(alpha):
                    self._at = yield from self._expansion(self.coefs)
                target, promised = self._newton_point(alpha)
                is_settled = promised <= _SETTLED * self._objective(self.coefs, self._at, alpha)
                if is_settled and not self._outside_excess(alpha).max() > 0:
                    break
                if not is_settled and not (yield from self._move(target, alpha)):
                    break
            losses.append(self._at.held_out)
        return losses

    def solve(self, alpha: float, tol: float, max_iter: int) -> Run[Solution]:
        steps, idle_steps = 0, 0
        certificate = self._certificate(alpha, tol)
        while certificate.claim == Claim.NONE and steps < max_iter:
            if has_grown := self._choose_columns(alpha):
                self._at = yield from self._expansion(self.coefs)
            before = self._objective(self.coefs, self._at, alpha)
            yield from self._move(self._newton_point(alpha)[0], alpha)
            steps += 1
            certificate = self._certificate(alpha, tol)
            gain = before - self._objective(self.coefs, self._at, alpha)
            idle_steps = 0 if has_grown or gain > self._floor else idle_steps + 1
            if idle_steps > _MOST_IDLE_STEPS:
                break
        columns = np.flatnonzero(self.coefs[:, 1:].any(axis=0))
        coefs = self.coefs[:, columns + 1]
        intercepts = self.coefs[:, 0] - coefs @ self._shifts[columns] + self._goal.level
        return Solution(columns, coefs, intercepts, certificate, steps)

    @property
    def _floor(self) -> float:
        """The rounding in the loss."""
        return 128 * EPSILON * (self._at.noise if self._goal.classes is None else 1.0)

    @property
    def _slots(self) -> Array:
        """Where the intercept and the working set are, in a row of `coefs`."""
        return np.append(0, self._columns + 1)

    def _expansion(self, coefs: Array) -> Run[Expansion]:
        sums = yield Query(self._goal, self._columns, coefs[:, self._slots])
        means = Expansion(*(total / self._weight for total in sums))  # type: ignore[arg-type]
        return means._replace(held_out=sums.held_out)

    def _objective(self, coefs: Array, at: Expansion, alpha: float) -> float:
        return at.loss + alpha * self._penalty_at(coefs)

    def _penalty_at(self, coefs: Array) -> float:
        l1, l2, _ = self._penalty
        return float(np.sum(l1 * np.abs(coefs[:, 1:]) + l2 * coefs[:, 1:] ** 2 / 2))

    def _excess(self, alpha: float) -> Array:
        """How far each column's pull is above alpha·l1, per unit of its length."""
        pulls = self._penalty.pulls(self._at.pulls[:, 1:]).max(axis=0)
        excess, norms = pulls - alpha * self._penalty.l1, self._norms[1:]
        return np.divide(excess, norms, out=np.full(len(norms), -np.inf), where=norms > 0)

    def _outside_excess(self, alpha: float) -> Array:
        excess = self._excess(alpha)
        excess[self._columns] = -np.inf
        return excess

    def _choose_columns(self, alpha: float) -> bool:
        """If a column should enter, take those nearest to entering; return whether any did."""
        excess = self._outside_excess(alpha)
        if not excess.max() > 0:
            return False
        is_used, is_near = self.coefs[:, 1:].any(axis=0), self._excess(_NEAR * alpha) > 0
        newcomers = np.argsort(-excess)[: np.count_nonzero(is_used) + _FEWEST_NEWCOMERS]
        kept = self._columns[(is_used | is_near)[self._columns]]
        self._columns = np.union1d(kept, newcomers[is_near[newcomers]])
        return True

    def _newton_point(self, alpha: float) -> tuple[Array, float]:
        """The minimum of the quadratic model on the working set, and the fall that it promises.

        With the Hessian as RᵀR and the intercepts first, what is left for the columns is a Lasso.
        """
        slots, n_scores = self._slots, len(self.coefs)
        places = np.arange(n_scores * len(slots)).reshape(n_scores, -1)
        first = n_scores if self._has_intercept else 0
        order = np.concatenate([places[:first, 0], places[:, 1:].ravel()])
        if not order.size:
            return self.coefs, 0.0
        point, pulls = (values[:, slots].flatten() for values in (self.coefs, self._at.pulls))
        hessian = self._at.hessian[np.ix_(order, order)]
        least = EPSILON * np.tile(self._norms[slots] ** 2, n_scores)[order]
        root = linalg.cholesky(hessian + np.diag(_DAMPING * (np.diag(hessian) + least)))
        aim = linalg.solve_triangular(root, pulls[order], trans="T")
        step, coef = np.zeros(len(order)), point[order[first:]]
        if coef.size:
            step[first:] = self._lasso(root[first:, first:], aim[first:], coef, alpha) - coef
        if first:
            rest = aim[:first] - root[:first, first:] @ step[first:]
            step[:first] = linalg.solve_triangular(root[:first, :first], rest)
        point[order] += step
        target = np.zeros_like(self.coefs)
        target[:, slots] = point.reshape(n_scores, -1)
        return target, self._promise(target, alpha)

    def _lasso(self, root: Array, aim: Array, coef: Array, alpha: float) -> Array:
        """The w that minimises ½‖root·(w − coef) − aim‖² + alpha·penalty(w)."""
        l1, l2, positive = self._penalty
        columns, ones = np.tile(self._columns, len(self.coefs)), np.ones(len(coef))
        penalty, design = (
            Penalty(l1[columns], l2[columns], positive),
            Design(root, ones, centre=False),
        )
        problem = LassoProblem(design, root @ coef + aim, ones, penalty, fit_intercept=False)
        solver = LassoSolver(problem, Point.of(coef))
        (solution,) = solver.solve(np.array([alpha / len(coef)]), tol=0.0, max_rounds=100)
        return solution.point(0).on(np.arange(len(coef)))

    def _promise(self, target: Array, alpha: float) -> float:
        saved = alpha * (self._penalty_at(self.coefs) - self._penalty_at(target))
        return saved + float(np.vdot(self._at.pulls, target - self.coefs))

    def _move(self, target: Array, alpha: float) -> Run[bool]:
        """Go as far towards the target as Armijo's rule allows; return whether that is anywhere."""
        allowed = self._objective(self.coefs, self._at, alpha) * (1 + 16 * EPSILON) + self._floor
        promised = self._promise(target, alpha)
        for _ in range(_MOST_HALVINGS):
            at = yield from self._expansion(target)
            if self._objective(target, at, alpha) <= allowed - _SUFFICIENT * promised:
                self.coefs, self._at = target, at
                return True
            target, promised = (self.coefs + target) / 2, promised / 2
        return False

    def _certificate(self, alpha: float, tol: float) -> Certificate:
        """The duality gap at s times the errors, which needs no further pass.

        The loss's conjugate is convex and 0 at 0, so its share of the gap is at most (1 − s)·loss.
        No s can repair a pull on what has no penalty: that must have fallen to rounding. A pull
        within rounding of its limit counts as at it, and pays for the difference.
        """
        at, n_scores, (l1, l2, positive) = self._at, len(self.coefs), self._penalty
        gap = objective = self._objective(self.coefs, at, alpha)  # The dual point 0.
        limits = np.append(0.0, alpha * l1)
        is_free = np.append(self._has_intercept, alpha * (l1 + l2) == 0)
        lower = np.where(positive & (np.arange(len(limits)) > 0), -np.inf, -limits)
        beyond = at.pulls - np.clip(at.pulls, lower, limits)
        is_rounding = np.abs(beyond) <= _ROUNDING * math.sqrt(at.noise) * self._norms
        if is_rounding[:, is_free].all():
            pulls = np.where(is_rounding, np.clip(at.pulls, lower, limits), at.pulls)
            coef, l1, l2 = self.coefs[:, 1:].flatten(), np.tile(l1, n_scores), np.tile(l2, n_scores)
            _, shrink, share = penalty_gap(coef, pulls[:, 1:].flatten(), l1, l2, alpha, positive)
            share += (1 - shrink) * at.loss + np.sum(np.abs(beyond * self.coefs)[is_rounding])
            gap = min(gap, float(share))
        threshold = tol * objective + self._floor
        claim = Claim.GLOBAL if gap <= threshold else Claim.NONE
        return Certificate(claim, "duality_gap", gap, threshold, objective - gap)
