"""The conjugate of a convex function that knows its conjugate's values."""

from numpy.typing import ArrayLike

from thalweg.core.arrays import Array
from thalweg.core.checks import as_positive
from thalweg.core.function import Function
from thalweg.core.set import Set


class Conjugate(Function):
    """f*(y) = sup ⟨y, x⟩ − f(x), whose other operations are those of f read backwards."""

    is_convex = True

    def __init__(self, f: Function) -> None:
        self.f = f
        self._parts = (f,)
        self.shape = f.shape
        self.is_separable = f.is_separable
        self.is_smooth = bool(f.strong_convexity) and f.offers("lmo")
        if f.strong_convexity and self.is_smooth:
            self.gradient_lipschitz = 1 / f.strong_convexity
        if f.is_convex and f.gradient_lipschitz:
            self.strong_convexity = 1 / f.gradient_lipschitz

    def __repr__(self) -> str:
        return f"({self.f!r}).conjugate()"

    def __call__(self, x: ArrayLike) -> float:
        return self.f._conjugate_value(self.f._point(x))

    def grad(self, x: ArrayLike) -> Array:
        return self.subgrad(x) if self.is_smooth else super().grad(x)

    def subgrad(self, x: ArrayLike) -> Array:
        return self.f.lmo(-self.f._point(x))

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        y, step = self.f._point(x), as_positive(step, "step")
        moreau = y - step * self.f.prox(y / step, 1 / step)
        # The subtraction can round to a point just outside the domain.
        return moreau if (domain := self._domain()) is None else domain.project(moreau)

    def lmo(self, g: ArrayLike) -> Array:
        return self.f.subgrad(-self.f._point(g))

    def conjugate(self) -> Function:
        return self.f

    def offers(self, operation: str) -> bool:
        mirrored = {"subgrad": "lmo", "lmo": "subgrad", "prox": "prox"}.get(operation)
        return self.f.offers(mirrored) if mirrored else super().offers(operation)

    def _domain(self) -> Set | None:
        return self.f._conjugate_domain()
