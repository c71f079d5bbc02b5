"""Least squares with a sum of group norms."""

import math

import numpy as np

from thalweg.core.certificate import Certificate
from thalweg.kernels.gram_descent import group_sweeps
from thalweg.methods.glm.gap import gap_certificate, is_negligible, orthogonal_errors, settle_free
from thalweg.methods.glm.losses import Huber
from thalweg.methods.glm.problem import Fit, GlmProblem, Members
from thalweg.methods.gram.solver import FEWEST_NEWCOMERS, GramSolver, steps_to_zero
from thalweg.methods.lasso.problem import LassoProblem
from thalweg.numerics.arrays import Array


class GroupSolver(GramSolver):
    """The penalty is alpha·Σ weight·‖w[group]‖. `labels` numbers the group of each column.

    A group enters the working set whole, in consecutive slots, but for its constant columns.
    """

    def __init__(self, problem: LassoProblem, labels: Array, weights: Array) -> None:
        super().__init__(problem)
        self.labels, self.weights = labels, weights
        self._groups, self._edges = np.empty(0, np.intp), np.zeros(1, np.intp)
        self._curvatures = np.empty(0)
        self._spreads = np.sqrt(np.bincount(labels, self.variances))
        squares = Huber(problem.y, problem.weights, delta=math.inf)
        self._as_glm = GlmProblem(problem.design, squares, problem.penalty, problem.fit_intercept)
        self._everything = Members(self._as_glm, self.every)

    def largest_alpha(self) -> float:
        has_limit = self.weights > 0
        dual = self._fit_free(self._columns_of(np.flatnonzero(~has_limit)))
        pulls = self._pulls(self.problem.design.correlations(self.every, dual))
        return float(np.max(pulls[has_limit] / self.weights[has_limit], initial=0.0)) * (1 + 1e-12)

    def _pulls(self, correlations: Array) -> Array:
        """How hard each group is drawn away from 0."""
        allowed = np.maximum(correlations, 0.0) if self.positive else correlations
        return np.sqrt(np.bincount(self.labels, allowed**2 * (self.variances > 0)))

    def _columns_of(self, groups: Array) -> Array:
        columns = np.flatnonzero(np.isin(self.labels, groups) & (self.variances > 0))
        return columns[np.argsort(self.labels[columns], kind="stable")]

    def _newcomers(self, dual: Array, alpha: float) -> Array:
        excess = self._pulls(self.problem.design.correlations(self.every, dual))
        excess -= alpha * self.weights
        excess[self._groups] = 0.0
        found = np.flatnonzero(excess > self._rounding() * self._spreads)
        most = max(int(np.count_nonzero(self._sums(self.coef**2))), FEWEST_NEWCOMERS)
        return self._columns_of(found[np.argsort(-excess[found] / self._spreads[found])[:most]])

    def _admit(self, newcomers: Array) -> None:
        super()._admit(newcomers)
        groups, sizes = np.unique(self.labels[newcomers], return_counts=True)
        ends = self._edges[-1] + np.cumsum(sizes)
        blocks = (self.gram[a:b, a:b] for a, b in zip(ends - sizes, ends, strict=True))
        curvatures = [np.linalg.eigvalsh(block)[-1] for block in blocks]
        self._groups = np.concatenate([self._groups, groups])
        self._edges = np.concatenate([self._edges, ends])
        self._curvatures = np.concatenate([self._curvatures, curvatures])

    def _sums(self, values: Array) -> Array:
        """Over the slots of each group in the working set."""
        return np.add.reduceat(values, self._edges[:-1])

    def _by_slot(self, values: Array) -> Array:
        return np.repeat(values, np.diff(self._edges))

    def _sweeps(self, alpha: float, small: float, most: int) -> bool:
        return group_sweeps(
            self.gram,
            self.correlations,
            self.coef,
            self._edges,
            alpha * self.weights[self._groups],
            self._curvatures,
            self.positive,
            small,
            most,
            np.empty(len(self.coef)),
        )

    def _derivatives(self, support: Array, alpha: float) -> tuple[Array, Array]:
        labels = self.labels[self.columns[support]]
        norms = self._by_slot(np.sqrt(self._sums(self.coef**2)))[support]
        limits, unit = alpha * self.weights[labels], self.coef[support] / norms
        across = np.eye(len(support)) - np.outer(unit, unit) * (labels == labels[:, None])
        return limits * unit, across * (limits / norms)

    def _penalty_change(self, coef: Array, alpha: float) -> float:
        both = np.sqrt(self._sums(coef**2)) + np.sqrt(self._sums(self.coef**2))
        change = self._sums((coef - self.coef) * (coef + self.coef)) / np.where(both > 0, both, 1)
        return alpha * float(self.weights[self._groups] @ change)

    def _room(self, direction: Array) -> Array:
        """A group counts as reaching 0 when it has turned by a right angle."""
        room = steps_to_zero(self._sums(self.coef**2), self._sums(self.coef * direction))
        room = self._by_slot(np.where(self.weights[self._groups] > 0, room, np.inf))
        return np.minimum(room, super()._room(direction)) if self.positive else room

    def _certify(self, errors: Array, alpha: float, tol: float) -> Certificate:
        """The duality gap at the residual, made orthogonal to the free columns and scaled."""
        problem, everything, limits = self.problem, self._everything, alpha * self.weights
        coef = np.zeros(len(self.every))
        coef[self.columns] = self.coef
        loss = float(problem.weights @ errors**2) / 2
        penalty = float(limits @ np.sqrt(np.bincount(self.labels, coef**2)))
        objective = gap = loss + penalty
        dual = np.zeros(len(errors))  # θ = 0 is always feasible.

        is_free = is_negligible(limits[self.labels], everything.norms, problem.weights * errors)
        fit = Fit(coef, np.zeros(1), (problem.y - errors)[None], errors[None], loss, penalty)
        projected = orthogonal_errors(self._as_glm, fit, self.every[is_free], coef[is_free])
        if projected is not None:
            direction = problem.weights * projected
            correlations = everything.correlations(direction)
            if settle_free(everything, correlations, is_free, direction):
                pulls = self._pulls(correlations)
                shrink = float(np.min(limits[pulls > limits] / pulls[pulls > limits], initial=1))
                share = problem.weights @ (errors - shrink * projected[0]) ** 2 / 2
                share += max(penalty - shrink * correlations @ coef, 0.0)
                if share < gap:
                    gap, dual = float(share), shrink * direction[0]
        return gap_certificate(objective, gap, float(problem.threshold(objective, tol)), dual)
