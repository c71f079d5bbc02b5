"""Polyhedra that are defined by the order of the entries."""

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_finite
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.intersections.closed_forms import InTurn
from thalweg.core.intersections.polar import ConvexCone
from thalweg.core.set import Set, agree_closely
from thalweg.numerics.arrays import Array, Shape, all_finite, norm
from thalweg.sets.thresholds import isotonic

__all__ = ["Monotone", "Permutahedron"]


class Monotone(ConvexCone):
    """{x : x₁ ≤ x₂ ≤ …}, with the entries read row by row."""

    _real_only = _is_polyhedral = True

    def __contains__(self, x: ArrayLike) -> bool:
        flat = self._point(x).ravel()
        return all_finite(flat) and agree_closely(flat, np.maximum.accumulate(flat))

    def _project(self, x: Array) -> Array:
        return isotonic(x.ravel()).reshape(x.shape)

    def _violation(self, x: Array) -> float:
        flat = x.ravel()
        return np.max(np.maximum.accumulate(flat) - flat)

    def _intersect(self, other: Set) -> Set | None:
        is_uniform_box = other._bounds() is not None and other.shape is None
        return InTurn(self, other) if is_uniform_box else None

    def _conic(self, form: Form, z: Expression) -> None:
        form.nonnegative(z.ravel()[1:] - z.ravel()[:-1])


class Permutahedron(CataloguedSet):
    """The convex hull of all the orderings of `values`."""

    is_convex = is_bounded = _real_only = _is_thin = _reshapes = True

    def __init__(self, values: ArrayLike) -> None:
        self.values = as_finite(values, "values", real=True).copy()
        if not self.values.size:
            raise ValueError("values is empty")
        self.shape = self.values.shape
        self._descending = np.sort(self.values, axis=None)[::-1]

    def diameter(self, shape: Shape) -> float:
        return norm(self._descending - self._descending[::-1])

    def _project(self, x: Array) -> Array:
        order = np.argsort(-x, axis=None)
        nearest = np.empty(x.size)
        nearest[order] = self._refined(self._project_descending, x.ravel()[order])
        return nearest.reshape(x.shape)

    def _project_descending(self, x: Array) -> Array:
        if not self._descending.any():
            return np.zeros_like(x)
        x = np.sort(x, kind="stable")[::-1] if np.any(x[1:] > x[:-1]) else x  # After rounding.
        return x - isotonic(x - self._descending, increasing=False)

    def _lmo(self, g: Array) -> Array:
        vertex = np.empty(g.size)
        vertex[np.argsort(g, axis=None)] = self._descending
        return vertex.reshape(g.shape)

    def _violation(self, x: Array) -> float:
        surplus = np.cumsum(np.sort(x, axis=None)[::-1] - self._descending)
        return max(surplus.max(), -surplus[-1])

    def _scale(self, x: Array) -> float:
        return float(np.abs(self.values).sum())

    def _conic(self, form: Form, z: Expression) -> None:
        levels, counts = np.unique(self.values, return_counts=True)
        shares = form.nonnegative_variable((z.size, levels.size))  # Of each value in each entry.
        form.zero(shares.sum(axis=1) - 1.0)
        form.zero(shares.sum(axis=0) - counts)
        form.zero((shares * levels).sum(axis=1) - z.ravel())
