"""`method="auto"`: from the structure of a problem to a plan. The first row that fits is taken."""

from collections.abc import Callable

from thalweg.certificates.split_stationarity import needs_splitting
from thalweg.core.problem import Problem
from thalweg.methods.active_set import ActiveSet
from thalweg.methods.base import Method
from thalweg.methods.proximal_gradient import ProximalGradient
from thalweg.methods.proximal_newton import ProximalNewton
from thalweg.methods.subgradient import Subgradient
from thalweg.methods.subset_search import SubsetSearch
from thalweg.methods.wolfe.frank_wolfe import FrankWolfe
from thalweg.numerics.arrays import Array
from thalweg.solve.conic_plan import conic_plan, is_program, with_engine_after
from thalweg.solve.constrained_plan import constrained_plan, is_constrained
from thalweg.solve.nonconvex_plan import nonconvex_plan
from thalweg.solve.plan import Plan, in_turn
from thalweg.solve.smooth_plan import smooth_plan
from thalweg.solve.splitting_plan import (
    has_steep_edge,
    proximal_plan,
    splitting_plan,
)
from thalweg.solve.start import feasible_start
from thalweg.solve.vertex_plan import has_few_vertices, vertex_plan

Fits = Callable[[Problem], bool]
Planner = Callable[[Problem, Array], Plan]


def _row(first: Method, *then: Method, when: Fits = lambda problem: True) -> tuple[Fits, Planner]:
    """Use `first` on a problem that it can take; the others follow if it falls short."""
    return (
        lambda problem: when(problem) and not first._lacks(problem),
        lambda problem, x: in_turn(x, first, *then),
    )


def _has_kinks(problem: Problem) -> bool:
    return bool(problem.nonsmooth_terms or problem.sets)


_FISTA = ProximalGradient(accelerated=True)

_TABLE: tuple[tuple[Fits, Planner], ...] = (
    _row(SubsetSearch()),
    (is_constrained, constrained_plan),
    _row(ActiveSet(), _FISTA, when=_has_kinks),
    _row(ProximalNewton(), _FISTA, when=_has_kinks),
    (has_steep_edge, splitting_plan),
    (lambda problem: problem.is_smooth_on_box, smooth_plan),
    (needs_splitting, splitting_plan),
    (has_few_vertices, vertex_plan),
    (lambda problem: problem.is_convex and not _FISTA._lacks(problem), proximal_plan),
    (lambda problem: not _FISTA._lacks(problem), nonconvex_plan),
    _row(FrankWolfe(variant="blended")),
    _row(Subgradient()),
)


def automatic_plan(problem: Problem, x: Array) -> Plan:
    """The plan from a start that need not be feasible."""
    if is_program(problem):
        return conic_plan(problem, x, _own_plan)
    return with_engine_after(problem, _own_plan(problem, feasible_start(problem, x)))


def _own_plan(problem: Problem, x: Array) -> Plan:
    for fits, planner in _TABLE:
        if fits(problem):
            return planner(problem, x)
    unable = [term for term in problem.nonsmooth_terms if not term.offers("prox")]
    cause = f"{unable[0]!r} has no gradient and no prox" if unable else "a set has no projection"
    raise TypeError(f"no method can solve this problem: {cause}")
