"""Any cone program by Clarabel (Goulart and Chen 2024), an interior-point method."""

from typing import Any

import numpy as np
from scipy import sparse

from thalweg.engines.cones import Cones, Exponential, Power, Semidefinite
from thalweg.engines.interrupts import deferred_interrupt
from thalweg.engines.program import Answer, ConeProgram, Verdict, Watch, no_answer

_VERDICTS = {
    "Solved": Verdict.SOLVED,
    "PrimalInfeasible": Verdict.INFEASIBLE,
    "DualInfeasible": Verdict.UNBOUNDED,
}


def clarabel(program: ConeProgram, watch: Watch, *, tol: float, **options: Any) -> Answer:
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tol)
    engine = _set_up(program, tolerances | {"time_limit": watch.seconds_left} | options)
    with deferred_interrupt() as is_interrupted:

        def on_iteration(state: Any) -> bool:
            if watch.report is not None:
                watch.report("clarabel", state.iterations, state.cost_primal)
            return is_interrupted()

        engine.set_termination_callback(on_iteration)
        try:
            solution = engine.solve()
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported.
                raise
            return no_answer(program)
    verdict = _VERDICTS.get(str(solution.status).removeprefix("Almost"), Verdict.UNFINISHED)
    if verdict in (Verdict.INFEASIBLE, Verdict.UNBOUNDED):
        return no_answer(program, verdict)
    return Answer(verdict, np.array(solution.x), np.array(solution.z), np.array(solution.s))


def factor_entries(program: ConeProgram) -> int:
    """How many entries the factor of an interior-point step has, from the ordering alone."""
    engine = _set_up(program, {"equilibrate_enable": False, "direct_solve_method": "faer"})
    return int(engine.get_info().linsolver.nnzL)


def _set_up(program: ConeProgram, options: dict[str, Any]) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    for name, value in ({"verbose": False} | options).items():
        setattr(settings, name, value)
    cones = [
        clarabel.ZeroConeT(program.equalities),
        clarabel.NonnegativeConeT(program.inequalities),
    ]
    for group in program.cones:
        cones += [_cone(clarabel, group)] * group.count
    P = program.P
    lower = sparse.tril(P, format="csr") if P.nnz else P
    return clarabel.DefaultSolver(lower.T, program.q, program.A.tocsc(), program.b, cones, settings)


def _cone(clarabel: Any, cones: Cones) -> Any:
    match cones:
        case Exponential():
            return clarabel.ExponentialConeT()
        case Power(alpha=alpha):
            return clarabel.PowerConeT(alpha)
        case Semidefinite():
            return clarabel.PSDTriangleConeT(cones.side)
    return clarabel.SecondOrderConeT(cones.size)
