"""`thalweg check`. Of a solution file, it uses the point and the witness, and believes nothing."""

from pathlib import Path

from thalweg.cli import terminal
from thalweg.cli.files import reading_from
from thalweg.cli.flags import DEFAULT_TOL
from thalweg.cli.program_reports import facts, print_program, summary
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.checks import as_non_negative
from thalweg.io.messages import notice
from thalweg.io.programs.program import NamedProgram
from thalweg.io.programs.reader import read_data
from thalweg.io.programs.solution import Solution
from thalweg.io.programs.solution_file import read_solution
from thalweg.solve.certify import certify, check_witness

_LOOSEST_FROM_FILE = 1e-6  # A script may read only the exit status, which a file must not buy.
_STRONGEST_FIRST = list(Claim)


def check(file: Path, solution_file: Path, tol: float | None, *, as_json: bool) -> bool:
    """Report on the solution, and say whether its claim holds."""
    if tol is not None:
        as_non_negative(tol, "--tol")
    if str(file) == str(solution_file) == "-":
        raise ValueError("only one of the program and the solution can come from standard input")
    with reading_from(file):
        program = NamedProgram(read_data(file))
    solution = read_solution(solution_file, program)
    tol = _tolerance_of(solution) if tol is None else tol
    terminal.release_notices()
    objective, sets, witness = program.objective, program.subject_to, solution.witness(program)
    with terminal.progress("searching for multipliers" if witness is None else "checking"):
        if witness is None:
            certificate = certify(objective, solution.x, subject_to=sets, tol=tol)
        else:
            certificate = check_witness(objective, solution.x, witness, subject_to=sets, tol=tol)
    holds = _holds(program, solution, certificate)
    report = summary(program, solution.x, certificate, tol)
    message = certificate.note if holds else _why_not(solution, certificate)
    if as_json:
        terminal.print_json(
            {"holds": holds, **report, "searched": witness is None, "message": message}
        )
        return holds
    print_program(file, program)
    terminal.print_facts(
        {
            "verdict": "the claim holds" if holds else "the claim does not hold",
            **facts(report, certificate),
            "witness": "searched for" if witness is None else "from the file, with no search",
            **({"message": message} if message else {}),
        }
    )
    return holds


def _tolerance_of(solution: Solution) -> float:
    if solution.tol is None:
        return DEFAULT_TOL
    if solution.tol > _LOOSEST_FROM_FILE:
        notice(
            f"the solution asks for a tolerance of {solution.tol:g}, but is checked at "
            f"{DEFAULT_TOL:g}; only --tol can allow more than {_LOOSEST_FROM_FILE:g}"
        )
        return DEFAULT_TOL
    if solution.tol > DEFAULT_TOL:
        notice(f"the tolerance is the solution's own, {solution.tol:g}; --tol sets another")
    return solution.tol


def _holds(program: NamedProgram, solution: Solution, certificate: Certificate) -> bool:
    if solution.farkas is not None:
        return certificate.kind == "farkas"
    if solution.ray is not None:
        return certificate.kind == "ray"
    if certificate.claim == Claim.GLOBAL or program.objective.is_convex:
        return certificate.claim == Claim.GLOBAL
    # A non-convex program can seldom show more than a local minimum.
    stated = Claim.STATIONARY if solution.claim in (None, Claim.NONE) else Claim(solution.claim)
    return _STRONGEST_FIRST.index(certificate.claim) <= _STRONGEST_FIRST.index(stated)


def _why_not(solution: Solution, certificate: Certificate) -> str:
    reasons = [certificate.note.rstrip(".")]
    if solution.farkas is not None:
        reasons.append("the multipliers do not prove the program infeasible")
    elif solution.ray is not None:
        reasons.append("the point and the ray do not prove the program unbounded")
    elif certificate.claim != Claim.NONE:
        reasons.append(f"only the claim '{certificate.claim}' was shown")
    elif certificate.kind == "duality_gap":
        reasons.append("the gap to the bound is above its threshold")
    if solution.multipliers is not None:
        reasons.append("leaving the multipliers out lets thalweg search for them")
    elif solution.farkas is not None or solution.ray is not None:
        reasons.append("'thalweg solve' searches for a proof")
    return "; ".join(filter(None, reasons))
