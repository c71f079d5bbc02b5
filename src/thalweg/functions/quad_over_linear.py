"""The perspective of the squared norm."""

import math

import numpy as np

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.algebra.inner_solves import entrywise_root
from thalweg.core.catalogued import CataloguedSet
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.formula import Formula
from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, inner, max_abs

__all__ = ["QuadOverLinear"]


class QuadOverLinear(Formula):
    """‖x[:-1]‖²/x[-1] where x[-1] > 0; 0 at the origin, and +∞ elsewhere.

    It has a gradient where x[-1] > 0, but `is_smooth` is false: like a norm, it has a kink at the
    origin, where minimisers often lie.
    """

    is_convex = _is_homogeneous = _real_only = True
    is_smooth = False
    _ndim = 1

    def conjugate(self) -> Function:
        return Indicator(Paraboloid())

    def offers(self, operation: str) -> bool:
        return operation == "grad" or super().offers(operation)

    def _value(self, x: Array) -> float:
        if x[-1] <= 0:
            return math.inf if x.any() else 0.0
        return inner(x[:-1] / x[-1], x[:-1])

    def _grad(self, x: Array) -> Array:
        if x[-1] <= 0:
            return np.full_like(x, np.nan if x.any() else 0.0)
        ratio = x[:-1] / x[-1]
        return np.append(2 * ratio, -inner(ratio, ratio))

    _subgrad = _grad

    def _hvp(self, x: Array, v: Array) -> Array:
        ratio = x[:-1] / x[-1]
        bend = 2 * (v[:-1] - v[-1] * ratio) / x[-1]
        return np.append(bend, -inner(ratio, bend))

    def _prox(self, x: Array, step: float) -> Array:
        height = _height(x, step)
        return np.append(x[:-1] * (height / (height + 2 * step)), height)

    def _lmo(self, g: Array) -> Array:
        self._require_slope(g)
        return np.zeros_like(g)

    def _conjugate_domain(self) -> Set:
        return Paraboloid()

    def _domain(self) -> Set:
        return UpperHalf()

    def _interior(self, like: Array) -> Array:
        return np.append(np.zeros(like.size - 1), 1.0)

    def _conic(self, form: Form, z: Expression) -> Expression:
        value = form.variable()
        form.rotated(value, z[-1] / 2, z[:-1])
        return value


class Paraboloid(CataloguedSet):
    """{y : y[-1] ≤ −‖y[:-1]‖²/4}, whose support function is `QuadOverLinear`."""

    is_convex = _real_only = True
    _ndim = 1

    def offers(self, operation: str) -> bool:
        return operation != "lmo"

    def _project(self, x: Array) -> Array:
        if self._violation(x) <= 0:
            return x
        base = x[:-1] * (2 / (_height(x, 1.0) + 2))
        return np.append(base, -inner(base, base) / 4)

    def _support(self, y: Array) -> float:
        return QuadOverLinear()(y)

    def _violation(self, x: Array) -> float:
        return x[-1] + inner(x[:-1], x[:-1]) / 4

    def _scale(self, x: Array) -> float:
        return max(max_abs(x), 1.0)

    def _conic(self, form: Form, z: Expression) -> None:
        form.rotated(-2 * z[-1], 1.0, z[:-1])


class UpperHalf(CataloguedSet):
    """{x : x[-1] ≥ 0}."""

    is_convex = _real_only = True
    _ndim = 1

    def _project(self, x: Array) -> Array:
        return np.append(x[:-1], max(x[-1], 0.0))

    def _conic(self, form: Form, z: Expression) -> None:
        form.nonnegative(z[-1])


def _height(x: Array, step: float) -> float:
    """The last entry of the prox, which is the root of a cubic."""
    ratio, last = x[:-1] / step, x[-1] / step
    squared = inner(ratio, ratio)
    if last + squared / 4 <= 0:
        return 0.0

    def equation(height: Array) -> tuple[Array, Array]:
        pull = squared / (height + 2) ** 2
        return height - last - pull, 1 + 2 * pull / (height + 2)

    start = np.array(max(last, 0.0))
    return step * float(entrywise_root(equation, start, start, 2 * start + squared))
