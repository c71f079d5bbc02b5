"""Quadratic programs by PIQP (Schwan et al. 2023), a proximal interior-point method."""

import numpy as np

from thalweg.engines.calls import call_piqp
from thalweg.engines.interrupts import in_own_process
from thalweg.engines.program import Answer, ConeProgram, Verdict, Watch, no_answer

_VERDICTS = {
    "PIQP_SOLVED": Verdict.SOLVED,
    "PIQP_PRIMAL_INFEASIBLE": Verdict.INFEASIBLE,
    "PIQP_DUAL_INFEASIBLE": Verdict.UNBOUNDED,
}


def is_dense(program: ConeProgram) -> bool:
    """Whether the matrices are so full that dense storage is no larger."""
    rows, n = program.bounds.other_rows.size, program.q.size
    return 3 * (program.P.nnz + program.A.nnz) >= n * (n + rows)


def piqp(
    program: ConeProgram, watch: Watch, *, tol: float, is_long: bool, **options: int
) -> Answer:
    """PIQP has no time limit and no callback, so a long run gets a process of its own."""
    bounds, split, dense = program.bounds, program.equalities, is_dense(program)
    others, levels = bounds.other_rows, program.b[bounds.other_rows]
    matrices = program.P, program.A[others[:split]], program.A[others[split:]]
    if dense:
        P, A, G = (matrix.toarray(order="F") for matrix in matrices)
    else:  # P is symmetric, so its transpose is its CSC form.
        P, A, G = program.P.T, *(matrix.tocsc() for matrix in matrices[1:])
    data = P, program.q, A, levels[:split], G, None, levels[split:], bounds.lower, bounds.upper
    names = ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel")
    tolerances = dict(zip(names, (tol, tol / 10, tol, tol / 10), strict=True))
    arguments = data, tolerances | options, dense
    found = in_own_process(call_piqp, arguments, watch) if is_long else call_piqp(*arguments)
    if found is None:
        return no_answer(program)
    z = program.by_row(np.append(found["y"], found["z_u"]), found["z_bl"], found["z_bu"])
    return Answer(_VERDICTS.get(found["status"], Verdict.UNFINISHED), found["x"], z)
