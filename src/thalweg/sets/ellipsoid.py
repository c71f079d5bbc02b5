"""Ellipsoids, and the elliptic cylinders of singular matrices."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import CataloguedSet, in_double
from thalweg.core.checks import as_finite
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form, real
from thalweg.core.errors import UnboundedError
from thalweg.core.operators import LinearMap
from thalweg.core.set import ROUNDING_ULPS, Set, membership_tolerance
from thalweg.numerics.arrays import (
    EPSILON,
    Array,
    Shape,
    all_finite,
    inner,
    max_abs,
    norm,
    precision,
)
from thalweg.sets.decompositions import hermitian_part
from thalweg.sets.row_spaces import RowSpace

__all__ = ["Ellipsoid"]

_MAX_NEWTON_STEPS = 200


class Ellipsoid(CataloguedSet):
    """{x : (x − center)ᵀP(x − center) ≤ 1}, with P ⪰ 0. It is unbounded when P is singular."""

    is_convex = True

    def __init__(self, P: Any, center: ArrayLike | None = None) -> None:
        self.P = LinearMap(P, "P").to_dense().copy()
        size = len(self.P)
        values, vectors = _positive_eigenpairs(self.P)
        self.center = np.zeros(size) if center is None else as_finite(center, "center").copy()
        if self.center.size != size:
            raise ValueError(f"P has {size} rows, but center has shape {self.center.shape}")
        self.shape = self.center.shape
        self.is_bounded = values.size == size
        self._roots, self._axes = np.sqrt(values), vectors
        self._range = RowSpace(vectors.conj().T, (size,))

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        if not all_finite(point):
            return False
        tolerance = membership_tolerance(point)
        gauge, slope = self._gauge(in_double(point))
        rounding = ROUNDING_ULPS * precision(point) * norm(point) * slope if tolerance else 0.0
        return gauge <= 1 + tolerance + rounding

    def diameter(self, shape: Shape) -> float:
        return float(2 / self._roots.min()) if self.is_bounded else math.inf

    def _coordinates(self, x: Array) -> Array:
        return self._range.basis @ x.ravel()

    def _gauge(self, x: Array) -> tuple[float, float]:
        """√((x − center)ᵀP(x − center)), and the norm of its gradient."""
        scaled = self._roots * self._coordinates(x - self.center)
        gauge = norm(scaled)
        return gauge, norm(self._roots * (scaled / gauge)) if gauge else 0.0

    def _violation(self, x: Array) -> float:
        gauge, slope = self._gauge(x)
        return (gauge - 1) / slope if gauge > 1 else 0.0

    def _project(self, x: Array) -> Array:
        return self._refined(self._onto_surface, x)

    def _onto_surface(self, x: Array) -> Array:
        z = self._coordinates(x - self.center)
        if norm(self._roots * z) <= 1:
            return x
        base = self.center if self.is_bounded else x - (self._axes @ z).reshape(x.shape)
        return base + (self._axes @ _shrunk(z, self._roots)).reshape(x.shape)

    def _lmo(self, g: Array) -> Array:
        if not self.is_bounded and g not in self._range:
            raise UnboundedError("Ellipsoid is unbounded in the direction of −g: P is singular")
        scaled = self._coordinates(g) / self._roots
        offset = self._axes @ (scaled / (norm(scaled) or 1.0) / self._roots)
        return self.center - offset.reshape(g.shape)

    def _support(self, y: Array) -> float:
        return inner(y, self.center) + norm(self._coordinates(y) / self._roots)

    def _support_domain(self) -> Set | None:
        return None if self.is_bounded else self._range

    def _conic(self, form: Form, z: Expression) -> None:
        moved = (z - real(self.center)).ravel()
        if self._roots.size:
            form.second_order(1.0, form.image(self._roots[:, None] * self._range.basis, moved))


def _positive_eigenpairs(P: Array) -> tuple[Array, Array]:
    if P.shape[0] != P.shape[1]:
        raise ValueError(f"P must be square, but has shape {P.shape}")
    if max_abs(P - hermitian_part(P)) > 1e-7 * max_abs(P):
        raise ValueError("P must be symmetric")
    if np.count_nonzero(P) == np.count_nonzero(P.diagonal()):
        values, vectors, rounding = P.diagonal().real, np.eye(len(P)), 0.0  # Exact at any scales.
    else:
        values, vectors = np.linalg.eigh(hermitian_part(P))
        rounding = len(P) * EPSILON * max_abs(values)
    if values.min() < -100 * rounding:
        raise ValueError(
            f"P must be positive semidefinite, but has the negative eigenvalue {values.min():.3g}"
        )
    return values[values > rounding], vectors[:, values > rounding]


def _shrunk(z: Array, roots: Array) -> Array:
    """z/(1 + λ·roots²) with gauge 1. As 1/gauge is concave in λ, Newton's method climbs to it."""
    multiplier = 0.0
    for _ in range(_MAX_NEWTON_STEPS):
        damping = 1 / (1 + multiplier * roots**2)
        gauge = norm(scaled := roots * z * damping)
        if gauge <= 1 + 4 * EPSILON:
            break
        multiplier += (gauge - 1) / np.sum(np.abs(roots * scaled / gauge) ** 2 * damping)
    return z * damping / gauge
