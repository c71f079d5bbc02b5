"""The smooth part of a problem, with its evaluations counted and the latest remembered."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.function import Composition, Function
from thalweg.numerics.arrays import Array


class Counted(Function):
    """f, counting values and gradients. Asking again about the very same array is free.

    That relies on a rule that every method keeps: an array is not changed once it is a point.
    """

    def __init__(self, f: Function) -> None:
        self.f = f
        self._parts = (f,)
        self.shape = f.shape
        self.is_convex = f.is_convex
        self.is_separable = f.is_separable
        self.is_quadratic = f.is_quadratic
        self.values = self.gradients = 0
        self._extra_before = f._extra_evaluations()
        self._last_value: tuple[object, float] = (None, np.nan)
        self._last_gradient: tuple[object, Array] = (None, np.empty(0))

    def __repr__(self) -> str:
        return repr(self.f)

    @property
    def all_values(self) -> int:
        """The values asked for, and those spent on finite differences."""
        return self.values + self.f._extra_evaluations() - self._extra_before

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        return self.f.gradient_lipschitz

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        return self.f.strong_convexity

    def __call__(self, x: ArrayLike) -> float:
        point, value = self._last_value
        if x is not point:
            self.values += 1
            value = float(self.f(x))
            self._last_value = x, value
        return value

    def grad(self, x: ArrayLike) -> Array:
        point, gradient = self._last_gradient
        if x is not point:
            self.gradients += 1
            gradient = self.f.grad(x)
            self._last_gradient = x, gradient
        return gradient

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        if x is self._last_value[0] or x is self._last_gradient[0]:
            return self(x), self.grad(x)
        self.values += 1
        self.gradients += 1
        value, gradient = self.f.value_and_grad(x)
        self._last_value, self._last_gradient = (x, float(value)), (x, gradient)
        return float(value), gradient

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return self.f.hvp(x, v)

    def offers(self, operation: str) -> bool:
        return operation in ("grad", "subgrad", "hvp") and self.f.offers(operation)

    def forget(self) -> None:
        """Drop what is remembered, as after finite differences have been made more accurate."""
        self._last_value, self._last_gradient = (None, np.nan), (None, np.empty(0))

    def _composition(self) -> Composition:
        return self.f._composition()
