"""NIST's 27 nonlinear regression problems, from both starts, with no Jacobian.

`python -m benchmarks.nist all` adds the slower runs that see only the sum of squares.
"""

import sys
import time

import numpy as np
from scipy.optimize import least_squares

import thalweg as tw
from benchmarks.harness import DATA, print_table
from tests.methods.nist import correct_digits, read_problems
from thalweg.functions import NonlinearLeastSquares

TUNED = {"jac": "3-point", "ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": 100_000}
SOLVERS = {
    "thalweg, NonlinearLeastSquares": lambda r, x0: tw.minimize(NonlinearLeastSquares(r), x0),
    "thalweg, the sum of squares as a callable": lambda r, x0: tw.minimize(
        lambda b: np.sum(r(b) ** 2), x0
    ),
    "least_squares, default": least_squares,
    "least_squares, tuned": lambda r, x0: least_squares(r, x0, **TUNED),
}


def score(name, problems):
    calls, claimed, wrong, began = 0, 0, [], time.process_time()
    for problem in problems:

        def residual(b, problem=problem):
            nonlocal calls
            calls += 1
            return problem.residual(b)

        for number, start in enumerate(problem.starts, start=1):
            with np.errstate(all="ignore"):
                result = SOLVERS[name](residual, start)
            if correct_digits(result.x, problem.certified) >= 4:
                claimed += bool(result.success)
            else:
                wrong.append(f"{problem.name} ({number})")
    right = 2 * len(problems) - len(wrong)
    return name, right, claimed, calls, time.process_time() - began, ", ".join(wrong)


def main(arguments):
    names = [name for name in SOLVERS if arguments == ["all"] or "callable" not in name]
    if not (problems := read_problems(DATA / "nist_strd")):
        print("Skipped: the NIST files are not there.", file=sys.stderr)
        return
    header = ["solver", "right to 4 digits", "and says so", "evaluations", "seconds", "missed"]
    print_table("NIST StRD, 54 runs", header, (score(name, problems) for name in names))


if __name__ == "__main__":
    main(sys.argv[1:])
