"""Arrays with few non-zero entries."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.arrays import Array, Shape, all_finite
from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_count
from thalweg.sets.simplex import Simplex
from thalweg.sets.thresholds import largest_indices, project_simplex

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
        flat, nearest = x.ravel(), np.zeros(x.size, x.dtype)
        kept = largest_indices(np.abs(flat), self.s)
        nearest[kept] = flat[kept]
        return nearest.reshape(x.shape)


class SparseSimplex(CataloguedSet):
    """{x ≥ 0 : Σ xᵢ = 1, and at most s entries are non-zero}."""

    is_bounded = _real_only = True

    def __init__(self, s: int) -> None:
        self.s = as_count(s, "s", minimum=1)
        self._hull = Simplex()

    def __repr__(self) -> str:
        return f"SparseSimplex({self.s})"

    def __contains__(self, x: ArrayLike) -> bool:
        return self._point(x) in self._hull and x in Sparse(self.s)

    def diameter(self, shape: Shape) -> float:
        return math.sqrt(2)

    def _project(self, x: Array) -> Array:
        return project_sparse_simplex(x, self.s, 1.0)

    def _lmo(self, g: Array) -> Array:
        return self._hull._lmo(g)


def project_sparse_simplex(x: Array, count: int, total: float) -> Array:
    """The largest entries by value, not magnitude, projected on the simplex."""
    flat, nearest = x.ravel(), np.zeros(x.size)
    kept = largest_indices(flat, count)
    nearest[kept] = project_simplex(flat[kept], total)
    return nearest.reshape(x.shape)
