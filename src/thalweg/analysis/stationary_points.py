"""What kind of stationary point a smooth function has."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.analysis.sampling import Objective, smooth_problem_at, spectrum
from thalweg.certificates.smooth import smooth_certificate
from thalweg.core.algebra.sums import add
from thalweg.core.certificate import Claim
from thalweg.core.checks import as_non_negative
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, all_finite, norm

__all__ = ["classify"]


@dataclass(frozen=True, eq=False)
class Classification:
    """The kind of a point, with the evidence.

    Attributes
    ----------
    kind : str
        `"minimum"`, `"maximum"`, `"saddle"`, `"degenerate"` (a singular Hessian leaves it
        undecided) or `"not_stationary"`.
    eigenvalues : array
        Those of the Hessian, rising. Above 200 variables, estimates of the least and greatest.
    direction : array
        A unit vector: down the gradient if x is not stationary, else along the least curvature.
    """

    kind: str
    eigenvalues: Array
    direction: Array


@np.errstate(all="ignore")
def classify(f: Objective, x: ArrayLike, *, jac: Any = None, tol: float = 1e-6) -> Classification:
    """Tell whether x is a minimum, a maximum or a saddle of a smooth f.

    The tests are those of the `local` certificate, applied to f and to −f.
    """
    problem, point = smooth_problem_at(f, x, jac)
    tol, shape = as_non_negative(tol, "tol"), np.shape(x)
    if not all_finite(gradient := problem.smooth.grad(point)):
        raise ValueError("the gradient of f is not finite at x")
    values, vectors = spectrum(problem, point)
    if smooth_certificate(problem, point, tol, curvature=False).claim == Claim.NONE:
        downhill = -gradient / (norm(gradient) or 1.0)
        return Classification("not_stationary", values, downhill.reshape(shape))
    mirrored = Problem(-add(problem.terms), [], point)
    claims = [smooth_certificate(p, point, tol, curvature=True).claim for p in (problem, mirrored)]
    if Claim.LOCAL in claims:
        kind = "minimum" if claims[0] == Claim.LOCAL else "maximum"
    else:
        kind = "saddle" if claims == [Claim.NONE, Claim.NONE] else "degenerate"
    return Classification(kind, values, vectors[0].reshape(shape))
