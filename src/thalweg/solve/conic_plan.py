"""When `auto` sends a convex problem to an engine: at once, or after its own methods."""

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy import sparse

from thalweg.certificates.split_stationarity import needs_splitting
from thalweg.core.certificate import Claim
from thalweg.core.problem import Problem
from thalweg.engines.cones import Semidefinite
from thalweg.methods.conic.conic import Conic
from thalweg.numerics.arrays import Array
from thalweg.numerics.ldl import envelope_work
from thalweg.solve.plan import Plan, Stage
from thalweg.solve.splitting_plan import has_steep_edge
from thalweg.solve.start import feasible_start

# Operations in one step of an engine. Up to the first it ends in some hundredths of a second, and
# up to the second within a minute.
_QUICK, _AFFORDABLE = 1e6, 2e9
_ENVELOPE_EXCESS = 30  # How far the envelope of a sparse matrix tends to overstate that work.
_LAPACK_SPEED = 10  # How much faster the same work goes on a semidefinite block.
_PIVOT_SPEED = 10  # The same for the pivots on tall dense data.
_RESCUED_UNKNOWNS = 2000  # Where an engine has failed on more, our own methods would too.


def is_program(problem: Problem) -> bool:
    """Whether an engine is likely to be quickest."""
    if not _may_have_form(problem):
        return False
    if not (_has_rows(problem) or has_steep_edge(problem) or needs_splitting(problem)):
        return False
    return _costs_at_most(problem, _QUICK)


def suits_engine(problem: Problem) -> bool:
    """Whether an engine can be afforded, when a cheaper method has fallen short."""
    return _may_have_form(problem) and _costs_at_most(problem, _AFFORDABLE)


def conic_plan(problem: Problem, x: Array, own: Callable[[Problem, Array], Plan]) -> Plan:
    """The engines, and then our own methods if they may do better, from the best point."""
    standing = yield Stage(Conic(), x)
    if x.size <= _RESCUED_UNKNOWNS and not _has_rows(problem):
        yield from own(problem, feasible_start(problem, standing.x))


def with_engine_after(problem: Problem, plan: Plan) -> Plan:
    """The plan, with the engines after its first stage if they are quick, or else its second."""
    if not _may_have_form(problem):
        yield from plan
        return
    stage, is_untried = next(plan), True
    for index in count():
        standing = yield stage._replace(reconsider=True)
        is_weak = standing.certificate.claim != Claim.NONE
        limit = _AFFORDABLE if index or is_weak else _QUICK
        if is_untried and _costs_at_most(problem, limit):
            is_untried = False
            yield Stage(Conic(), standing.x)
        elif is_weak and not stage.reconsider:
            return
        try:
            stage = plan.send(standing)
        except StopIteration:
            break
    if is_untried and suits_engine(problem):
        yield Stage(Conic(), standing.x)


def _may_have_form(problem: Problem) -> bool:
    is_known = not any(term._is_black_box for term in problem.terms)
    is_linear = all(one._is_polyhedral for one in problem.constraints)
    return is_known and is_linear and not np.iscomplexobj(problem.like) and problem.is_convex


def _has_rows(problem: Problem) -> bool:
    """Whether the sets have several rows, so that projecting on them is a program already."""
    parts = (part for part in problem.written_parts if part.outer._indicated() is not None)
    rows = sum(part.matrix.shape[0] for part in parts if part.matrix is not None)
    return rows > 1 or bool(problem.constraints)


def _costs_at_most(problem: Problem, limit: float) -> bool:
    """The rows of the sets are not counted, because no other method takes them better."""
    has_rows, size = _has_rows(problem), problem.like.size
    matrices = [part.matrix for part in problem.term_parts if part.matrix is not None]
    matrices = [A for A in matrices if not has_rows or A.is_dense]
    if not all(A.is_dense or A.is_sparse for A in matrices):
        return False
    work: float = sum(A.shape[0] * size * min(A.shape) for A in matrices if A.is_dense)
    if limit == _QUICK and not has_rows:  # The simplex method takes a pivot or more for each row.
        work += sum(A.shape[0] ** 2 * size for A in matrices if A.is_dense) / _PIVOT_SPEED
    if work > limit or (not has_rows and size > limit / 10):
        return False
    for A in (one.matrix for one in matrices if one.is_sparse and min(one.shape) > 100):
        work += envelope_work(sparse.block_array([[None, A.T], [A, None]])) / _ENVELOPE_EXCESS
    if work > limit or (form := problem.conic_form) is None:
        return False
    if has_rows and problem.like.ndim == 1:
        return True
    blocks = [cones for cones in form.program.cones if isinstance(cones, Semidefinite)]
    work += sum(cones.count * cones.size**3 for cones in blocks) / _LAPACK_SPEED
    return work <= limit and form.program.A.nnz <= limit
