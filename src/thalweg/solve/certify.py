"""`certify`: the evidence for a point, wherever it came from."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.certificates.by_witness import by_witness, has_complete_duals, is_settled
from thalweg.certificates.verdict import Request, judge
from thalweg.check.feasibility import first_violated
from thalweg.check.verdict import infeasible_point
from thalweg.core.certificate import Certificate, unchecked
from thalweg.core.checks import as_non_negative
from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.core.set import Set
from thalweg.evidence.conic import gap_by_engine
from thalweg.numerics.arrays import Array
from thalweg.solve.conic_plan import is_program, suits_engine
from thalweg.solve.outcome import with_constant
from thalweg.solve.statement import state_problem


def certify(
    objective: Function | Callable[..., Any],
    x: ArrayLike,
    *,
    subject_to: Set | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Callable[..., Any] | None = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = None,
    args: Any = (),
    tol: float = 1e-8,
    witness: Any = None,
) -> Certificate:
    """Find the strongest claim that can be shown of the point x, which is not moved.

    The problem is written as for `minimize`. `witness` is that of an earlier certificate, or the
    multipliers of the sets. If it proves the claim, nothing is searched for. Otherwise it is only
    a hint, so a wrong one cannot cause a false claim.
    """
    if x is None:
        raise ValueError("x must be an array of numbers, not None")
    tol = as_non_negative(tol, "tol")
    with np.errstate(all="ignore"):
        stated = state_problem(
            objective,
            x,
            "x",
            subject_to=subject_to,
            derivatives={"jac": jac, "hess": hess, "hessp": hessp},
            bounds=bounds,
            constraints=constraints,
            args=args,
        )
        certificate = _strongest(stated.problem, stated.point, witness, tol)
    return with_constant(certificate, stated.problem.constant)


def check_witness(
    objective: Function, x: ArrayLike, witness: Any, *, subject_to: Set | None, tol: float = 1e-8
) -> Certificate:
    """What the witness alone proves at x. Nothing is searched for."""
    with np.errstate(all="ignore"):
        stated = state_problem(
            objective,
            x,
            "x",
            subject_to=subject_to,
            derivatives={},
            bounds=None,
            constraints=None,
            args=(),
        )
        certificate = by_witness(stated.problem, stated.point, witness, as_non_negative(tol, "tol"))
    return with_constant(certificate, stated.problem.constant)


def _strongest(problem: Problem, x: Array, witness: Any, tol: float) -> Certificate:
    if witness is not None and is_settled(found := by_witness(problem, x, witness, tol)):
        return found
    if is_program(problem) and has_complete_duals(problem):
        if (violated := first_violated(problem.written_parts, x)) is not None:
            return infeasible_point(violated, x)
        return gap_by_engine(problem, x, tol) or unchecked("the engines found no lower bound")
    found = judge(problem, x, Request(tol, witness))
    if not is_settled(found) and found.kind != "feasibility" and suits_engine(problem):
        gap = gap_by_engine(problem, x, tol)
        return gap if gap is not None and is_settled(gap) else found
    return found
