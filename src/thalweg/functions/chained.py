"""A function of other functions' values."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.sums import add
from thalweg.core.arrays import Array, all_finite, inner
from thalweg.core.catalogued import in_precision_of
from thalweg.core.checks import as_finite, as_floats, common_shape
from thalweg.core.function import Function, require_functions

__all__ = ["chain", "expectation"]


def chain(outer: Function, inners: Function | Iterable[Function]) -> Function:
    """x ↦ outer((f₁(x), f₂(x), …)) for the inner functions fᵢ.

    It is convex only when outer is convex and increasing, and every inner function is convex.
    """
    members = [inners] if isinstance(inners, Function) else list(inners)
    require_functions([outer], "outer")
    require_functions(members, "inners")
    if outer.shape is not None and outer.shape != (len(members),):
        raise ValueError(f"outer takes shape {outer.shape}, but there are {len(members)} inners")
    return Chain(outer, members)


def expectation(fs: Iterable[Function], probabilities: ArrayLike) -> Function:
    """Σ probabilityᵢ·fᵢ, for probabilities that are non-negative and sum to 1."""
    members, weights = list(fs), as_finite(probabilities, "probabilities", ndim=1, real=True)
    require_functions(members, "fs")
    if len(weights) != len(members):
        raise ValueError(f"there are {len(members)} fs, but {len(weights)} probabilities")
    if weights.min() < 0 or abs(weights.sum() - 1) > 1e-6:
        raise ValueError(f"probabilities must be non-negative and sum to 1, not {weights}")
    return add(weight * f for weight, f in zip(weights, members, strict=True) if weight > 0)


class Chain(Function):
    """outer of the inner functions' values, differentiated by the chain rule."""

    def __init__(self, outer: Function, inners: Sequence[Function]) -> None:
        self.outer, self.inners = outer, tuple(inners)
        self._parts = (outer, *inners)
        self.shape = common_shape(inners)
        self.is_convex = outer.is_increasing and all(f.is_convex for f in self._parts)
        self.is_increasing = all(f.is_increasing for f in self._parts)
        self.is_smooth = all(f.is_smooth for f in self._parts)

    def __repr__(self) -> str:
        return f"chain({self.outer!r}, {list(self.inners)!r})"

    def __call__(self, x: ArrayLike) -> float:
        values = self._values(x)
        if all_finite(values):
            return self.outer(values)
        return math.nan if np.isnan(values).any() else math.inf

    def grad(self, x: ArrayLike) -> Array:
        slopes = self.outer.grad(self._values(x))
        return self._combined(x, slopes, [f.grad(x) for f in self.inners])

    def subgrad(self, x: ArrayLike) -> Array:
        slopes = self.outer.subgrad(self._values(x))
        return self._combined(x, slopes, [f.subgrad(x) for f in self.inners])

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        values, v = self._values(x), as_floats(v, "v")
        gradients = [f.grad(x) for f in self.inners]
        bends = self.outer.hvp(values, [inner(gradient, v) for gradient in gradients])
        own = self._combined(x, self.outer.grad(values), [f.hvp(x, v) for f in self.inners])
        return own + self._combined(x, bends, gradients)

    def offers(self, operation: str) -> bool:
        by_chain_rule = operation in ("grad", "subgrad", "hvp")
        return by_chain_rule and all(f.offers(operation) for f in self._parts)

    def _interior(self, like: Array) -> Array | None:
        points = [point for f in self.inners if (point := f._interior(like)) is not None]
        return min(points, key=self, default=None)

    def _values(self, x: ArrayLike) -> Array:
        return np.array([f(x) for f in self.inners])

    def _combined(self, x: ArrayLike, weights: Array, arrays: Sequence[Array]) -> Array:
        with np.errstate(all="ignore"):
            return in_precision_of(as_floats(x, "x"), np.tensordot(weights, np.stack(arrays), 1))
