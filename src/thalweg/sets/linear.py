"""Half-spaces and affine sets."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.catalogued import in_double, in_precision_of
from thalweg.core.checks import as_finite, as_number
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form, real
from thalweg.core.errors import EmptySetError
from thalweg.core.intersections.polar import ConvexCone, without_noise
from thalweg.core.operators import LinearMap
from thalweg.core.roots import root_from_zero
from thalweg.core.set import Set, agree_closely
from thalweg.numerics.arrays import Array, Shape, all_finite, inner, norm
from thalweg.sets.row_spaces import DenseRows, SparseRows
from thalweg.sets.rows import RowSet, as_system

__all__ = ["Affine", "Consensus", "Halfspace", "Hyperplane"]

_GLANCE = 1024  # So many entries usually show that a norm is large enough.


class OneRow(RowSet):
    """What a half-space and its boundary share: a unit normal, and a level along it."""

    def __init__(self, a: ArrayLike, b: float) -> None:
        self.a, self.b = as_finite(a, "a").copy(), as_number(b, "b")
        if (length := norm(self.a)) == 0:
            raise ValueError("a must not be zero: it is the normal of the plane")
        self.shape = self.a.shape
        self.is_cone = self.b == 0
        self._normal, self._level = self.a / length, self.b / length
        self._length, self._is_polyhedral = length, not np.iscomplexobj(self.a)
        self._matrix, self._levels = LinearMap(self.a.conj().reshape(1, -1)), np.array([self.b])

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

    def _excess(self, x: Array) -> Array:
        return np.array([self._length * self._violation(x)])

    def _written_dual(self, y: Array) -> Array:
        multiplier = inner(self._normal, y) / self._length
        return np.array([multiplier if self.is_affine else max(multiplier, 0.0)])

    def _recession_cone(self) -> Set:
        return type(self)(self.a, 0.0)


class Halfspace(OneRow):
    """{x : ⟨a, x⟩ ≤ b}."""

    def _violation(self, x: Array) -> float:
        return self._height(x)


class Hyperplane(OneRow):
    """{x : ⟨a, x⟩ = b}."""

    is_affine = _is_thin = True

    def _violation(self, x: Array) -> float:
        return abs(self._height(x))


class Affine(RowSet):
    """{x : Ax = b}. A may be sparse, and its rows may be dependent as long as b agrees."""

    is_affine = _is_thin = _reshapes = True

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self._matrix, self._levels = as_system(A, b)
        self.A, self.b = self._matrix.matrix, self._levels
        self.shape: Shape = (self.A.shape[1], *self.b.shape[1:])
        self.is_cone = not self.b.any()
        self._is_polyhedral = not (self._matrix.is_complex or np.iscomplexobj(self.b))

    @cached_property
    def is_bounded(self) -> bool:  # type: ignore[override]
        return len(self.b) >= self.shape[0] and self._row_space.is_everything

    def diameter(self, shape: Shape) -> float:
        return 0.0 if self.is_bounded else math.inf

    def offers(self, operation: str) -> bool:
        return operation != "lmo" or self.is_bounded

    def _project(self, x: Array) -> Array:
        anchor, along = self._anchor, x.reshape(self.shape)
        for _ in range(2):  # The second pass removes the rounding of the first.
            along = without_noise(along - self._row_space._project(along), along)
        return (anchor + along).reshape(x.shape)

    def _lmo(self, g: Array) -> Array:
        return self._project(np.zeros_like(g)) if self.is_bounded else super()._lmo(g)

    def _support(self, y: Array) -> float:
        return inner(self._anchor, y)

    def _support_domain(self) -> Set | None:
        return None if self.is_bounded else self._row_space

    def _written_dual(self, y: Array) -> Array:
        y = y.reshape(self.shape)
        z = self._row_space.solve_adjoint(y)
        z += self._row_space.solve_adjoint(y - self._unit_rows.conj().T @ z)
        return np.asarray((z.T / self._lengths).T)

    def _intersect(self, other: Set) -> Set | None:
        if not isinstance(other, Affine) or other.shape != self.shape:
            return None
        is_sparse = self._matrix.is_sparse or other._matrix.is_sparse
        stack = sparse.vstack if is_sparse else np.vstack
        return Affine(stack([self.A, other.A]), np.concatenate([self.b, other.b]))

    @cached_property
    def _row_space(self) -> DenseRows | SparseRows:
        return (SparseRows if self._matrix.is_sparse else DenseRows)(self._unit_rows, self.shape)

    @cached_property
    def _anchor(self) -> Array:
        """The shortest member."""
        levels = (self.b.T / self._lengths).T
        anchor = self._row_space.solve(levels)
        anchor += self._row_space.solve(levels - self._unit_rows @ anchor)
        if norm(self._unit_rows @ anchor - levels) > 1e-11 * (norm(levels) + norm(anchor)):
            raise EmptySetError("Affine is empty: the equations Ax = b contradict each other")
        return anchor

    def _recession_cone(self) -> Set:
        return Affine(self.A, np.zeros_like(self.b))


class Consensus(ConvexCone):
    """{X : all rows are equal}; for a vector, all entries."""

    is_affine = _is_polyhedral = True

    def __contains__(self, x: ArrayLike) -> bool:
        rows = np.atleast_1d(self._point(x))
        return all_finite(rows) and agree_closely(rows, rows[0])

    def _project(self, x: Array) -> Array:
        if x.ndim == 0:
            return x
        return np.broadcast_to(x[0] + (x - x[0]).mean(axis=0), x.shape).copy()

    def _conic(self, form: Form, z: Expression) -> None:
        if z.shape:
            form.zero(z[1:] - z[:-1])


class Ray(ConvexCone):
    """The non-negative multiples of a unit vector, or all its real multiples."""

    _is_thin = True

    def __init__(self, direction: Array, *, both_ways: bool) -> None:
        self.direction, self.is_affine, self.shape = direction, both_ways, direction.shape

    def _project(self, x: Array) -> Array:
        length = inner(self.direction, x)
        return (length if self.is_affine else max(length, 0.0)) * self.direction

    def _conic(self, form: Form, z: Expression) -> None:
        length = form.variable() if self.is_affine else form.nonnegative_variable()
        form.zero(z - real(self.direction) * length)
