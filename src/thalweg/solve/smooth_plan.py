"""What `auto` does on a smooth problem with at most bounds."""

from itertools import cycle

import numpy as np
from scipy import sparse

from thalweg.certificates.gradient_check import suspect_gradient
from thalweg.core.certificate import Claim
from thalweg.core.hessians import NARROW_BAND, structured_hessian
from thalweg.core.problem import Problem
from thalweg.methods.banded_newton import quadratic_band
from thalweg.methods.base import Method
from thalweg.methods.gauss_newton import GaussNewton, has_residuals
from thalweg.methods.lbfgs import LBFGS
from thalweg.methods.newton import Newton
from thalweg.numerics.arrays import EPSILON, Array, to_real
from thalweg.numerics.cholesky import bandwidth
from thalweg.solve.escape import leave_plateau, leave_saddle
from thalweg.solve.plan import Plan, Stage, Standing

_FEW_VARIABLES = 200
_MAX_ESCAPES = 100
_MAX_TURNS = 6


def smooth_plan(problem: Problem, x: Array) -> Plan:
    """Let a cheap method and Newton's take turns, and start again below each saddle."""
    methods = _methods(problem, x)
    for _ in range(_MAX_ESCAPES):
        values = [problem.value(x)]
        for turn, (method, budget) in zip(range(_MAX_TURNS), cycle(methods), strict=False):
            standing = yield Stage(method, x, budget * (1 + turn // 2), not problem.is_convex)
            if (lower := _way_down(problem, standing)) is not None:
                x = lower
                break
            x = standing.x
            values.append(standing.value)
            is_stuck = turn > 0 and values[-1] >= values[-3] - 16 * EPSILON * abs(values[-1])
            if is_stuck or (standing.certificate.claim != Claim.NONE and not problem.is_convex):
                return
            if not standing.exhausted and suspect_gradient(problem, x):
                return
        else:
            return


def _methods(problem: Problem, x: Array) -> list[tuple[Method, int]]:
    """The two methods that take turns, each with the iterations of its first turn."""
    size = to_real(x).size
    newton = Newton(), 50 if problem.is_convex and problem.smooth.is_quadratic else 500
    if any(map(has_residuals, problem.terms)) and not GaussNewton()._lacks(problem):
        return [(GaussNewton(), 1000), newton]
    if size > _FEW_VARIABLES:
        lbfgs = (LBFGS(), 3000)
    else:  # A long memory costs little here, and Newton's method is never far off in price.
        lbfgs = (LBFGS(memory=min(max(3 * size, 10), 50)), 100 + 20 * size)
    is_newton_first = _is_newton_cheap(problem, x) or _has_mixed_units(to_real(x))
    return [newton, lbfgs] if is_newton_first else [lbfgs, newton]


def _has_mixed_units(x: Array) -> bool:
    """Whether a few variables differ so much in size that L-BFGS would move only the smallest."""
    magnitudes = np.abs(x[x != 0]) if x.size <= 20 else np.empty(0)
    return magnitudes.size > 1 and magnitudes.max() > 1e4 * magnitudes.min()


def _is_newton_cheap(problem: Problem, x: Array) -> bool:
    """Whether the user gave curvature, or the terms give a Hessian that is small or banded."""
    if not problem.smooth.offers("hvp"):
        return False
    if problem.smooth._is_black_box or x.size <= _FEW_VARIABLES:
        return True
    if quadratic_band(problem) is not None:
        return True
    matrices = [part.matrix for part in problem.parts if part.matrix is not None]
    if problem.bounds is not None or not all(matrix.is_sparse for matrix in matrices):
        return False
    hessian = structured_hessian(problem.parts, x)
    return sparse.issparse(hessian) and bandwidth(hessian) <= NARROW_BAND


def _way_down(problem: Problem, standing: Standing) -> Array | None:
    certificate = standing.certificate
    if certificate.claim == Claim.NONE and certificate.kind == "curvature":
        return leave_saddle(problem, standing.x, certificate.witness)
    if certificate.claim == Claim.STATIONARY:
        return leave_plateau(problem, standing.x)
    return None
