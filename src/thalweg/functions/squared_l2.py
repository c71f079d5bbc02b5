"""Half the squared Euclidean norm."""

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import in_double
from thalweg.core.checks import as_positive
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.function import Function
from thalweg.numerics.arrays import Array, inner

__all__ = ["SquaredL2"]


class SquaredL2(Function):
    """½‖x‖², which is its own conjugate."""

    is_convex = is_separable = is_quadratic = True
    gradient_lipschitz = strong_convexity = 1.0

    def __call__(self, x: ArrayLike) -> float:
        x = in_double(self._point(x))
        return inner(x, x) / 2

    def grad(self, x: ArrayLike) -> Array:
        return self._point(x).copy()

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return self._point(v).copy()

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        return np.asarray(self._point(x) / (1 + as_positive(step, "step")))

    def lmo(self, g: ArrayLike) -> Array:
        return np.asarray(-self._point(g))

    def conjugate(self) -> Function:
        return self

    def _isotropic(self) -> tuple[float, float]:
        return 1.0, 0.0

    def _conic(self, form: Form, z: Expression) -> Expression:
        return form.half_square(z)
