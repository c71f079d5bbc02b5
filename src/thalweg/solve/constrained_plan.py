"""What `auto` does with constraints that are given by functions."""

from collections.abc import Generator

import numpy as np

from thalweg.certificates.constraints import Constraints
from thalweg.core.certificate import Claim
from thalweg.core.duals.multipliers import has_responses
from thalweg.core.problem import Problem
from thalweg.methods.augmented_lagrangian import AugmentedLagrangian
from thalweg.methods.splitting.correction import corrected
from thalweg.methods.splitting.linearisation import Linearisation
from thalweg.methods.sqp import SQP
from thalweg.numerics.arrays import EPSILON, Array, all_finite, max_abs, norm
from thalweg.solve.plan import Plan, Stage, Standing

_FEW_VARIABLES, _FEW_ROWS = 200, 2000
_MAX_ESCAPES = 20
_DIFFERENCE = 1e-4


def is_constrained(problem: Problem) -> bool:
    return bool(problem.constraints) and not AugmentedLagrangian()._lacks(problem)


def constrained_plan(problem: Problem, x: Array) -> Plan:
    """Solve, and on a small smooth problem start again below each saddle."""
    if not _suits_sqp(problem, x):
        yield from _by_multipliers(problem, x, reconsider=False)
        return
    for _ in range(_MAX_ESCAPES):
        standing = yield Stage(SQP(), x, 200 + 10 * x.size, reconsider=True)
        if standing.certificate.claim == Claim.NONE:
            standing = yield from _by_multipliers(problem, x, reconsider=True)
        if problem.is_convex or (lower := _below_saddle(problem, standing)) is None:
            return
        x = lower


def _suits_sqp(problem: Problem, x: Array) -> bool:
    """Whether its dense steps are cheap."""
    if x.size > _FEW_VARIABLES or SQP()._lacks(problem):
        return False
    return Constraints(problem, x).lower.size <= _FEW_ROWS


def _by_multipliers(
    problem: Problem, x: Array, *, reconsider: bool
) -> Generator[Stage, Standing, Standing]:
    """The method of multipliers, and then once more, with scales taken from where it ended."""
    standing = yield Stage(AugmentedLagrangian(), x, reconsider=reconsider)
    is_done = reconsider and standing.certificate.claim != Claim.NONE
    if is_done or not has_responses(problem.parts):
        return standing
    return (yield Stage(AugmentedLagrangian(standing.witness), standing.x, reconsider=reconsider))


def _below_saddle(problem: Problem, standing: Standing) -> Array | None:
    """A lower feasible point, if the Lagrangian curves down along the active constraints."""
    if standing.certificate.claim != Claim.STATIONARY:
        return None
    g = Constraints(problem, standing.x)
    here = Linearisation(problem, g, standing.x)
    multipliers = g.read_multipliers(standing.certificate.witness)
    curvature, direction = _least_curvature(here, multipliers)
    if not curvature < 0:
        return None
    for size in (0.3, -0.3, 0.03, -0.03, 1e-3, -1e-3):
        point = corrected(problem, g, here.moved(size * direction), multipliers)
        goal = here.value + curvature * size**2 / 100 - 1e3 * EPSILON * abs(here.value)
        if point is not None and problem.value(point) < goal:
            return point
    return None


def _least_curvature(here: Linearisation, multipliers: Array) -> tuple[float, Array]:
    """The Lagrangian's least curvature along the active constraints, by differences; and where."""
    tangents, gradient = _tangents(here, multipliers), here.lagrangian_gradient(multipliers)

    def product(tangent: Array) -> Array:
        """A bound may cut the difference short on one side, so the other is tried."""
        moves = (_DIFFERENCE, -_DIFFERENCE)
        size = max(moves, key=lambda t: norm(here.moved(t * tangent) - here.x))
        there = Linearisation(here.problem, here.g, here.moved(size * tangent))
        return (there.lagrangian_gradient(multipliers) - gradient) / size

    hessian = np.array([tangents @ product(tangent) for tangent in tangents])
    if not (hessian.size and all_finite(hessian)):
        return 0.0, gradient
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return values[0] + _DIFFERENCE * max_abs(values), vectors[:, 0] @ tangents


def _tangents(here: Linearisation, multipliers: Array) -> Array:
    """A basis, in rows, of the moves that keep the equalities and each limit that bears a force."""
    from scipy.linalg import null_space

    rows = here.jacobian * here.sizes
    lengths = np.linalg.norm(rows, axis=1)
    least = 1e-6 * norm(here.gradient * here.sizes)
    is_held = (np.abs(multipliers) * lengths > least) | (here.g.lower == here.g.upper)
    is_held &= lengths > 0
    pull = here.lagrangian_gradient(multipliers) * here.sizes
    is_blocked = (here.moved(-_DIFFERENCE * np.sign(pull) * here.sizes) - here.x).ravel()
    is_bound = (np.abs(is_blocked) < _DIFFERENCE / 2 * here.sizes) & (np.abs(pull) > least)
    normals = np.vstack([rows[is_held] / lengths[is_held, None], np.eye(pull.size)[is_bound]])
    basis = null_space(normals, rcond=1e-7).T if normals.size else np.eye(pull.size)
    return np.asarray(basis * here.sizes)
