"""`certify`: the evidence for a point, wherever it came from."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.certificates.verdict import Request, judge
from thalweg.core.certificate import Certificate
from thalweg.core.checks import as_non_negative
from thalweg.core.function import Function
from thalweg.core.set import Set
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

    The problem is written as for `minimize`. `witness` is a hint, such as the witness of an
    earlier certificate. It is checked, so a wrong one cannot cause a false claim.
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
        certificate = judge(stated.problem, stated.point, Request(tol, witness))
    return with_constant(certificate, stated.problem.constant)
