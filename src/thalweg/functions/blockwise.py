"""A sum of functions that each see their own entries."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.algebra.sums import Constant
from thalweg.core.checks import as_floats
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.function import Function, require_functions
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array
from thalweg.sets.product import Everywhere, Product, as_blocks

__all__ = ["separable"]

_SHARED_TRAITS = ("is_convex", "is_smooth", "is_increasing", "is_separable", "is_quadratic")


def separable(fs: Iterable[Function | float], blocks: Any) -> Function:
    """x ↦ Σ fsᵢ(x[blocksᵢ]), for blocks that hold every index of the flattened x once.

    A block given as a 2-D array of indices is handed to its function as a matrix. The number 0
    in place of a function leaves its block free.
    """
    members: list[Any] = [Constant(float(f)) if isinstance(f, Real) else f for f in fs]
    require_functions(members, "fs")
    sets = [f._indicated() for f in members]
    if all(C is not None and C.offers("project") for C in sets):
        return Indicator(Product(sets, blocks))
    return Separable(members, as_blocks(blocks, members, "functions"))


class Separable(Function):
    """Σ fᵢ(x[blockᵢ]), whose every operation is done block by block."""

    def __init__(self, members: Sequence[Function], blocks: Sequence[Array]) -> None:
        self._parts, self.blocks = tuple(members), list(blocks)
        self.shape = (sum(block.size for block in blocks),)
        for trait in (*_SHARED_TRAITS, "_is_homogeneous"):
            setattr(self, trait, all(getattr(f, trait) for f in members))

    def __repr__(self) -> str:
        return f"separable({list(self._parts)!r})"

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        return _largest([f.gradient_lipschitz for f in self._parts])

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        return min(f.strong_convexity or 0.0 for f in self._parts) if self.is_convex else None

    @cached_property
    def weak_convexity(self) -> float | None:
        return _largest([f.weak_convexity for f in self._parts])

    def __call__(self, x: ArrayLike) -> float:
        flat = self._point(x).ravel()
        return sum(f(flat[block]) for f, block in zip(self._parts, self.blocks, strict=True))

    def grad(self, x: ArrayLike) -> Array:
        return self._blockwise(lambda f, part: f.grad(part), x)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return self._blockwise(lambda f, part, direction: f.hvp(part, direction), x, v)

    def subgrad(self, x: ArrayLike) -> Array:
        return self._blockwise(lambda f, part: f.subgrad(part), x)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        return self._blockwise(lambda f, part: f.prox(part, step), x)

    def lmo(self, g: ArrayLike) -> Array:
        return self._blockwise(lambda f, part: f.lmo(part), g)

    def conjugate(self) -> Function:
        return separable([f.conjugate() for f in self._parts], self.blocks)

    def offers(self, operation: str) -> bool:
        return all(f.offers(operation) for f in self._parts)

    def _domain(self) -> Set | None:
        domains = [f._domain() for f in self._parts]
        return Product([C or Everywhere() for C in domains], self.blocks) if any(domains) else None

    def _interior(self, like: Array) -> Array | None:
        def inside(f: Function, part: Array) -> Array:
            return part if (point := f._interior(part)) is None else point

        return self._blockwise(inside, like)

    def _blockwise(self, operation: Callable[..., Array], *arrays: ArrayLike) -> Array:
        points = [self._point(array) for array in arrays]
        flats = [point.ravel() for point in points]
        pairs = zip(self._parts, self.blocks, strict=True)
        parts = [operation(f, *(flat[block] for flat in flats)) for f, block in pairs]
        return np.concatenate(parts, axis=None)[self._unshuffle].reshape(points[0].shape)

    @cached_property
    def _unshuffle(self) -> Array:
        return np.argsort(np.concatenate(self.blocks, axis=None))

    def _point(self, x: ArrayLike) -> Array:
        point = as_floats(x, "x")
        return point if point.size == math.prod(self.shape or ()) else super()._point(point)

    def _conic(self, form: Form, z: Expression) -> Expression:
        flat, pairs = z.ravel(), zip(self._parts, self.blocks, strict=True)
        return sum((f._conic(form, flat[places]) for f, places in pairs), Expression.of(0.0))


def _largest(constants: Sequence[float | None]) -> float | None:
    known = [constant for constant in constants if constant is not None]
    return max(known) if len(known) == len(constants) else None
