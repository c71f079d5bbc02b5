"""Multiples of a function, which `*` returns."""

from functools import cached_property

from numpy.typing import ArrayLike

from thalweg.core.arrays import Array
from thalweg.core.checks import as_number, as_positive
from thalweg.core.function import Composition, Function
from thalweg.core.set import Set
from thalweg.core.sums import Constant, add


def scale(weight: float, f: Function) -> Function:
    """weight·f, spread over the terms of a sum so that each stays visible to the solvers."""
    weight = as_number(weight, "the weight of a function")
    if isinstance(f, Constant):
        return Constant(weight * f.value)
    if len(terms := f._summands()) > 1:
        return add([scale(weight, term) for term in terms])
    if f._indicated() is not None:
        if weight < 0:
            raise ValueError(f"the weight of {f!r} must be non-negative, not {weight}")
        return f
    inner_weight, base = f._unscaled()
    weight *= inner_weight
    return base if weight == 1 else Scaled(weight, base)


class Scaled(Function):
    """weight·f. A negative weight loses convexity, the prox and the conjugate."""

    def __init__(self, weight: float, f: Function) -> None:
        self.weight, self.f = weight, f
        self._parts = (f,)
        self.shape = f.shape
        self.is_convex = f.is_convex and weight >= 0
        self.is_increasing = f.is_increasing and weight >= 0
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
        return self.weight * self.f(x)

    def grad(self, x: ArrayLike) -> Array:
        return self.weight * self.f.grad(x)

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        value, gradient = self.f.value_and_grad(x)
        return self.weight * value, self.weight * gradient

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return self.weight * self.f.hvp(x, v)

    def subgrad(self, x: ArrayLike) -> Array:
        return self.weight * self.f.subgrad(x)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        if self.weight == 0:
            return self._point(x).copy()
        if self.weight < 0:
            raise self._lacks("prox, because its weight is negative")
        return self.f.prox(x, self.weight * as_positive(step, "step"))

    def lmo(self, g: ArrayLike) -> Array:
        return self.f.lmo(self._point(g) / self.weight) if self.weight > 0 else super().lmo(g)

    def offers(self, operation: str) -> bool:
        if operation in ("conjugate", "_conjugate_value"):
            return self.weight > 0 and self.f.offers("conjugate")
        if operation in ("prox", "lmo") and self.weight <= 0:
            return operation == "prox" and self.weight == 0
        return self.f.offers(operation)

    @cached_property
    def _base_conjugate(self) -> Function:
        return self.f.conjugate()

    def _conjugate_value(self, y: Array) -> float:
        return self.weight * self._base_conjugate(y / self.weight)

    def _unscaled(self) -> tuple[float, Function]:
        return self.weight, self.f

    def _composition(self) -> Composition:
        outer, matrix, offset = self.f._composition()
        return Composition(self.weight * outer, matrix, offset)

    def _isotropic(self) -> tuple[float, Array | float] | None:
        form = self.f._isotropic()
        return None if form is None else (self.weight * form[0], self.weight * form[1])

    def _domain(self) -> Set | None:
        return self.f._domain()

    def _within(self, lower: Array, upper: Array) -> Function:
        return Scaled(self.weight, self.f._within(lower, upper))

    def _point(self, x: ArrayLike) -> Array:
        return self.f._point(x)
