"""What `thalweg solve` and `thalweg check` say about a point, in the file's own sense."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from thalweg.cli import terminal
from thalweg.cli.claims import explain
from thalweg.core.certificate import Certificate, Claim
from thalweg.io.messages import counted
from thalweg.io.programs.program import NamedProgram
from thalweg.numerics.arrays import Array, all_finite
from thalweg.solve.certify import check_witness

_PROOFS = {
    "farkas": "proven infeasible: a combination of the constraints is a contradiction",
    "ray": "proven unbounded: the objective improves without limit along a feasible ray",
}


def summary(
    program: NamedProgram, x: Array, certificate: Certificate, tol: float
) -> dict[str, Any]:
    """The JSON keys that both commands have. The two bounds are on the file's optimal value."""
    has_value = x.size > 0 and all_finite(x) and certificate.kind != "farkas"
    fun = program.objective(x) if has_value else math.inf
    is_feasible = certificate.claim == Claim.GLOBAL or (has_value and _is_feasible(program, x))
    bounds = certificate.lower_bound, fun if is_feasible else math.inf
    lower, upper = bounds if program.sign > 0 else (-bounds[1], -bounds[0])
    return {
        "fun": program.sign * fun + 0.0,  # The sum turns −0 into 0.
        "claim": certificate.claim,
        "lower_bound": lower + 0.0,
        "upper_bound": upper + 0.0,
        "sense": program.sense,
        "kind": certificate.kind,
        "value": certificate.value,
        "threshold": certificate.threshold,
        "tol": tol,
        "n_variables": len(program.variables),
        "n_rows": len(program.rows),
    }


def print_program(file: Path, program: NamedProgram) -> None:
    data = program.data
    kind = "Semidefinite" if data.blocks else "Quadratic" if data.Q.nnz else "Linear"
    size = counted(len(data.blocks), "block") if data.blocks else counted(len(data.rows), "row")
    terminal.print_heading(
        f"{kind} program {program.name or file.name}: {counted(len(data.c), 'variable')}, {size}"
    )


def facts(report: Mapping[str, Any], certificate: Certificate) -> dict[str, str]:
    maximises = report["sense"] == "maximize"
    bound, attained = (
        ("upper_bound", "lower_bound") if maximises else ("lower_bound", "upper_bound")
    )
    shown = {}
    if math.isfinite(report[attained]):
        shown["objective"] = f"{report['fun']:.12g} ({'maximised' if maximises else 'minimised'})"
    elif math.isfinite(report["fun"]):
        shown["objective"] = f"{report['fun']:.12g}, at a point that is not feasible"
    if math.isfinite(report[bound]):
        shown[bound.replace("_", " ")] = f"{report[bound]:.12g}"
    shown["tolerance"] = f"{report['tol']:g}"
    shown["certificate"] = _PROOFS.get(certificate.kind) or explain(certificate)
    if maximises:
        shown["certificate"] = shown["certificate"].replace("minimum", "maximum")
    return shown


def _is_feasible(program: NamedProgram, x: Array) -> bool:
    """By the checker's rule for rounding, which it applies before it looks at a witness."""
    found = check_witness(program.objective, x, None, subject_to=program.subject_to)
    return found.kind != "feasibility"
