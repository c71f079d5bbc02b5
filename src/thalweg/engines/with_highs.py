"""Linear programs by HiGHS (Huangfu and Hall 2018): simplex, or interior point and crossover."""

import math
from typing import Any

import numpy as np

from thalweg.engines.interrupts import deferred_interrupt
from thalweg.engines.program import Answer, ConeProgram, Verdict, Watch, no_answer

_WATCHED_ENTRIES = 10_000  # A smaller program ends sooner than anyone could interrupt it.


def highs(
    program: ConeProgram,
    watch: Watch,
    *,
    interior: bool,
    tol: float = 1e-10,
    pivots: int = 2**31 - 1,
) -> Answer:
    """`pivots` limits the iterations of the simplex method."""
    import highspy

    engine = highspy.Highs()
    options = {
        "output_flag": False,
        "solver": "ipm" if interior else "simplex",
        "simplex_iteration_limit": pivots,
        "primal_feasibility_tolerance": tol,
        "dual_feasibility_tolerance": tol,
        "time_limit": watch.seconds_left,
        "small_matrix_value": 1e-12,
        "large_matrix_value": math.inf,
    }
    for name, value in options.items():
        engine.setOptionValue(name, value)
    bounds = program.bounds
    rows, upper = program.A[bounds.other_rows], program.b[bounds.other_rows]
    lower = np.where(bounds.other_rows < program.equalities, upper, -math.inf)
    sizes = program.q.size, upper.size, rows.nnz
    layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
    vectors = program.q, bounds.lower, bounds.upper, lower, upper
    entries = rows.indptr, rows.indices, rows.data, np.zeros(program.q.size, np.int32)
    if engine.passModel(*sizes, *layout, *vectors, *entries) == highspy.HighsStatus.kError:
        return no_answer(program)
    _run(engine, watch) if rows.nnz > _WATCHED_ENTRIES else engine.run()

    statuses = highspy.HighsModelStatus
    verdict = {
        statuses.kOptimal: Verdict.SOLVED,
        statuses.kInfeasible: Verdict.INFEASIBLE,
        statuses.kUnbounded: Verdict.UNBOUNDED,
        statuses.kUnboundedOrInfeasible: Verdict.UNBOUNDED,
    }.get(engine.getModelStatus(), Verdict.UNFINISHED)
    if verdict != Verdict.SOLVED or not (solution := engine.getSolution()).value_valid:
        return no_answer(program, verdict)
    reduced = np.array(solution.col_dual)
    z = program.by_row(-np.array(solution.row_dual), *np.maximum([reduced, -reduced], 0.0))
    return Answer(verdict, np.array(solution.col_value), z)


def _run(engine: Any, watch: Watch) -> None:
    """Run with a callback at each iteration, in which Python sees Ctrl-C."""
    from highspy import cb

    with deferred_interrupt() as is_interrupted:

        def on_iteration(kind: int, message: str, state: Any, reply: Any, data: None) -> None:
            if watch.report is not None:
                count = max(state.simplex_iteration_count, state.ipm_iteration_count)
                watch.report("highs", count, math.nan)
            if is_interrupted():
                reply.user_interrupt = True

        engine.setCallback(on_iteration, None)
        engine.startCallback(cb.HighsCallbackType.kCallbackSimplexInterrupt)
        engine.startCallback(cb.HighsCallbackType.kCallbackIpmInterrupt)
        engine.run()
