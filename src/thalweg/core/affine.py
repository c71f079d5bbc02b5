"""A function after an affine change of its argument."""

from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from thalweg.core.arrays import Array, inner
from thalweg.core.checks import as_finite, as_floats
from thalweg.core.function import Composition, Function
from thalweg.core.operators import LinearMap


class Composed(Function):
    """outer(Ax + b)."""

    def __init__(self, outer: Function, A: Any, b: ArrayLike | None = None) -> None:
        self.outer, self.matrix = outer, LinearMap(A)
        self.offset = None if b is None else as_finite(b, "b")
        self._parts = (outer,)
        rows = self.matrix.shape[0]
        output = outer.shape or (rows,)
        if output[0] != rows:
            raise ValueError(f"A has {rows} rows, but {outer!r} takes shape {output}")
        if self.offset is not None and self.offset.ndim:
            output = self.offset.shape
            if output[0] != rows or len(output) > 2:
                raise ValueError(f"A has {rows} rows, but b has shape {output}")
        self.shape = self.matrix.input_shape(output)
        self.is_convex = outer.is_convex
        self.is_smooth = outer.is_smooth
        self.is_quadratic = outer.is_quadratic

    def __repr__(self) -> str:
        return f"({self.outer!r}).compose({self.matrix!r})"

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        constant = self.outer.gradient_lipschitz
        return None if constant is None else constant * self.matrix.norm**2

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        if not (constant := self.outer.strong_convexity):
            return constant
        return None if (gain := self.matrix.least_gain) is None else constant * gain**2

    def __call__(self, x: ArrayLike) -> float:
        return self.outer(self._image(self._point(x)))

    def grad(self, x: ArrayLike) -> Array:
        x = self._point(x)
        return self.matrix.adjoint(self.outer.grad(self._image(x)), like=x)

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        x = self._point(x)
        value, slope = self.outer.value_and_grad(self._image(x))
        return value, self.matrix.adjoint(slope, like=x)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        x, moved = self._point(x), self.matrix(self._point(v))
        image = moved if self.is_quadratic else self._image(x)  # Any point has the same Hessian.
        return self.matrix.adjoint(self.outer.hvp(image, moved), like=x)

    def subgrad(self, x: ArrayLike) -> Array:
        x = self._point(x)
        return self.matrix.adjoint(self.outer.subgrad(self._image(x)), like=x)

    def offers(self, operation: str) -> bool:
        if operation in ("grad", "hvp", "subgrad"):
            return self.outer.offers(operation)
        return super().offers(operation)

    def _image(self, x: Array) -> Array:
        if self.offset is None:
            return self.matrix(x)
        if (image := self.matrix(x)).shape != self.offset.shape and self.offset.ndim:
            raise ValueError(f"{self!r} takes x of shape {self.shape}, but x has shape {x.shape}")
        return image + self.offset

    def _composition(self) -> Composition:
        return Composition(self.outer, self.matrix, self.offset)

    def _point(self, x: ArrayLike) -> Array:
        return as_floats(x, "x")


class Shifted(Function):
    """f(x − c)."""

    def __init__(self, f: Function, c: ArrayLike) -> None:
        self.f, self.center = f, as_finite(c, "c")
        self._parts = (f,)
        self.shape = self.center.shape or f.shape
        for trait in ("is_convex", "is_smooth", "is_increasing", "is_separable", "is_quadratic"):
            setattr(self, trait, getattr(f, trait))
        self.gradient_lipschitz = f.gradient_lipschitz
        self.strong_convexity = f.strong_convexity
        self.weak_convexity = f.weak_convexity

    def __repr__(self) -> str:
        return f"({self.f!r}).shift(…)"

    def __call__(self, x: ArrayLike) -> float:
        return self.f(self._point(x) - self.center)

    def grad(self, x: ArrayLike) -> Array:
        return self.f.grad(self._point(x) - self.center)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return self.f.hvp(self._point(x) - self.center, v)

    def subgrad(self, x: ArrayLike) -> Array:
        return self.f.subgrad(self._point(x) - self.center)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        return self.center + self.f.prox(self._point(x) - self.center, step)

    def lmo(self, g: ArrayLike) -> Array:
        return self.center + self.f.lmo(g)

    def offers(self, operation: str) -> bool:
        return self.f.offers("conjugate" if operation == "_conjugate_value" else operation)

    def _conjugate_value(self, y: Array) -> float:
        return self.f.conjugate()(y) + inner(y, self.center + 0 * y)

    def _composition(self) -> Composition:
        outer, matrix, offset = self.f._composition()
        if matrix is not None and not self.center.ndim:
            return Composition(self)
        moved = self.center if matrix is None else matrix(self.center)
        return Composition(outer, matrix, -moved if offset is None else offset - moved)
