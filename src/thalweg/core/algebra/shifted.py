"""A function with its argument moved, which `shift` returns."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.affine import folded_value
from thalweg.core.algebra.domains import Moved
from thalweg.core.algebra.linear import Linear
from thalweg.core.catalogued import in_precision_of
from thalweg.core.function import Composition, Function, as_center
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape

_KEPT_TRAITS = ("is_convex", "is_smooth", "is_increasing", "is_separable", "is_quadratic")


class Shifted(Function):
    """f(x − c)."""

    def __init__(self, f: Function, c: ArrayLike) -> None:
        self.f, self.center = f, as_center(c, f)
        self._parts = (f,)
        self.shape = self.center.shape or f.shape
        self._real_only = f._real_only
        for trait in _KEPT_TRAITS:
            setattr(self, trait, getattr(f, trait))

    def __repr__(self) -> str:
        return f"({self.f!r}).shift(…)"

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        return self.f.gradient_lipschitz

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        return self.f.strong_convexity

    @cached_property
    def weak_convexity(self) -> float | None:
        return self.f.weak_convexity

    def __call__(self, x: ArrayLike) -> float:
        value = self.f(self._centered(x))
        return folded_value(self, self._point(x)) if value == math.inf and self._folds else value

    def grad(self, x: ArrayLike) -> Array:
        return self._in_field_of(x, self.f.grad(self._centered(x)))

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        value, gradient = self.f.value_and_grad(self._centered(x))
        return value, self._in_field_of(x, gradient)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return self._in_field_of(x, self.f.hvp(self._centered(x), v))

    def subgrad(self, x: ArrayLike) -> Array:
        return self._in_field_of(x, self.f.subgrad(self._centered(x)))

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        x = self._point(x)
        return in_precision_of(x, self.center + self.f.prox(self._centered(x), step))

    def lmo(self, g: ArrayLike) -> Array:
        g = self._point(g)
        return in_precision_of(g, self.center + self.f.lmo(g))

    def conjugate(self) -> Function:
        return self.f.conjugate() + Linear(self.center)

    def offers(self, operation: str) -> bool:
        return self.f.offers(operation)

    @cached_property
    def _folds(self) -> bool:
        return not self.is_smooth and self.f._composition().matrix is not None

    def _centered(self, x: ArrayLike) -> Array:
        x = self._point(x)
        return in_precision_of(x, x - self.center)

    def _in_field_of(self, x: ArrayLike, slope: Array) -> Array:
        return slope if np.iscomplexobj(x) else np.real(slope)

    def _isotropic(self) -> tuple[float, Array | float] | None:
        form = self.f._isotropic()
        return None if form is None else (form[0], form[1] - form[0] * self.center)

    def _domain(self) -> Set | None:
        domain = self.f._domain()
        return None if domain is None else Moved(domain, offset=self.center)

    def _interior(self, like: Array) -> Array | None:
        point = self.f._interior(like)
        return None if point is None else point + self.center

    def _within(self, lower: Array, upper: Array) -> Function:
        bounded = self.f._within(lower - self.center, upper - self.center)
        return self if bounded is self.f else Shifted(bounded, self.center)

    def _composition(self) -> Composition:
        return self._moved(self.f._composition(), self.shape)

    def _composition_for(self, shape: Shape) -> Composition:
        return self._moved(self.f._composition_for(shape), shape)

    def _moved(self, composition: Composition, shape: Shape | None) -> Composition:
        outer, matrix, offset = composition
        moved = self.center
        if matrix is not None:
            moved = matrix(np.broadcast_to(moved, shape or matrix.shape[1:]))
        return Composition(outer, matrix, -moved if offset is None else offset - moved)

    def _point(self, x: ArrayLike) -> Array:
        return super()._point(x) if self.center.ndim else self.f._point(x)
