"""Multiples of a function, which `*` returns."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.conjugate import Dilated
from thalweg.core.algebra.domains import Moved
from thalweg.core.algebra.indicator import Indicator
from thalweg.core.algebra.sums import Constant, add
from thalweg.core.checks import as_number, as_positive
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.function import Composition, Function
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape


def scale(weight: float, f: Function) -> Function:
    """weight·f, spread over the terms of a sum so that each stays visible to the solvers."""
    weight = as_number(weight, "the weight of a function")
    if isinstance(f, Constant):
        return Constant(weight * f.value, f.shape)
    if len(terms := f._summands()) > 1:
        return add([scale(weight, term) for term in terms])
    if f._indicated() is not None:
        if weight < 0:
            raise ValueError(f"the weight of {f!r} must be non-negative, not {weight}")
        return f
    inner_weight, base = f._unscaled()
    weight *= inner_weight
    if weight == 0:
        return Constant(0.0, f.shape)
    return base if weight == 1 else base._multiple(weight) or Scaled(weight, base)


class Scaled(Function):
    """weight·f, for any weight but 0. A negative one loses convexity, prox and conjugate."""

    def __init__(self, weight: float, f: Function) -> None:
        self.weight, self.f = weight, f
        self._parts = (f,)
        self.shape = f.shape
        self.is_convex = f.is_convex and (weight > 0 or _is_affine(f))
        self.is_increasing = f.is_increasing and weight > 0
        self._is_homogeneous = f._is_homogeneous and weight > 0
        self._real_only = f._real_only
        self.is_smooth = f.is_smooth
        self.is_separable = f.is_separable
        self.is_quadratic = f.is_quadratic

    def __repr__(self) -> str:
        return f"{self.weight:g} * {self.f!r}"

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        constant = self.f.gradient_lipschitz
        return None if constant is None else abs(self.weight) * constant

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        constant = self.f.strong_convexity
        return None if constant is None or self.weight < 0 else self.weight * constant

    @cached_property
    def weak_convexity(self) -> float | None:
        constant = self.f.weak_convexity if self.weight >= 0 else self.f.gradient_lipschitz
        return None if constant is None else abs(self.weight) * constant

    def __call__(self, x: ArrayLike) -> float:
        return self._weighted(self.f(x))

    def grad(self, x: ArrayLike) -> Array:
        return self.weight * self.f.grad(x)

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        value, gradient = self.f.value_and_grad(x)
        return self._weighted(value), self.weight * gradient

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return self.weight * self.f.hvp(x, v)

    def subgrad(self, x: ArrayLike) -> Array:
        return self.weight * self.f.subgrad(x)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        if self.weight < 0:
            raise self._lacks("prox, because its weight is negative")
        return self.f.prox(x, self.weight * as_positive(step, "step"))

    def lmo(self, g: ArrayLike) -> Array:
        return self.f.lmo(self._point(g) / self.weight) if self.weight > 0 else super().lmo(g)

    def conjugate(self) -> Function:
        if self.weight < 0:
            raise self._lacks("conjugate, because its weight is negative")
        conjugate = self.f.conjugate()
        if (ball := conjugate._indicated()) is not None:
            return Indicator(Moved(ball, self.weight))
        return Dilated(conjugate, self.weight)

    def offers(self, operation: str) -> bool:
        usable = self.weight > 0 or operation in ("grad", "hvp", "subgrad")
        return usable and self.f.offers(operation)

    def _weighted(self, value: float) -> float:
        return value if value == math.inf else self.weight * value  # The domain stays as it is.

    def _unscaled(self) -> tuple[float, Function]:
        return self.weight, self.f

    def _composition(self) -> Composition:
        outer, matrix, offset = self.f._composition()
        return Composition(self.weight * outer, matrix, offset)

    def _composition_for(self, shape: Shape) -> Composition:
        outer, matrix, offset = self.f._composition_for(shape)
        return Composition(self.weight * outer, matrix, offset)

    def _interior(self, like: Array) -> Array | None:
        return self.f._interior(like)

    def _isotropic(self) -> tuple[float, Array | float] | None:
        form = self.f._isotropic()
        return None if form is None else (self.weight * form[0], self.weight * form[1])

    def _domain(self) -> Set | None:
        return self.f._domain()

    def _within(self, lower: Array, upper: Array) -> Function:
        bounded = self.f._within(lower, upper)
        return self if bounded is self.f else Scaled(self.weight, bounded)

    def _point(self, x: ArrayLike) -> Array:
        return self.f._point(x)

    def _conic(self, form: Form, z: Expression) -> Expression:
        if not self.is_convex:
            raise self._lacks("conic form, because it is not convex")
        return self.weight * self.f._conic(form, z)

    def _gradient_terms(self, x: Array) -> Array | None:
        terms = self.f._gradient_terms(x)
        return None if terms is None else abs(self.weight) * terms


def multiple_of_square(f: Function) -> float:
    """The m > 0 for which f is (m/2)‖x‖², or else 0."""
    form = f._isotropic()
    return form[0] if form is not None and form[0] > 0 and not np.any(form[1]) else 0.0


def _is_affine(f: Function) -> bool:
    return (form := f._isotropic()) is not None and form[0] == 0
