"""Arrays with few non-zero entries."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_count
from thalweg.core.errors import EmptySetError
from thalweg.core.intersections.closed_forms import ConeInBall, InTurn, Pair
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, all_finite
from thalweg.sets.balls import LpBall
from thalweg.sets.simplex import CappedSimplex, Simplex
from thalweg.sets.thresholds import largest_indices, scattered

__all__ = ["Sparse", "SparseSimplex"]


class Sparse(CataloguedSet):
    """{x : at most s entries are non-zero}."""

    is_cone = True

    def __init__(self, s: int) -> None:
        self.s = as_count(s, "s")

    def __repr__(self) -> str:
        return f"Sparse({self.s})"

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        return all_finite(point) and bool(np.count_nonzero(point) <= self.s)

    def _project(self, x: Array) -> Array:
        kept = largest_indices(np.abs(x.ravel()), self.s)
        return scattered(x.ravel()[kept], kept, x.shape)

    def _intersect(self, other: Set) -> Set | None:
        if isinstance(other, Sparse):
            return self if self.s <= other.s else other
        if isinstance(other, LpBall):
            return (InTurn if other.p == math.inf else ConeInBall)(self, other)
        if isinstance(other, Simplex | CappedSimplex) and self.s:
            return SparseInSimplex(self, other)
        return None if other._bounds() is None else SparseInBox(self, other)


class SparseInBox(Pair):
    """`Sparse` and a box: keep the entries that gain most from being non-zero."""

    _first: Sparse

    def _project(self, x: Array) -> Array:
        flat, clipped = x.ravel(), self._second.project(x).ravel()
        forced = self._second.project(np.zeros(x.shape)).ravel() != 0
        if (count := np.count_nonzero(forced)) > self._first.s:
            raise EmptySetError(f"{self!r} is empty: the bounds keep {count} entries from 0")
        # The square root of x² − (x − clipped)², which does not overflow.
        gains = np.sqrt(np.abs(clipped)) * np.sqrt(np.abs(2 * flat - clipped))
        kept = largest_indices(np.where(forced, math.inf, gains), self._first.s)
        return scattered(clipped[kept], kept, x.shape)

    def _intersect(self, other: Set) -> Set | None:
        is_rounded = isinstance(other, LpBall) and other.p < math.inf
        return ConeInBall(self, other) if is_rounded and self.is_cone else None


class SparseInSimplex(Pair):
    """`Sparse` and a simplex, perhaps capped: keep the largest entries by value, not magnitude."""

    _first: Sparse

    def _project(self, x: Array) -> Array:
        kept = self._largest(x)
        return scattered(self._second.project(x.flat[kept]), kept, x.shape)

    def _lmo(self, g: Array) -> Array:
        kept = self._largest(-g)
        return scattered(self._second.lmo(g.flat[kept]), kept, g.shape)

    def _largest(self, x: Array) -> Array:
        return largest_indices(x.ravel(), self._first.s)


class SparseSimplex(SparseInSimplex):
    """{x ≥ 0 : Σ xᵢ = 1, and at most s entries are non-zero}."""

    def __init__(self, s: int) -> None:
        self.s = as_count(s, "s", minimum=1)
        super().__init__(Sparse(self.s), Simplex())

    def __repr__(self) -> str:
        return f"SparseSimplex({self.s})"
