"""What `auto` does with terms and sets that must be taken apart."""

from collections.abc import Generator

from thalweg.core.duals.multipliers import has_responses, takes_prox
from thalweg.core.problem import Problem
from thalweg.methods.admm import ADMM
from thalweg.methods.augmented_lagrangian import AugmentedLagrangian
from thalweg.methods.primal_dual import PrimalDual
from thalweg.methods.proximal_gradient import ProximalGradient
from thalweg.numerics.arrays import Array
from thalweg.solve.plan import Plan, Stage, Standing

_SMALL = 300  # Up to this many unknowns, a Newton step costs only a few first-order ones.
_MEDIUM = 20_000


def has_steep_edge(problem: Problem) -> bool:
    """Whether a smooth term's domain has an edge, where gradient steps stall and a prox does not.

    A barrier on its own keeps away from that edge, so the smooth methods are left to it.
    """
    edged = [part for part in problem.parts if part.outer.is_smooth and takes_prox(part)]
    is_barrier = not problem.sets and not problem.nonsmooth_terms
    is_barrier = is_barrier and all(part.matrix is not None for part in edged)
    return bool(edged) and not is_barrier and problem.is_convex and not ADMM()._lacks(problem)


def splitting_plan(problem: Problem, x: Array) -> Plan:
    """First-order steps find the active pieces cheaply; Newton steps then find the digits."""
    first = PrimalDual() if ADMM()._lacks(problem) or not problem.smooth.is_convex else ADMM()
    size = problem.like.size
    steps = 50 if size <= _SMALL and problem.simple.is_convex else 1000 if size <= _MEDIUM else 4000
    standing = yield from _finish(problem, (yield Stage(first, x, steps, is_warm_up=True)))
    yield from _finish(problem, (yield Stage(first, standing.x)))


def proximal_plan(problem: Problem, x: Array) -> Plan:
    """Accelerated proximal gradient, with Newton steps to follow where it stalls or is slow."""
    fista, size = ProximalGradient(accelerated=True), problem.like.size
    if size <= _SMALL and problem.is_convex:
        standing = yield from _finish(problem, (yield Stage(fista, x, 100, is_warm_up=True)))
        x = standing.x
    standing = yield Stage(fista, x)
    if problem.is_convex and _SMALL < size <= _MEDIUM:
        yield from _finish(problem, standing)


def _finish(problem: Problem, standing: Standing) -> Generator[Stage, Standing, Standing]:
    """The method of multipliers, from the point and the duals that have been reached."""
    if not has_responses(problem.parts):
        return standing
    return (yield Stage(AugmentedLagrangian(standing.witness), standing.x))
