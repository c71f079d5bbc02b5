"""Sums of functions, which `+` returns."""

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from operator import add as plus

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.arrays import Array
from thalweg.core.checks import as_floats, as_number, as_positive, common_shape
from thalweg.core.function import Function


def add(functions: Iterable[Function]) -> Function:
    """The sum of any number of functions, with nested sums flattened."""
    terms = [term for f in functions for term in f._summands()]
    if not terms:
        return Constant(0.0)
    return terms[0] if len(terms) == 1 else Sum(terms)


class Constant(Function):
    """The same value everywhere."""

    is_convex = is_increasing = is_separable = is_quadratic = True
    gradient_lipschitz = strong_convexity = 0.0

    def __init__(self, value: float) -> None:
        self.value = as_number(value, "a constant added to a function")

    def __repr__(self) -> str:
        return f"{self.value:g}"

    def __call__(self, x: ArrayLike) -> float:
        return self.value

    def grad(self, x: ArrayLike) -> Array:
        return np.zeros_like(self._point(x))

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return np.zeros_like(self._point(v))

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        return self._point(x).copy()

    def _isotropic(self) -> tuple[float, float]:
        return 0.0, 0.0


class Sum(Function):
    """The sum of several terms."""

    def __init__(self, terms: Sequence[Function]) -> None:
        self.terms = self._parts = tuple(terms)
        self.shape = common_shape(terms)
        self.is_convex = all(term.is_convex for term in terms)
        self.is_smooth = all(term.is_smooth for term in terms)
        self.is_increasing = all(term.is_increasing for term in terms)
        self.is_separable = all(term.is_separable for term in terms)
        self.is_quadratic = all(term.is_quadratic for term in terms)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        return _total(term.gradient_lipschitz for term in self.terms)

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        return sum(term.strong_convexity or 0.0 for term in self.terms) if self.is_convex else None

    @cached_property
    def weak_convexity(self) -> float | None:
        return _total(term.weak_convexity for term in self.terms)

    def __call__(self, x: ArrayLike) -> float:
        return sum(term(x) for term in self.terms)

    def grad(self, x: ArrayLike) -> Array:
        return reduce(plus, (term.grad(x) for term in self.terms))

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        values, gradients = zip(*(term.value_and_grad(x) for term in self.terms), strict=True)
        return sum(values), reduce(plus, gradients)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return reduce(plus, (term.hvp(x, v) for term in self.terms))

    def subgrad(self, x: ArrayLike) -> Array:
        return reduce(plus, (term.subgrad(x) for term in self.terms))

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        if (chain := self._prox_chain) is None:
            raise self._lacks("closed-form prox; `minimize` can solve for it by splitting")
        x, step = self._point(x), as_positive(step, "step")
        forms = [form for term in self.terms if (form := term._isotropic()) is not None]
        damping = 1 + step * sum(curvature for curvature, _ in forms)
        u = (x - step * sum(slope for _, slope in forms)) / damping
        for term in chain:
            u = term.prox(u, step / damping)
        return u

    def offers(self, operation: str) -> bool:
        if operation == "prox":
            return self._prox_chain is not None
        if operation in ("grad", "hvp", "subgrad"):
            return all(term.offers(operation) for term in self.terms)
        return super().offers(operation)

    @cached_property
    def _prox_chain(self) -> list[Function] | None:
        """The terms whose proxes, applied in turn, give the prox of the sum."""
        rest = [t for t in self.terms if not (t.is_convex and t._isotropic() is not None)]
        rest.sort(key=lambda term: term._indicated() is not None)
        if not all(term.offers("prox") for term in rest):
            return None
        if len(rest) <= 1:
            return rest
        # In one dimension, the minimiser of a convex function over an interval is the clipped one.
        clipped = len(rest) == 2 and rest[1]._indicated() is not None
        return rest if clipped and all(t.is_separable and t.is_convex for t in rest) else None

    def _summands(self) -> tuple[Function, ...]:
        return self.terms

    def _point(self, x: ArrayLike) -> Array:
        return as_floats(x, "x")


def _total(constants: Iterable[float | None]) -> float | None:
    total = 0.0
    for constant in constants:
        if constant is None:
            return None
        total += constant
    return total
