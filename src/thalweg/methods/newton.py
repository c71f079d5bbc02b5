"""Newton's method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thalweg.certificates.krylov import Krylov
from thalweg.certificates.neighbourhood import neighbourhood
from thalweg.certificates.smooth import quadratic_model
from thalweg.core.problem import Problem
from thalweg.methods.banded_newton import banded_iterates, quadratic_band
from thalweg.methods.base import Context, Iterate
from thalweg.methods.needs import AT_MOST_BOUNDS, NO_CONSTRAINTS, SMOOTH
from thalweg.methods.quadratic_models import FactorModel, MatrixFreeModel, Model
from thalweg.methods.second_order import SecondOrder
from thalweg.numerics.arrays import Array

__all__ = ["Newton"]


@dataclass(frozen=True)
class Newton(SecondOrder):
    """Step along −∇²f⁻¹∇f, safeguarded so that the objective falls.

    The curvature comes from `hess`, `hessp` or a term's own `hvp`, and otherwise from differences
    of gradients. With few variables, each negative eigenvalue of the Hessian changes sign. With
    many, conjugate gradients find the step, helped by a factorisation if `hess` gives a matrix.
    Variables that a bound holds are left out.

    Parameters
    ----------
    step : StepRule, optional
        A rule for the size along Newton's direction; `Constant(1)` gives the pure method. By
        default the full step is taken for as long as it descends, and a trust region after that.
    """

    needs = (SMOOTH, AT_MOST_BOUNDS, NO_CONSTRAINTS)

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        if self.step is None and (band := quadratic_band(problem)) is not None:
            return banded_iterates(problem, x, band)
        return super().iterate(problem, x, context)

    def _model(self, problem: Problem, x: Array, free: Array, progress: float) -> Model:
        near = neighbourhood(problem, x)
        model = quadratic_model(near, free, problem.smooth.offers("hvp"))
        if isinstance(model, Krylov):
            is_exact = self.step is not None or problem.smooth.is_quadratic
            accuracy = 1e-10 if is_exact else min(0.1, max(math.sqrt(progress), 1e-4))
            return MatrixFreeModel(model, accuracy)
        roots = np.sqrt(np.maximum(np.abs(model.values), 1e-3 * model.doubts))
        return FactorModel(roots[:, None] * model.directions.T * model.weights**2)
