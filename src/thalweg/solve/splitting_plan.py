"""What `auto` does when the non-smooth terms and sets have no one cheap prox."""

from collections.abc import Generator

from thalweg.core.arrays import Array
from thalweg.core.multipliers import has_responses
from thalweg.core.problem import Problem
from thalweg.methods.admm import ADMM
from thalweg.methods.augmented_lagrangian import AugmentedLagrangian
from thalweg.methods.primal_dual import PrimalDual
from thalweg.methods.proximal_gradient import ProximalGradient
from thalweg.solve.plan import Plan, Stage, Standing

_SMALL = 300  # Up to this many unknowns, a Newton step costs only a few first-order ones.
_MEDIUM = 5000
_WARM_UP, _LONG_WARM_UP = 150, 1000


def splitting_plan(problem: Problem, x: Array) -> Plan:
    """First-order steps find the active pieces cheaply; Newton steps then find the digits."""
    first = PrimalDual() if ADMM().lacks(problem) or not problem.smooth.is_convex else ADMM()
    is_short = problem.like.size <= _SMALL and problem.is_convex
    standing = yield Stage(first, x, _WARM_UP if is_short else _LONG_WARM_UP)
    standing = yield from finishing_plan(problem, standing)
    standing = yield Stage(first, standing.x)
    yield from finishing_plan(problem, standing)


def proximal_plan(problem: Problem, x: Array) -> Plan:
    """Accelerated proximal gradient, with Newton steps to follow if it is slow on a small problem."""
    fista, is_small = ProximalGradient(accelerated=True), problem.like.size <= _MEDIUM
    standing = yield Stage(fista, x, _LONG_WARM_UP if is_small else None)
    if is_small:
        standing = yield from finishing_plan(problem, standing)
        yield Stage(fista, standing.x)


def finishing_plan(problem: Problem, standing: Standing) -> Generator[Stage, Standing, Standing]:
    """What follows a first-order method that has stalled or is slow."""
    if not has_responses(problem.parts):
        return standing
    certificate = standing.certificate
    duals = certificate.witness if certificate.kind == "duality_gap" else None
    return (yield Stage(AugmentedLagrangian(duals), standing.x))


def constrained_plan(problem: Problem, x: Array) -> Plan:
    """The method of multipliers; and once more with new scales, since the first were the start's."""
    standing = yield Stage(AugmentedLagrangian(), x)
    yield Stage(AugmentedLagrangian(standing.certificate.witness), standing.x)
