"""When `auto` sends a convex problem to an engine: at once, or after its own methods."""

from collections.abc import Callable

import numpy as np

from thalweg.certificates.split_stationarity import needs_splitting
from thalweg.core.certificate import Claim
from thalweg.core.problem import Problem
from thalweg.engines.cones import Semidefinite
from thalweg.methods.conic.conic import Conic
from thalweg.numerics.arrays import Array
from thalweg.solve.plan import Plan, Stage
from thalweg.solve.splitting_plan import has_steep_edge
from thalweg.solve.start import feasible_start

_MOST_UNKNOWNS = 20_000  # Beyond this, as for a large image, first-order splitting wins.
_MOST_DENSE_ENTRIES = 2e6
_QUICK_SIDE, _LARGEST_SIDE = 25, 80  # Of a dense semidefinite block: a step costs its sixth power.
_RESCUED_UNKNOWNS = 2000  # Where an engine has failed on more, our own methods would too.


def is_program(problem: Problem) -> bool:
    """Whether an engine is likely to be quickest."""
    if not _may_have_form(problem):
        return False
    if _has_rows(problem):
        return _has_form(problem, _QUICK_SIDE)
    is_hard = _is_moderate(problem) and (has_steep_edge(problem) or needs_splitting(problem))
    return is_hard and _has_form(problem, _QUICK_SIDE)


def suits_engine(problem: Problem) -> bool:
    """Whether an engine can be afforded, when a cheaper method has fallen short."""
    if not (_may_have_form(problem) and (_has_rows(problem) or _is_moderate(problem))):
        return False
    return _has_form(problem, _LARGEST_SIDE)


def conic_plan(problem: Problem, x: Array, own: Callable[[Problem, Array], Plan]) -> Plan:
    """The engines, and then on a small problem our own methods, from the best point."""
    standing = yield Stage(Conic(), x)
    assert problem.conic_form is not None
    is_polyhedral = not problem.conic_form.program.cones
    has_large_rows = x.size > _RESCUED_UNKNOWNS / 10 and (is_polyhedral or _has_rows(problem))
    if x.size <= _RESCUED_UNKNOWNS and not has_large_rows:
        yield from own(problem, feasible_start(problem, standing.x))


def with_engine_after(problem: Problem, plan: Plan) -> Plan:
    """The plan, with the engines after a warm-up, after a weak claim, or else at its end."""
    if not _may_have_form(problem):
        yield from plan
        return
    stage: Stage | None = next(plan)
    is_untried = True
    while stage is not None:
        standing = yield stage._replace(reconsider=True)
        is_weak = standing.certificate.claim != Claim.NONE
        if is_untried and (is_weak or stage.is_warm_up) and suits_engine(problem):
            is_untried = False
            yield Stage(Conic(), standing.x)
        if is_weak and not stage.reconsider:
            return
        try:
            stage = plan.send(standing)
        except StopIteration:
            stage = None
    if is_untried and suits_engine(problem):
        yield Stage(Conic(), standing.x)


def _may_have_form(problem: Problem) -> bool:
    is_known = not any(term._is_black_box for term in problem.terms)
    is_linear = all(one._is_polyhedral for one in problem.constraints)
    return is_known and is_linear and not np.iscomplexobj(problem.like) and problem.is_convex


def _has_rows(problem: Problem) -> bool:
    """Whether a set is given by several rows, so that projecting on it is a program already."""
    parts = (part for part in problem.written_parts if part.outer._indicated() is not None)
    return sum(part.matrix.shape[0] for part in parts if part.matrix is not None) > 1 or bool(
        problem.constraints
    )


def _is_moderate(problem: Problem) -> bool:
    matrices = [part.matrix for part in problem.term_parts if part.matrix is not None]
    dense = sum(matrix.matrix.size for matrix in matrices if matrix.is_dense)
    return problem.like.size <= _MOST_UNKNOWNS and dense <= _MOST_DENSE_ENTRIES


def _has_form(problem: Problem, largest_side: int) -> bool:
    """A matrix inequality in few variables is sparse, or has no other method, at any side."""
    if (form := problem.conic_form) is None:
        return False
    if problem.like.ndim == 1 and _has_rows(problem):
        return True
    blocks = [cones for cones in form.program.cones if isinstance(cones, Semidefinite)]
    return all(cones.count * cones.side**6 <= 4 * largest_side**6 for cones in blocks)
