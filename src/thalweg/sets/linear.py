"""Half-spaces and affine sets."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.arrays import EPSILON, Array, all_finite, inner, max_abs, norm, precision
from thalweg.core.catalogued import CataloguedSet, in_double
from thalweg.core.checks import as_finite, as_number
from thalweg.core.errors import EmptySetError
from thalweg.core.operators import LinearMap
from thalweg.core.set import ROUNDING_ULPS, Set
from thalweg.sets.decompositions import full_svd
from thalweg.sets.polar import ConvexCone, without_noise

__all__ = ["Affine", "Consensus", "Halfspace", "Hyperplane"]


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
        violation = self._violation(in_double(point))
        if violation <= 0 or not (tolerance := self._tolerance(point)):
            return bool(violation <= 0)
        # The tolerance follows the entries that the normal touches; the rest add only rounding.
        if violation <= ROUNDING_ULPS * precision(point) * norm(point):
            return True
        return bool(violation <= tolerance * inner(np.abs(self._normal), np.abs(point)))

    def _height(self, x: Array) -> float:
        """The signed distance from the plane."""
        return (inner(self.a, x) - self.b) / self._length

    def _onto_plane(self, x: Array) -> Array:
        for _ in range(3):
            height = self._height(x)
            start, x = x, x - height * self._normal
            if abs(height) <= 2 * norm(x):  # Otherwise the subtraction has cancelled digits.
                break
            x = without_noise(x, start)
        return x

    def _support(self, y: Array) -> float:
        return self._level * inner(self._normal, y)

    def _support_domain(self) -> Set:
        return Ray(self._normal, both_ways=self.is_affine)


class Halfspace(OneRow):
    """{x : ⟨a, x⟩ ≤ b}."""

    def _project(self, x: Array) -> Array:
        return x if self._height(x) <= 0 else self._onto_plane(x)

    def _violation(self, x: Array) -> float:
        return self._height(x)


class Hyperplane(OneRow):
    """{x : ⟨a, x⟩ = b}."""

    is_affine = _is_thin = True

    def _project(self, x: Array) -> Array:
        return self._onto_plane(x)

    def _violation(self, x: Array) -> float:
        return abs(self._height(x))


class Affine(CataloguedSet):
    """{x : Ax = b}. The rows of A may be dependent, as long as b agrees."""

    is_convex = is_affine = _is_thin = _reshapes = True

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self.A, self.b = LinearMap(A).to_dense(), as_finite(b, "b")
        rows, columns = self.A.shape
        if self.b.ndim == 0:
            self.b = np.full(rows, self.b)
        if self.b.ndim > 2 or len(self.b) != rows:
            raise ValueError(f"A has {rows} rows, but b has shape {self.b.shape}")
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

    def diameter(self, shape: tuple[int, ...]) -> float:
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
        return max_abs(self._rows @ x.reshape(self._anchor.shape) - self._levels)

    def _scale(self, x: Array) -> float:
        return norm(x)

    def _support(self, y: Array) -> float:
        self._require_members()
        return inner(self._anchor, y)

    def _support_domain(self) -> Set | None:
        return None if self.is_bounded else self._row_space

    @cached_property
    def _row_space(self) -> "RowSpace":
        return RowSpace(self._basis, self._anchor.shape)

    def _require_members(self) -> None:
        if self._is_empty:
            raise EmptySetError("Affine is empty: the equations Ax = b contradict each other")


class Consensus(ConvexCone):
    """{X : all rows are equal}; for a vector, all entries."""

    is_affine = True

    def _project(self, x: Array) -> Array:
        if x.ndim == 0:
            return x
        return np.broadcast_to(x[0] + (x - x[0]).mean(axis=0), x.shape).copy()

    def _scale(self, x: Array) -> float:
        return max_abs(x)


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

    def __init__(self, basis: Array, shape: tuple[int, ...]) -> None:
        self.basis, self.shape = basis, shape
        self._adjoint = basis.conj().T

    def _project(self, x: Array) -> Array:
        return (self._adjoint @ (self.basis @ x.reshape(self.shape))).reshape(x.shape)


def unit_rows(A: Array, b: Array) -> tuple[Array, Array]:
    """The same system with rows of length 1, so that a residual is a distance. Zero rows stay."""
    lengths = np.hypot.reduce(np.abs(A), axis=1)
    lengths[lengths == 0] = 1.0
    return A / lengths[:, None], (b.T / lengths).T
