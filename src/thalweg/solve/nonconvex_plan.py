"""What `auto` does with one prox or projection, when the problem is not convex."""

from itertools import islice

from thalweg.core.certificate import Claim
from thalweg.core.problem import Problem
from thalweg.methods.continuation import Continuation
from thalweg.methods.proximal_gradient import ProximalGradient, proximal_steps
from thalweg.numerics.arrays import Array, norm, random_like
from thalweg.solve.plan import Plan, Stage, Standing
from thalweg.steps.searches import Backtracking

_MAX_ESCAPES = 20
_NUDGE = 1e-3
_TRIAL_STEPS = 40


def nonconvex_plan(problem: Problem, x: Array) -> Plan:
    """Descend, and make sure that a nudge does not lead lower, as it would from a saddle."""
    if not x.any() and problem.smooth_terms and not problem.nonsmooth.is_convex:
        x = (yield Stage(Continuation(), x, reconsider=True)).x
    # Momentum across the jumps of a non-convex prox is unsafe, so there it is the second resort.
    first = ProximalGradient(accelerated=problem.simple.is_convex)
    for _ in range(_MAX_ESCAPES):
        standing = yield Stage(first, x, reconsider=True)
        if standing.certificate.claim == Claim.NONE:
            standing = yield Stage(ProximalGradient(accelerated=True), standing.x)
        if (lower := _after_a_nudge(problem, standing)) is None:
            return
        x = lower


def _after_a_nudge(problem: Problem, standing: Standing) -> Array | None:
    """A clearly lower point that a few steps reach from beside the stationary one, if any."""
    if standing.certificate.claim != Claim.STATIONARY:
        return None
    heading, reach = random_like(standing.x, problem.rng()), _NUDGE * (norm(standing.x) or 1.0)
    start = standing.x + reach / norm(heading) * heading
    start = start if problem.feasible_set is None else problem.feasible_set.project(start)
    if not abs(change := problem.value(start) - standing.value) < float("inf"):
        return None
    margin = 1e-3 * abs(change) + 1e-12 * abs(standing.value)
    for point in islice(proximal_steps(problem, start, Backtracking()), _TRIAL_STEPS):
        if problem.value(point.x) < standing.value - margin:
            return point.x
        if norm(point.x - standing.x) < 1e-2 * reach:
            break
    return None
