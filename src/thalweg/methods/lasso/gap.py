"""The duality gap of any point, from the data alone.

With residuals e, a dual point θ that sums to 0 (if there is an intercept) has the gap
½·Σ weightᵢ·(eᵢ − θᵢ/weightᵢ)² + h(w) + h*(Xᵀθ) − ⟨Xᵀθ, w⟩, for the penalty h.
"""

from typing import NamedTuple

import numpy as np

from thalweg.core.certificate import Certificate, Claim
from thalweg.kernels.lasso_gap import penalty_gap
from thalweg.kernels.screening import find_violators
from thalweg.methods.lasso.problem import LassoProblem, Point
from thalweg.numerics.arrays import EPSILON, Array

_DELICATE = 1e10  # A penalty within this factor of a correlation's rounding needs a projection.
_MARGIN = 32  # How many rounding errors inside its limit a projection puts a correlation.
_PROJECTION_ENTRIES = 2**24  # The most that is made dense for it, unless X is as large.


class Evidence(NamedTuple):
    """What a dual point shows about a point."""

    objective: float
    gap: float
    dual: Array
    intercept: float


def assess(problem: LassoProblem, point: Point, alpha: float, tol: float) -> Evidence:
    """The gap of a point near those assessed before, for which few columns need reading."""
    return _Assessment(problem, point, alpha, screened=True).evidence(tol)


def certify_point(problem: LassoProblem, point: Point, alpha: float, tol: float) -> Certificate:
    """The certificate of a point, from every column. The witness has an entry for each row."""
    objective, gap, dual, _ = _Assessment(problem, point, alpha, screened=False).evidence(tol)
    threshold = float(problem.threshold(objective, tol))
    claim = Claim.GLOBAL if gap <= threshold else Claim.NONE
    return Certificate(claim, "duality_gap", gap, threshold, objective - gap, dual)


class _Assessment:
    """The search for a dual point θ = weights·direction that bounds the error of one point."""

    def __init__(self, problem: LassoProblem, point: Point, alpha: float, screened: bool) -> None:
        self.problem, self.point, self.alpha, self.screened = problem, point, alpha, screened
        if screened:
            self.errors, self.offset = problem.errors(point)
        else:
            fitted = problem.design.matrix @ point.on(np.arange(problem.design.shape[1]))
            self.errors, self.offset = problem.centred(problem.y - fitted)

    def evidence(self, tol: float) -> Evidence:
        """The gap at the scaled residual; if that falls short, also at its projection."""
        problem = self.problem
        columns, correlations = self._relevant_columns(self.errors)
        found = self._along(self.errors, columns, correlations)
        if found.gap <= problem.threshold(found.objective, tol):
            return found
        free = problem.free_columns if self.alpha else np.arange(problem.design.shape[1])
        delicate = np.union1d(columns[self._is_delicate(columns)], free)
        entries = len(delicate) * len(self.errors)
        if not 0 < entries <= max(_PROJECTION_ENTRIES, len(problem.design.columns.values)):
            return found
        return min(found, self._after_projection(delicate), key=lambda one: one.gap)

    def _relevant_columns(self, direction: Array) -> tuple[Array, Array]:
        """The support and the violators, which alone add to a gap, with their correlations."""
        problem, design, screen = self.problem, self.problem.design, self.problem.screen
        dual, (l1, _, positive) = problem.weights * direction, problem.penalty
        if self.screened:
            count = find_violators(design.columns, screen, dual, self.alpha, positive)
            columns = np.union1d(self.point.columns, screen.found[:count])
            return columns, design.correlations(columns, dual)
        correlations = design.matrix.T @ dual
        violators = np.flatnonzero(problem.penalty.pulls(correlations) > self.alpha * l1)
        columns = np.union1d(self.point.columns, violators)
        return columns, correlations[columns]

    def _along(self, direction: Array, columns: Array, correlations: Array) -> Evidence:
        """The evidence of the longest feasible θ along a direction."""
        problem, alpha, coef = self.problem, self.alpha, self.point.on(columns)
        weights, positive = problem.weights, problem.penalty.positive
        l1, l2 = problem.penalty.l1[columns], problem.penalty.l2[columns]
        penalty, shrink, gap = penalty_gap(coef, correlations, l1, l2, alpha, positive)
        objective = float(weights @ self.errors**2) / 2 + penalty
        gap += float(weights @ (self.errors - shrink * direction) ** 2) / 2
        # Large coefficients that cancel leave their rounding in the residuals.
        size = np.abs(coef) @ problem.design.norms[columns] * problem.regression.root_weight
        gap += float(2 * EPSILON * size * np.sqrt(2 * objective))
        pulls_on_free = problem.penalty.pulls(correlations[alpha * (l1 + l2) == 0])
        if not gap < objective or np.any(pulls_on_free > 0):
            gap, shrink = objective, 0.0  # θ = 0 is always feasible.
        intercept = float(problem.intercepts(self.offset, *self.point))
        return Evidence(objective, gap, shrink * weights * direction, intercept)

    def _after_projection(self, delicate: Array) -> Evidence:
        """The evidence of the nearest direction that keeps these columns inside their limits."""
        problem = self.problem
        limits = self.alpha * problem.penalty.l1[delicate]
        upper = np.maximum(limits - _MARGIN * self._rounding(delicate), 0.0)
        lower = -np.inf if problem.penalty.positive else -upper
        found = problem.design.correlations(delicate, problem.weights * self.errors)
        change = self._least_change(delicate, found - np.clip(found, lower, upper))
        direction, _ = problem.centred(self.errors - change)
        columns, correlations = self._relevant_columns(direction)
        # A projection onto xⱼᵀθ = 0 can be exact only to the rounding of that product.
        is_rounding = np.abs(correlations) <= _MARGIN * self._rounding(columns)
        correlations[is_rounding & np.isin(columns, delicate[upper == 0])] = 0.0
        return self._along(direction, columns, correlations)

    def _least_change(self, columns: Array, correlations: Array) -> Array:
        """The direction of least weighted norm that has these correlations with the columns."""
        design, roots = self.problem.design, np.sqrt(self.problem.weights)
        block = design.matrix[:, columns]
        block = block.toarray() if design.is_sparse else block
        # Scaled by the norms before centring, a column that centring cancels counts as rounding.
        scales = np.where(design.norms[columns] > 0, design.norms[columns] * roots.max(), 1.0)
        block -= self.problem.means(columns)
        block *= roots[:, None]
        block /= scales
        change = np.linalg.lstsq(block.T, correlations / scales, rcond=_MARGIN * EPSILON)[0]
        return np.asarray(change / np.where(roots > 0, roots, np.inf))

    def _rounding(self, columns: Array) -> Array:
        """The rounding error in each column's correlation with a residual."""
        scale = self.problem.y_length * self.problem.regression.root_weight
        return np.asarray(EPSILON * scale * self.problem.design.norms[columns])

    def _is_delicate(self, columns: Array) -> Array:
        """Whether a column's penalty is so small that scaling the residual would cost too much."""
        l1, l2, _ = self.problem.penalty
        size = self.alpha * l1[columns] + np.sqrt(self.alpha * l2[columns]) * self.problem.y_length
        return np.asarray(size <= _DELICATE * self._rounding(columns))
