"""Any cone program by Clarabel (Goulart and Chen 2024), an interior-point method."""

from typing import Any

import numpy as np
from scipy import sparse

from thalweg.engines.calls import call_clarabel, set_up_clarabel
from thalweg.engines.cones import Cones, Exponential, Power, Semidefinite
from thalweg.engines.interrupts import deferred_interrupt, in_own_process
from thalweg.engines.program import Answer, ConeProgram, Verdict, Watch, no_answer

_VERDICTS = {
    "Solved": Verdict.SOLVED,
    "PrimalInfeasible": Verdict.INFEASIBLE,
    "DualInfeasible": Verdict.UNBOUNDED,
}


def clarabel(
    program: ConeProgram, watch: Watch, *, tol: float, is_long: bool = False, **options: Any
) -> Answer:
    """Clarabel can stop only between iterations, so a run of long ones gets its own process."""
    options |= dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tol)
    if is_long:  # It is asked to stop a little early, so that its last iterate is not lost.
        options["time_limit"] = 0.9 * watch.seconds_left
        found = in_own_process(call_clarabel, (*_arguments(program), options), watch)
    else:
        options["time_limit"] = watch.seconds_left
        with deferred_interrupt() as is_interrupted:

            def should_stop(state: Any) -> bool:
                if watch.report is not None:
                    watch.report("clarabel", state.iterations, state.cost_primal)
                return is_interrupted()

            found = call_clarabel(*_arguments(program), options, should_stop)
    if found is None or "x" not in found:
        return no_answer(program)
    verdict = _VERDICTS.get(found["status"].removeprefix("Almost"), Verdict.UNFINISHED)
    if verdict in (Verdict.INFEASIBLE, Verdict.UNBOUNDED):
        return no_answer(program, verdict)
    return Answer(verdict, np.array(found["x"]), np.array(found["z"]), np.array(found["s"]))


def factor_entries(program: ConeProgram) -> int:
    """How many entries the factor of an interior-point step has, from the ordering alone."""
    options = {"equilibrate_enable": False, "direct_solve_method": "faer"}
    return int(set_up_clarabel(*_arguments(program), options).get_info().linsolver.nnzL)


def _arguments(program: ConeProgram) -> tuple[tuple[Any, ...], list[Any]]:
    cones = [
        ("ZeroConeT", (program.equalities,), 1),
        ("NonnegativeConeT", (program.inequalities,), 1),
        *((*_cone(group), group.count) for group in program.cones),
    ]
    lower = sparse.tril(program.P, format="csr") if program.P.nnz else program.P
    return (lower.T, program.q, program.A.tocsc(), program.b), cones


def _cone(cones: Cones) -> tuple[str, tuple[Any, ...]]:
    match cones:
        case Exponential():
            return "ExponentialConeT", ()
        case Power(alpha=alpha):
            return "PowerConeT", (alpha,)
        case Semidefinite():
            return "PSDTriangleConeT", (cones.side,)
    return "SecondOrderConeT", (cones.size,)
