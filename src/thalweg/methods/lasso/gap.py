"""The duality gap of any point, from the data alone.

With residuals e, a dual point θ that sums to 0 (if there is an intercept) has the gap
½·Σ weightᵢ·(eᵢ − θᵢ/weightᵢ)² + h(w) + h*(Xᵀθ) − ⟨Xᵀθ, w⟩, for the penalty h.
"""

from typing import NamedTuple

import numpy as np

from thalweg.core.arrays import EPSILON, Array
from thalweg.core.certificate import Certificate, Claim
from thalweg.kernels.lasso_gap import penalty_gap
from thalweg.kernels.screening import find_violators
from thalweg.methods.lasso.problem import LassoProblem, Point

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
    """The gap at the scaled residual; if that falls short, also at its projection."""
    errors, offset = problem.errors(point)
    columns, correlations = _relevant_columns(problem, point, alpha, errors)
    objective, gap, dual = _gap(problem, point, alpha, errors, errors, columns, correlations)
    if gap > problem.threshold(objective, tol):
        delicate = _is_delicate(problem, alpha, columns)
        entries = np.count_nonzero(delicate) * len(errors)
        if 0 < entries <= max(_PROJECTION_ENTRIES, len(problem.design.columns.values)):
            repair = _projected(problem, point, alpha, errors, columns[delicate])
            _, other_gap, other_dual = _gap(problem, point, alpha, errors, *repair)
            if other_gap < gap:
                gap, dual = other_gap, other_dual
    return Evidence(objective, gap, dual, float(problem.intercepts(offset, *point)))


def certify_point(problem: LassoProblem, point: Point, alpha: float, tol: float) -> Certificate:
    """The certificate of a point. Its witness has an entry for each row of the design."""
    objective, gap, dual, _ = assess(problem, point, alpha, tol)
    threshold = float(problem.threshold(objective, tol))
    claim = Claim.GLOBAL if gap <= threshold else Claim.NONE
    return Certificate(claim, "duality_gap", gap, threshold, objective - gap, dual)


def _relevant_columns(
    problem: LassoProblem, point: Point, alpha: float, direction: Array
) -> tuple[Array, Array]:
    """The support and the violators, which alone add to a gap, with their correlations."""
    design, screen, dual = problem.design, problem.screen, problem.weights * direction
    count = find_violators(design.columns, screen, dual, alpha, problem.penalty.positive)
    columns = np.union1d(point.columns, screen.found[:count])
    return columns, design.correlations(columns, dual)


def _gap(
    problem: LassoProblem,
    point: Point,
    alpha: float,
    errors: Array,
    direction: Array,
    columns: Array,
    correlations: Array,
) -> tuple[float, float, Array]:
    """(objective, gap, θ) for the longest feasible θ along weights·direction."""
    weights, positive = problem.weights, problem.penalty.positive
    l1, l2 = problem.penalty.l1[columns], problem.penalty.l2[columns]
    penalty, shrink, gap = penalty_gap(point.on(columns), correlations, l1, l2, alpha, positive)
    objective = float(weights @ errors**2) / 2 + penalty
    gap += float(weights @ (errors - shrink * direction) ** 2) / 2
    of_free = correlations[alpha * (l1 + l2) == 0]
    if not gap < objective or np.any(of_free > 0 if positive else of_free):
        return objective, objective, np.zeros(len(errors))  # θ = 0 is always feasible.
    return objective, gap, shrink * weights * direction


def _rounding(problem: LassoProblem, columns: Array) -> Array:
    """The rounding error in each column's correlation with a residual."""
    scale = problem.y_length * problem.regression.root_weight
    return np.asarray(EPSILON * scale * problem.design.norms[columns])


def _is_delicate(problem: LassoProblem, alpha: float, columns: Array) -> Array:
    """Whether a column's penalty is so small that scaling the residual would cost too much."""
    l1, l2, _ = problem.penalty
    size = alpha * l1[columns] + np.sqrt(alpha * l2[columns]) * problem.y_length
    return np.asarray(size <= _DELICATE * _rounding(problem, columns))


def _projected(
    problem: LassoProblem, point: Point, alpha: float, errors: Array, delicate: Array
) -> tuple[Array, Array, Array]:
    """The nearest direction that keeps the delicate columns in their limits, and its columns."""
    design, roots = problem.design, np.sqrt(problem.weights)
    margins = _MARGIN * _rounding(problem, delicate)
    upper = np.maximum(alpha * problem.penalty.l1[delicate] - margins, 0.0)
    lower = -np.inf if problem.penalty.positive else -upper
    found = design.correlations(delicate, problem.weights * errors)
    block = design.matrix[:, delicate]
    block = block.toarray() if design.is_sparse else block
    # Scaled by the norms before centring, a column that centring cancels is cut off as rounding.
    scales = np.maximum(design.norms[delicate] * roots.max(), np.finfo(float).tiny)
    block -= problem.means(delicate)
    block *= roots[:, None]
    block /= scales
    surplus = (found - np.clip(found, lower, upper)) / scales
    change = np.linalg.lstsq(block.T, surplus, rcond=_MARGIN * EPSILON)[0]
    direction, _ = problem.centred(errors - change / np.where(roots > 0, roots, np.inf))

    columns, correlations = _relevant_columns(problem, point, alpha, direction)
    # A projection onto xⱼᵀθ = 0 can be exact only to the rounding of that product.
    at_zero = np.isin(columns, delicate[upper == 0])
    correlations[at_zero & (np.abs(correlations) <= _MARGIN * _rounding(problem, columns))] = 0.0
    return direction, columns, correlations
