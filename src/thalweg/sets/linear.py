"""Half-spaces and affine sets."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.arrays import EPSILON, Array, Shape, all_finite, inner, norm
from thalweg.core.catalogued import CataloguedSet, in_double, in_precision_of
from thalweg.core.checks import as_finite, as_number
from thalweg.core.errors import EmptySetError
from thalweg.core.intersections.linear_system import LinearSystem, unit_rows
from thalweg.core.intersections.polar import ConvexCone, without_noise
from thalweg.core.intersections.polyhedral import rows_hold
from thalweg.core.operators import LinearMap
from thalweg.core.roots import root_from_zero
from thalweg.core.set import Set, agree_closely
from thalweg.sets.decompositions import full_svd

__all__ = ["Affine", "Consensus", "Halfspace", "Hyperplane"]

_GLANCE = 1024  # So many entries usually show that a norm is large enough.


class OneRow(CataloguedSet):
    """What a half-space and its boundary share: a unit normal, and a level along it."""

    is_convex = True

    def __init__(self, a: ArrayLike, b: float) -> None:
        self.a, self.b = as_finite(a, "a").copy(), as_number(b, "b")
        if (length := norm(self.a)) == 0:
            raise ValueError("a must not be zero: it is the normal of the plane")
        self.shape = self.a.shape
        self.is_cone = self.b == 0
        self._normal, self._level = self.a / length, self.b / length
        self._length = length

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        if not all_finite(point):
            return False
        return rows_hold(self, self._normal.ravel(), self._violation(in_double(point)), point)

    def project(self, x: ArrayLike) -> Array:
        point = self._point(x)
        # The height is finite only if x is, which saves the usual pass to check that.
        if not math.isfinite(height := self._height(point)):
            return np.full_like(point, math.nan)
        if height <= 0 and not self.is_affine:
            return point.copy()
        return in_precision_of(point, self._onto_plane(in_double(point), height))

    def _height(self, x: Array) -> float:
        """The signed distance from the plane."""
        return (inner(self.a, x) - self.b) / self._length

    def _onto_plane(self, x: Array, height: float) -> Array:
        for _ in range(3):
            start, x = x, (-height / self._length) * self.a + x  # NumPy reuses the temporary.
            if abs(height) <= 2 * norm(x.flat[:_GLANCE]) or abs(height) <= 2 * norm(x):
                break
            x = without_noise(x, start)  # The subtraction has cancelled digits: go again.
            height = self._height(x)
        return x

    def offers(self, operation: str) -> bool:
        return operation != "lmo"

    def _support(self, y: Array) -> float:
        return self._level * inner(self._normal, y)

    def _support_domain(self) -> Set:
        return Ray(self._normal, both_ways=self.is_affine)

    def _linear(self, shape: Shape) -> LinearSystem | None:
        if np.iscomplexobj(self.a):
            return None
        row = self._normal.reshape(1, -1)
        return LinearSystem.of(row.size, row, self._level, is_equal=self.is_affine)

    def _projection_within(self, other: Set) -> Callable[[Array], Array] | None:
        if other.is_iterative or isinstance(other, OneRow | Affine):
            return None  # Active sets, or Dykstra's method, do better.

        def project(x: Array) -> Array:
            nearest = other.project(x)
            if (violation := self._violation(nearest)) <= 0:
                return nearest
            step = max(violation, norm(x - nearest))
            push = root_from_zero(lambda t: self._height(other.project(x - t * self._normal)), step)
            return other.project(x - push * self._normal)

        return project


class Halfspace(OneRow):
    """{x : ⟨a, x⟩ ≤ b}."""

    def _violation(self, x: Array) -> float:
        return self._height(x)


class Hyperplane(OneRow):
    """{x : ⟨a, x⟩ = b}."""

    is_affine = _is_thin = True

    def _violation(self, x: Array) -> float:
        return abs(self._height(x))


class Affine(CataloguedSet):
    """{x : Ax = b}. The rows of A may be dependent, as long as b agrees."""

    is_convex = is_affine = _is_thin = _reshapes = True

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self.A, self.b = as_system(A, b)
        rows, columns = self.A.shape
        self.shape = (columns, *self.b.shape[1:])
        self.is_cone = not self.b.any()
        self._rows, self._levels = unit_rows(self.A, self.b)
        left, values, right = full_svd(self._rows)
        rank = np.count_nonzero(values > max(rows, columns) * EPSILON * values[0])
        self._basis = right[:rank]
        self._anchor = (self._basis.conj().T / values[:rank]) @ (
            left[:, :rank].conj().T @ self._levels
        )
        self.is_bounded = bool(rank == columns)
        misfit = norm(self._rows @ self._anchor - self._levels)
        self._is_empty = misfit > 1e-11 * (norm(self._levels) + norm(self._anchor))

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        return all_finite(point) and rows_hold(self, self._rows, self._misfits(point), point)

    def diameter(self, shape: Shape) -> float:
        return 0.0 if self.is_bounded else math.inf

    def offers(self, operation: str) -> bool:
        return self.is_bounded or operation != "lmo"

    def _project(self, x: Array) -> Array:
        self._require_members()
        along = x.reshape(self._anchor.shape)
        for _ in range(2):  # The second pass removes the rounding of the first.
            along = without_noise(along - self._row_space._project(along), along)
        return (self._anchor + along).reshape(x.shape)

    def _lmo(self, g: Array) -> Array:
        return self._project(np.zeros_like(g)) if self.is_bounded else super()._lmo(g)

    def _violation(self, x: Array) -> float:
        return self._misfits(x).max()

    def _misfits(self, x: Array) -> Array:
        return np.abs(self._rows @ x.reshape(self._anchor.shape) - self._levels)

    def _support(self, y: Array) -> float:
        self._require_members()
        return inner(self._anchor, y)

    def _support_domain(self) -> Set | None:
        return None if self.is_bounded else self._row_space

    def _linear(self, shape: Shape) -> LinearSystem | None:
        if np.iscomplexobj(self._anchor):
            return None
        rows = sparse.kron(self._rows, sparse.eye_array(math.prod(self.b.shape[1:])))
        return LinearSystem.of(rows.shape[1], rows, self._levels.ravel(), is_equal=True)

    def _intersect(self, other: Set) -> Set | None:
        if not isinstance(other, Affine) or other.shape != self.shape:
            return None
        return Affine(np.vstack([self.A, other.A]), np.concatenate([self.b, other.b]))

    @cached_property
    def _row_space(self) -> "RowSpace":
        return RowSpace(self._basis, self._anchor.shape)

    def _require_members(self) -> None:
        if self._is_empty:
            raise EmptySetError("Affine is empty: the equations Ax = b contradict each other")


class Consensus(ConvexCone):
    """{X : all rows are equal}; for a vector, all entries."""

    is_affine = True

    def __contains__(self, x: ArrayLike) -> bool:
        rows = np.atleast_1d(self._point(x))
        return all_finite(rows) and agree_closely(rows, rows[0])

    def _project(self, x: Array) -> Array:
        if x.ndim == 0:
            return x
        return np.broadcast_to(x[0] + (x - x[0]).mean(axis=0), x.shape).copy()

    def _linear(self, shape: Shape) -> LinearSystem:
        size = math.prod(shape)
        return LinearSystem.of(size, differences(size, math.prod(shape[1:])), is_equal=True)


class Ray(ConvexCone):
    """The non-negative multiples of a unit vector, or all its real multiples."""

    _is_thin = True

    def __init__(self, direction: Array, *, both_ways: bool) -> None:
        self.direction, self.is_affine, self.shape = direction, both_ways, direction.shape

    def _project(self, x: Array) -> Array:
        length = inner(self.direction, x)
        return (length if self.is_affine else max(length, 0.0)) * self.direction


class RowSpace(ConvexCone):
    """The span of orthonormal rows, conjugated."""

    is_affine = _is_thin = _reshapes = True

    def __init__(self, basis: Array, shape: Shape) -> None:
        self.basis, self.shape = basis, shape
        self._adjoint = basis.conj().T

    def _project(self, x: Array) -> Array:
        return (self._adjoint @ (self.basis @ x.reshape(self.shape))).reshape(x.shape)


def differences(size: int, lag: int) -> Any:
    """The sparse matrix of x[i] − x[i + lag]."""
    identity = sparse.eye_array(size, format="csr")
    return identity[: size - lag] - identity[lag:]


def as_system(A: Any, b: ArrayLike) -> tuple[Array, Array]:
    """Private dense copies of a matrix and its right-hand side; a number b serves every row."""
    matrix, levels = LinearMap(A).to_dense(), as_finite(b, "b")
    if levels.ndim == 0:
        levels = np.full(len(matrix), levels)
    if levels.ndim > 2 or len(levels) != len(matrix):
        raise ValueError(f"A has {len(matrix)} rows, but b has shape {levels.shape}")
    return matrix.copy(), levels.copy()
