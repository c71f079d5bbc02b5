"""`thalweg solve`."""

import math
import sys
from pathlib import Path

from thalweg.cli import terminal
from thalweg.cli.files import check_outputs, reading_from
from thalweg.cli.program_reports import facts, print_program, summary
from thalweg.core.certificate import PROOFS
from thalweg.core.checks import as_non_negative, as_positive
from thalweg.io.messages import notice
from thalweg.io.programs.program import NamedProgram
from thalweg.io.programs.reader import read_data
from thalweg.io.programs.solution import Solution
from thalweg.io.programs.solution_file import write_solution
from thalweg.numerics.arrays import all_finite


def solve(
    file: Path, tol: float, max_time: float | None, *, save: Path | None, as_json: bool
) -> None:
    as_non_negative(tol, "--tol")
    if max_time is not None:
        as_positive(max_time, "--max-time", infinite=True)
    check_outputs([file], save=save)
    with reading_from(file):
        program = NamedProgram(read_data(file))
    terminal.release_notices()
    result = program.solve(tol=tol, max_time=max_time, progress=sys.stderr.isatty())
    report = {"status": result.status, **summary(program, result.x, result.certificate, tol)}
    if save and result.x.size and all_finite(result.x):
        fun = report["fun"] if math.isfinite(report["fun"]) else None
        remarks = {"status": str(result.status), "fun": fun}
        write_solution(save, program, Solution.of(program, result, tol), remarks)
    elif save:
        notice(f"no point was found, so {save} was not written")
    if as_json:
        terminal.print_json({**report, "method": result.method, "message": result.message})
        return
    shown = {"status": str(result.status), **facts(report, result.certificate)}
    if not result.success and result.certificate.kind not in PROOFS:
        shown["message"] = result.message
    print_program(file, program)
    terminal.print_facts(shown)
