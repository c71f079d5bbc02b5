"""The Wolfe gap as a test of stationarity, for an f that need not be convex."""

import numpy as np

from thalweg.certificates.models import wolfe_bound
from thalweg.certificates.neighbourhood import hessian_product
from thalweg.certificates.poles import refusal_beside_pole
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, Array, inner, norm


def wolfe_certificate(problem: Problem, x: Array, tol: float) -> Certificate | None:
    """Claim `stationary` if the step toward the oracle's vertex that the gap implies is small.

    None if there is no vertex. The threshold does not grow with the size of the set.
    """
    if not problem.simple.is_convex or (bound := wolfe_bound(problem, x)) is None:
        return None
    chord, bend = bound.witness - x, 0.0
    if length := norm(chord):
        bend = abs(inner(chord, hessian_product(problem, x, chord / length)))
    scale = inner(np.abs(problem.smooth.grad(x)), np.abs(x)) + bend * norm(x)
    gap, threshold = max(bound.gap, 0.0), tol * scale + 32 * EPSILON * (scale + bound.magnitude)
    claim = Claim.STATIONARY if gap <= threshold else Claim.NONE
    if length and claim != Claim.NONE:
        slope_along_chord = -gap / length * (chord / length)
        if refusal := refusal_beside_pole(problem, x, slope_along_chord, tol):
            return refusal
    return Certificate(claim, "wolfe_gap", gap, threshold, witness=bound.witness)
