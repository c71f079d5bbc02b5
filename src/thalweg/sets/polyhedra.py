"""Polyhedra given by inequalities or by generators."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.arrays import EPSILON, Array, Shape, max_abs, norm
from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_finite
from thalweg.core.linear_system import LinearSystem, unit_rows
from thalweg.core.polar import ConvexCone, without_noise
from thalweg.core.polyhedral import Polyhedral, non_negative_weights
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
        return _nearest_in_hull(self._rows, x.ravel()).reshape(x.shape)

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
        size = max_abs(x) or 1.0
        weights = size * non_negative_weights(self._rows.T, x.ravel() / size)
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
    lower = np.repeat([-math.inf, 0.0], [size, count])
    return LinearSystem.of(size, sparse.block_array(blocks), levels, is_equal=True, lower=lower)


def _nearest_in_hull(points: Array, x: Array) -> Array:
    """Wolfe's minimum-norm-point method, from the weights that least squares suggests.

    Those weights are exact but for rounding, which grows with the square of the distance.
    """
    unit = max_abs(points - x) or 1.0
    lifted = np.vstack([(points - x).T / unit, np.ones(len(points))])
    weights = non_negative_weights(lifted, np.append(np.zeros(x.size), 1.0))
    weights /= weights.sum()
    face = np.flatnonzero(weights)
    for _ in range(10 * len(points)):
        _descend_within_face(points, x, weights, face)
        nearest = weights @ points
        gains = (points - nearest) @ ((x - nearest) / unit)
        best = np.argmax(gains)
        if (
            weights[best]
            or gains[best] <= 4 * EPSILON * norm(points[best] - nearest)
            or best in face
        ):
            break
        face = np.append(np.flatnonzero(weights), best)
    return nearest


def _descend_within_face(points: Array, x: Array, weights: Array, face: Array) -> None:
    """Move the weights to the nearest point of the face's affine hull, dropping points on the way."""
    while True:
        base = points[face[0]]
        along = np.linalg.lstsq((points[face[1:]] - base).T, x - base, rcond=None)[0]
        target, current = np.append(1 - along.sum(), along), weights[face]
        if (negative := np.flatnonzero(target < 0)).size == 0:
            weights[face] = target
            return
        fractions = current[negative] / (current - target)[negative]
        weights[face] = np.maximum(current + fractions.min() * (target - current), 0.0)
        leaving = face[negative[np.argmin(fractions)]]
        weights[leaving], face = 0.0, face[face != leaving]
