"""The duality gap of a penalised loss.

A dual point θ that sums to 0 in each class (if there are intercepts) has the gap
f(s) + f*(−θ) + ⟨θ, s⟩ + h(w) + h*(Xᵀθ) − ⟨Xᵀθ, w⟩, for the loss f at the scores s and the penalty
h. θ starts as the negative gradient, is made orthogonal to what has no penalty, and is scaled.
"""

import math

import numpy as np

from thalweg.core.certificate import Certificate, Claim
from thalweg.kernels.lasso_gap import penalty_gap
from thalweg.methods.glm.hessian import Hessian
from thalweg.methods.glm.problem import Fit, GlmProblem, Members
from thalweg.numerics.arrays import EPSILON, Array

LEAST_DAMPING = 1e-10
_ROUNDING = 32 * EPSILON  # Of an inner product, as a share of the product of the norms.
_NEGLIGIBLE = 3e4  # A penalty within this factor of that rounding counts as none.
_MOST_PROJECTIONS = 4
_MOST_PROJECTED = 4000  # Columns.


def certify_fit(members: Members, fit: Fit, alpha: float, tol: float) -> tuple[Certificate, bool]:
    """The certificate, and whether some coefficient outside the members should enter."""
    problem, objective = members.problem, fit.objective(alpha)
    loss, coef, is_incomplete = problem.loss, fit.coef, False
    gap, dual = objective, np.zeros(fit.scores.shape)  # θ = 0 is always feasible.

    is_free = _is_free(members, loss.weights * fit.errors, alpha)
    errors = orthogonal_errors(problem, fit, members.indices[is_free], coef[is_free])
    direction = loss.weights * (fit.errors if errors is None else errors)
    found = problem.violators(direction, alpha)
    if (outside := members.missing(found)).size:
        whole, is_incomplete = members.spread(coef), True
        members = Members(problem, np.union1d(members.indices, outside))
        coef, is_free = whole[members.indices], _is_free(members, direction, alpha)

    correlations = members.correlations(direction)
    if errors is not None and settle_free(members, correlations, is_free, direction):
        positive = problem.penalty.positive
        _, shrink, share = penalty_gap(coef, correlations, members.l1, members.l2, alpha, positive)
        share += (
            fit.loss + loss.conjugate(shrink * errors) + shrink * np.vdot(direction, fit.scores)
        )
        if share < gap:
            gap, dual = max(float(share), 0.0), shrink * direction
    return gap_certificate(objective, gap, tol * objective + problem.gap_floor, dual), is_incomplete


def gap_certificate(objective: float, gap: float, threshold: float, dual: Array) -> Certificate:
    claim = Claim.GLOBAL if gap <= threshold else Claim.NONE
    return Certificate(claim, "duality_gap", gap, threshold, objective - gap, dual)


def orthogonal_errors(problem: GlmProblem, fit: Fit, free: Array, coef: Array) -> Array | None:
    """Errors near the fit's that are orthogonal to the intercepts and the free coefficients.

    They are those that a Newton step in these variables predicts, so a row near the edge of the
    conjugate's domain hardly moves. None if the sums do not fall to rounding.
    """
    loss, errors, hessian = problem.loss, fit.errors, None
    if problem.penalty.positive and free.size:  # At its bound, a coefficient may be pushed down.
        pulls = Members(problem, free).correlations(loss.weights * errors)
        free = free[(coef != 0) | (pulls > 0)]
    if not (len(free) or problem.fit_intercept):
        return errors
    if len(free) > _MOST_PROJECTED:
        return None
    members = Members(problem, free)
    for _ in range(_MOST_PROJECTIONS):
        dual = loss.weights * errors
        rounding = _ROUNDING * norm(dual)
        correlations, totals = members.correlations(dual), dual.sum(axis=1) * problem.fit_intercept
        is_centred = norm(totals) <= rounding * math.sqrt(dual.shape[1])
        if is_centred and (np.abs(correlations) <= rounding * members.norms).all():
            return errors
        if hessian is None:
            curvature = loss.curvature(fit.scores, errors, LEAST_DAMPING)
            hessian = Hessian.of(members, curvature)
        step = hessian.solve(hessian.reduced(correlations, totals))
        change = curvature.times(members.scores(step, hessian.intercept_step(totals, step)))
        errors = loss.clip(errors - change / np.where(loss.weights > 0, loss.weights, 1.0))
    return None


def settle_free(members: Members, correlations: Array, is_free: Array, dual: Array) -> bool:
    """Set to 0 the correlations of free members that are rounding; return whether all comply."""
    if not is_free.any():
        return True
    correlations[is_free & (np.abs(correlations) <= _ROUNDING * norm(dual) * members.norms)] = 0.0
    pulls = correlations[is_free]
    return not np.any(pulls > 0 if members.problem.penalty.positive else pulls)


def is_negligible(limits: Array, norms: Array, dual: Array) -> Array:
    """Whether a limit on a column's correlation is too near its rounding to be met by scaling."""
    return limits <= _NEGLIGIBLE * _ROUNDING * norm(dual) * norms


def norm(array: Array) -> float:
    return math.sqrt(np.vdot(array, array))


def _is_free(members: Members, dual: Array, alpha: float) -> Array:
    return is_negligible(alpha * members.l1 + np.sqrt(alpha * members.l2), members.norms, dual)
