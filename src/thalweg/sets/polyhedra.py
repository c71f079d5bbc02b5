"""Polyhedra given by inequalities or by generators."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.arrays import Array, Shape, max_abs, norm
from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_finite
from thalweg.core.intersections.combinations import nearest_weights
from thalweg.core.intersections.linear_system import LinearSystem, unit_rows
from thalweg.core.intersections.polar import ConvexCone, without_noise
from thalweg.core.intersections.polyhedral import Polyhedral
from thalweg.core.set import Set
from thalweg.sets.box import Box
from thalweg.sets.linear import as_system

__all__ = ["ConicHull", "ConvexHull", "Polyhedron"]


class Polyhedron(Polyhedral):
    """{x : Ax ≤ b}."""

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self.A, self.b = as_system(A, b)
        as_finite(self.A, "A", real=True)
        as_finite(self.b, "b", ndim=1, real=True)
        system = LinearSystem.of(self.A.shape[1], *unit_rows(self.A, self.b))
        super().__init__(system, name="Polyhedron")

    def _as_preimage(self) -> tuple[Set, Array, None]:
        rows, levels = unit_rows(self.A, self.b)
        return Box(None, levels), rows, None


class ConvexHull(CataloguedSet):
    """The convex combinations of `points`, a point to a row."""

    is_convex = is_bounded = is_iterative = _real_only = _is_thin = True

    def __init__(self, points: ArrayLike) -> None:
        self.points = _as_points(points)
        self.shape = self.points.shape[1:]
        self._rows = self.points.reshape(len(self.points), -1)

    def diameter(self, shape: Shape) -> float:
        centred = self._rows - self._rows.mean(axis=0)
        return min(2 * max(map(norm, centred)), norm(np.ptp(self._rows, axis=0)))

    def _project(self, x: Array) -> Array:
        weights = nearest_weights(self._rows, x.ravel(), convex=True)
        return (weights @ self._rows).reshape(x.shape)

    def _lmo(self, g: Array) -> Array:
        return self.points[np.argmin(self._rows @ g.ravel())].copy()

    def _scale(self, x: Array) -> float:
        return max_abs(self.points)

    def _linear(self, shape: Shape) -> LinearSystem:
        return _generated(self._rows, convex=True)


class ConicHull(ConvexCone):
    """The non-negative combinations of `points`, a point to a row."""

    is_iterative = _real_only = _is_thin = True

    def __init__(self, points: ArrayLike) -> None:
        self.points = _as_points(points)
        self.shape = self.points.shape[1:]
        count = len(self.points)
        self._rows, _ = unit_rows(self.points.reshape(count, -1), np.zeros(count))

    def _project(self, x: Array) -> Array:
        weights = nearest_weights(self._rows, x.ravel(), convex=False)
        return without_noise(weights @ self._rows, x).reshape(x.shape)

    def _linear(self, shape: Shape) -> LinearSystem:
        return _generated(self._rows, convex=False)


def _as_points(points: ArrayLike) -> Array:
    array = as_finite(points, "points", real=True)
    if array.ndim < 2 or not array.size:
        raise ValueError(f"points must hold a point to a row, but has shape {array.shape}")
    return array.copy()


def _generated(points: Array, *, convex: bool) -> LinearSystem:
    """x = Σ wᵢ·pointᵢ with w ≥ 0; for a convex hull, the weights are scaled to sum to its size."""
    count, size = points.shape
    unit = max_abs(points) or 1.0
    blocks = [[-sparse.eye_array(size), points.T / unit]]
    levels = np.zeros(size)
    if convex:
        blocks.append([None, np.ones((1, count))])
        levels = np.append(levels, unit)
    reach = unit if convex else math.inf
    rows, lower = sparse.block_array(blocks), np.repeat([-reach, 0.0], [size, count])
    return LinearSystem.of(size, rows, levels, is_equal=True, lower=lower, upper=reach)
