"""Which engines to try on a program, with which settings, and in what order."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.engines.cones import Semidefinite
from thalweg.engines.program import Answer, ConeProgram, Watch
from thalweg.engines.with_clarabel import clarabel, factor_entries
from thalweg.engines.with_highs import highs
from thalweg.engines.with_piqp import is_dense, piqp
from thalweg.numerics.ldl import envelope_work

ENGINES = ("clarabel", "highs", "piqp")

_SPARE_PIVOTS, _MOST_PIVOTS = 2000, 50_000
_WHOLE_SIDE = 30  # Of a semidefinite block.
_LONG_BLOCK = 1500  # Entries in use in one.
_LONG_ENTRIES = 1e6
_SMALL, _FEW_ENTRIES = 1000, 20_000  # No elimination is slow on so few rows, or entries.
_LONG_WORK = 3e8  # Operations in one factorisation, from which PIQP takes a second in all.
_FIRST_WORK = 3e10  # Operations in the first attempt, on a factor that fills in.
_FILLED_HEIGHT = 20  # Entries to a column of such a factor.
_SUPERNODAL_HEIGHT = 150  # From this many entries to a column, Clarabel factors faster than PIQP.
# Clarabel regularises its linear systems, and stalls short of 1e-7 unless that is refined away.
_FULL_REFINEMENT: dict[str, Any] = {
    "iterative_refinement_max_iter": 30,
    "iterative_refinement_stop_ratio": 1.5,
    "iterative_refinement_abstol": 1e-15,
    "iterative_refinement_reltol": 1e-15,
}


class Attempt(NamedTuple):
    engine: str
    run: Callable[[ConeProgram, Watch], Answer]
    is_scaled: bool = False


def can_solve(engine: str, program: ConeProgram) -> bool:
    """HiGHS is used for linear programs, PIQP for quadratic ones too, and Clarabel for any."""
    is_polyhedral = not program.cones
    return {"highs": is_polyhedral and not program.P.nnz, "piqp": is_polyhedral}.get(engine, True)


def pivot_limit(program: ConeProgram) -> int:
    return min(2 * program.bounds.other_rows.size + _SPARE_PIVOTS, _MOST_PIVOTS)


def attempts_on(program: ConeProgram) -> Iterator[Attempt]:
    return _conic_attempts(program) if program.cones else _polyhedral_attempts(program)


def _polyhedral_attempts(program: ConeProgram) -> Iterator[Attempt]:
    if not program.P.nnz:
        # The simplex method is usually the quickest, unless it needs many pivots for each row.
        # Its vertex is usually exact already at a loose tolerance, and a tight one can stall it.
        if program.bounds.other_rows.size < (pivots := pivot_limit(program)):
            yield Attempt("highs", partial(highs, interior=False, tol=1e-7, pivots=pivots))
        yield Attempt("highs", partial(highs, interior=True))
        yield Attempt("highs", partial(highs, interior=True), is_scaled=True)
    work, height = _elimination(program)
    by_piqp = partial(piqp, is_long=work > _LONG_WORK)
    by_clarabel = partial(clarabel, tol=1e-10, is_long=work > 30 * _LONG_WORK)
    # PIQP can stall for 250 iterations at a point that the polish would finish.
    first_limit = max(30, int(_FIRST_WORK / work)) if height > _FILLED_HEIGHT else 250
    for is_scaled, tol, limit in ((False, 1e-9, min(first_limit, 250)), (True, 1e-11, 250)):
        pairs = [("piqp", partial(by_piqp, tol=tol, max_iter=limit)), ("clarabel", by_clarabel)]
        for name, run in pairs[:: -1 if height > _SUPERNODAL_HEIGHT else 1]:
            yield Attempt(name, run, is_scaled)
    yield Attempt("piqp", partial(by_piqp, tol=1e-12))


def _conic_attempts(program: ConeProgram) -> Iterator[Attempt]:
    blocks = [cones for cones in program.cones if isinstance(cones, Semidefinite)]
    side = max((cones.side for cones in blocks), default=0)
    is_filled = np.diff(program.A.indptr) + (program.b != 0) > 0
    filled = [
        is_filled[rows].sum() / cones.count
        for cones, rows in program.cone_rows()
        if cones in blocks
    ]
    is_long = max([*filled, 5 * side]) > _LONG_BLOCK or program.A.nnz > _LONG_ENTRIES
    # Splitting a sparse block into cliques saves time on a large one, but loses accuracy.
    run = partial(clarabel, is_long=is_long, chordal_decomposition_enable=side > _WHOLE_SIDE)
    careful = partial(run, tol=1e-12, **_FULL_REFINEMENT)
    yield Attempt("clarabel", partial(careful, tol=1e-10) if blocks else partial(run, tol=1e-8))
    yield Attempt("clarabel", careful, is_scaled=True)
    yield Attempt("clarabel", partial(careful, max_step_fraction=0.8))
    if blocks:
        yield Attempt("clarabel", partial(careful, static_regularization_constant=1e-10))


def _elimination(program: ConeProgram) -> tuple[float, float]:
    """The operations in a factor of the KKT matrix, and its entries to a column; 0 if few."""
    n = program.q.size
    side, entries = n + program.bounds.other_rows.size, program.A.nnz + program.P.nnz
    if is_dense(program):
        return side * n**2 / 10, 0.0
    if side <= _SMALL or entries <= _FEW_ENTRIES:
        return 0.0, 0.0
    rows = program.A[program.bounds.other_rows]
    work = envelope_work(sparse.block_array([[program.P, rows.T], [rows, None]]))
    if work <= 3 * _LONG_WORK:
        return 1e3 * entries, 0.0
    filled = factor_entries(program)
    return max(4 * filled**2 / side, 1e3 * entries), filled / side
