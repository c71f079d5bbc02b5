"""Points that pass for stationary only because they lie beside a pole.

At a distance d from the pole of −log, Newton's step is d. So a point very near it seems settled,
although the objective falls all the way from there.
"""

import numpy as np

from thalweg.certificates.neighbourhood import neighbourhood
from thalweg.core.arrays import EPSILON, Array, all_finite, norm, to_real
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.problem import Problem

_REACH = 100.0  # Tolerances. That is past the minimum of any power of x up to this one.
_FADED = 0.1  # The least share of its slope that the objective loses over that reach.


def refusal_beside_pole(
    problem: Problem, x: Array, residual: Array, tol: float
) -> Certificate | None:
    """No claim, if the curvature at x fades before it can cancel the residual of stationarity."""
    residual = to_real(residual)
    if not (residual.any() and all_finite(residual)):
        return None
    near, tol = neighbourhood(problem, x), max(tol, 4 * EPSILON)
    with np.errstate(all="ignore"):
        far = near.clip(near.x - near.unit(residual, _REACH * tol * near.size) * residual)
        move = far - near.x
        slope, imbalance = -near.gradient @ move, -residual @ move
    value = near.f(x)
    if not (slope > tol * abs(value) and imbalance > _FADED * slope):
        return None
    fall = value - near.value_at(far)
    if not tol * abs(value) < fall < slope:
        return None
    slope_there = -near.gradient_at(far) @ move
    faded = slope - slope_there
    # Values that disagree with the slopes are noise. The margin is for the residual's rounding.
    if not (slope_there < fall and _FADED * slope < faded < 1.01 * imbalance):
        return None
    note = "x seems to lie beside a pole: the curvature fades, and the objective falls on"
    return Certificate(Claim.NONE, "stationarity", norm(residual), 0.0, note=note)
