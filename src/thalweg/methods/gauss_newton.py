"""The damped Gauss-Newton method."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.functions.nonlinear_least_squares import NonlinearLeastSquares
from thalweg.methods.base import Need
from thalweg.methods.needs import AT_MOST_BOUNDS, NO_CONSTRAINTS
from thalweg.methods.quadratic_models import FactorModel, Model, SparseFactorModel
from thalweg.methods.second_order import SecondOrder
from thalweg.numerics.arrays import Array, from_real, to_real

__all__ = ["GaussNewton"]


def has_residuals(term: Function) -> bool:
    weight, base = term._unscaled()
    return weight > 0 and isinstance(base, NonlinearLeastSquares)


def _is_sum_of_squares(problem: Problem) -> bool:
    return all(
        has_residuals(term) or (term.is_convex and term.is_quadratic and term.offers("hvp"))
        for term in problem.terms
    )


@dataclass(frozen=True)
class GaussNewton(SecondOrder):
    """Linearise the residuals and solve the least-squares problem that results.

    Parameters
    ----------
    step : StepRule, optional
        A rule for the size along the Gauss-Newton direction; `Constant(1)` gives the pure method.
        By default the step is damped as Levenberg and Marquardt do, with a trust region.
    """

    needs = (
        Need("only NonlinearLeastSquares and convex quadratic terms", _is_sum_of_squares),
        AT_MOST_BOUNDS,
        NO_CONSTRAINTS,
    )
    _first_agreement = 0.9  # From a poor start, a long step that merely descends can land anywhere.

    def _model(self, problem: Problem, x: Array, free: Array, progress: float) -> Model:
        blocks = [_factor(term, x) for term in problem.terms]
        if all(map(sparse.issparse, blocks)):
            return SparseFactorModel(sparse.vstack(blocks))
        return FactorModel(np.vstack([b.toarray() if sparse.issparse(b) else b for b in blocks]))


def _factor(term: Function, x: Array) -> Any:
    """A matrix B for which BᵀB is the term's Gauss-Newton curvature."""
    weight, base = term._unscaled()
    if isinstance(base, NonlinearLeastSquares):
        return math.sqrt(weight) * base._jacobian(x)
    size = to_real(x).size
    if (form := term._isotropic()) is not None:
        return math.sqrt(form[0]) * sparse.eye_array(size)
    hessian = [to_real(term.hvp(x, from_real(axis, x))) for axis in np.eye(size)]
    values, vectors = np.linalg.eigh(hessian)
    return np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T
