"""Polyhedra given by inequalities or by generators."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_finite
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.sets import SolvedSet
from thalweg.core.intersections.combinations import nearest_weights
from thalweg.core.intersections.least_distance import unit_rows
from thalweg.core.intersections.polar import ConvexCone, Polar, without_noise
from thalweg.core.operators import LinearMap
from thalweg.core.set import Preimage, Set
from thalweg.numerics.arrays import Array, Shape, max_abs, norm
from thalweg.sets.box import Box
from thalweg.sets.rows import RowSet, as_system

__all__ = ["ConicHull", "ConvexHull", "Polyhedron"]


class Polyhedron(RowSet, SolvedSet):
    """{x : Ax ≤ b}. A may be sparse, and may have dependent, repeated or empty rows."""

    _is_polyhedral = _reshapes = True

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self._matrix, self._levels = as_system(A, b)
        self.A, self.b = self._matrix.matrix, as_finite(self._levels, "b", ndim=1, real=True)
        if self._matrix.is_complex:
            raise ValueError("A must be real, not complex")
        self.shape = self.A.shape[1:]
        self.is_cone = not self.b.any()

    def _support_domain(self) -> Set | None:
        return None if self.is_bounded else self._barrier_cone

    @cached_property
    def _barrier_cone(self) -> Set:
        return Polar(self._recession_cone())

    def _recession_cone(self) -> Set:
        return Polyhedron(self.A, 0.0)

    def _as_preimage(self, shape: Shape, *, as_written: bool) -> Preimage | None:
        if as_written:
            return super()._as_preimage(shape, as_written=True)
        levels = self.b / self._lengths
        return Preimage(Box(None, levels), LinearMap(self._unit_rows), None, levels.shape)

    def _written_dual(self, y: Array) -> Array:
        return np.asarray(y / self._lengths)


class ConvexHull(CataloguedSet):
    """The convex combinations of `points`, a point to a row."""

    is_convex = is_bounded = is_iterative = _real_only = _is_thin = _is_polyhedral = True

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

    def _conic(self, form: Form, z: Expression) -> None:
        weights = form.nonnegative_variable(len(self._rows))
        form.equal(self._rows.T, weights, z.ravel())
        form.zero(weights.sum() - 1.0)


class ConicHull(ConvexCone):
    """The non-negative combinations of `points`, a point to a row."""

    is_iterative = _real_only = _is_thin = _is_polyhedral = True

    def __init__(self, points: ArrayLike) -> None:
        self.points = _as_points(points)
        self.shape = self.points.shape[1:]
        self._rows = unit_rows(self.points.reshape(len(self.points), -1))

    def _project(self, x: Array) -> Array:
        weights = nearest_weights(self._rows, x.ravel(), convex=False)
        return without_noise(weights @ self._rows, x).reshape(x.shape)

    def _conic(self, form: Form, z: Expression) -> None:
        form.equal(self._rows.T, form.nonnegative_variable(len(self._rows)), z.ravel())


def _as_points(points: ArrayLike) -> Array:
    array = as_finite(points, "points", real=True)
    if array.ndim < 2 or not array.size:
        raise ValueError(f"points must hold a point to a row, but has shape {array.shape}")
    return array.copy()
