"""Linear functions."""

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.domains import Flat
from thalweg.core.algebra.indicator import Indicator
from thalweg.core.checks import as_finite
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.errors import UnboundedError
from thalweg.core.formula import Formula
from thalweg.core.function import Function
from thalweg.numerics.arrays import Array, inner


class Linear(Formula):
    """⟨c, x⟩. A number c stands for an array of that number, in any shape."""

    is_convex = is_separable = is_quadratic = True
    gradient_lipschitz = strong_convexity = 0.0

    def __init__(self, c: ArrayLike) -> None:
        self.c = as_finite(c, "c")
        self.shape = self.c.shape or None
        self.is_increasing = not np.iscomplexobj(self.c) and bool(np.all(self.c >= 0))

    def conjugate(self) -> Function:
        return Indicator(Flat(self.c))

    def _value(self, x: Array) -> float:
        return inner(np.broadcast_to(self.c, x.shape), x)

    def _grad(self, x: Array) -> Array:
        return np.zeros_like(x) + (self.c if np.iscomplexobj(x) else self.c.real)

    def _hvp(self, x: Array, v: Array) -> Array:
        return np.zeros_like(v)

    def _prox(self, x: Array, step: float) -> Array:
        return -step * (self.c if np.iscomplexobj(x) else self.c.real) + x

    def _lmo(self, g: Array) -> Array:
        if -g not in Flat(self.c):
            raise UnboundedError(f"⟨g, u⟩ + {self!r} falls without limit unless g = −c")
        return np.zeros_like(g)

    def _isotropic(self) -> tuple[float, Array]:
        return 0.0, self.c

    def _multiple(self, weight: float) -> Function:
        return Linear(weight * self.c)

    def _conic(self, form: Form, z: Expression) -> Expression:
        return (self.c.real * z).sum()
