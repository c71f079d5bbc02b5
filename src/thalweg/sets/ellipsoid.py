"""Ellipsoids, and the elliptic cylinders of singular matrices."""

import math
from functools import cached_property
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
from thalweg.numerics.arrays import Array, Shape, all_finite, inner, norm, precision
from thalweg.sets.decompositions import hermitian_part
from thalweg.sets.gauges import DenseGauge, SparseGauge

__all__ = ["Ellipsoid"]


class Ellipsoid(CataloguedSet):
    """{x : (x − center)ᵀP(x − center) ≤ 1}, with P ⪰ 0. It is unbounded when P is singular.

    P may be sparse.
    """

    is_convex = True

    def __init__(self, P: Any, center: ArrayLike | None = None) -> None:
        matrix = LinearMap(P, "P")
        self.P = (matrix.matrix if matrix.stays_sparse else matrix.to_dense()).copy()
        if (size := matrix.shape[0]) != matrix.shape[1]:
            raise ValueError(f"P must be square, but has shape {matrix.shape}")
        if abs(self.P - self.P.conj().T).max() > 2e-7 * abs(self.P).max():
            raise ValueError("P must be symmetric")
        self._gauge = (SparseGauge if matrix.stays_sparse else DenseGauge)(hermitian_part(self.P))
        self.center = np.zeros(size) if center is None else as_finite(center, "center").copy()
        if self.center.size != size:
            raise ValueError(f"P has {size} rows, but center has shape {self.center.shape}")
        self.shape = self.center.shape

    @cached_property
    def is_bounded(self) -> bool:  # type: ignore[override]
        return self._gauge.is_definite

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        if not all_finite(point):
            return False
        offset = self._offset(in_double(point))
        gauge, slope = self._gauge(offset)
        if gauge <= 1 or not (tolerance := membership_tolerance(point)):
            return gauge <= 1
        rounding = ROUNDING_ULPS * precision(point) * norm(point) * slope
        return gauge <= 1 + tolerance + rounding + self._gauge.rounding(offset)

    def diameter(self, shape: Shape) -> float:
        least = self._gauge.least_root if self.is_bounded else 0.0
        return 2 / least if least else math.inf

    def _offset(self, x: Array) -> Array:
        return (x - self.center).ravel()

    def _violation(self, x: Array) -> float:
        gauge, slope = self._gauge(self._offset(x))
        return (gauge - 1) / slope if gauge > 1 else 0.0

    def _project(self, x: Array) -> Array:
        return self._refined(self._onto_surface, x)

    def _onto_surface(self, x: Array) -> Array:
        if self._gauge(offset := self._offset(x))[0] <= 1:
            return x
        if self.is_bounded:
            return self.center + self._gauge.shrunk(offset).reshape(x.shape)
        across = self._gauge.range.project(offset)
        return x - across.reshape(x.shape) + self._gauge.shrunk(across).reshape(x.shape)

    def _lmo(self, g: Array) -> Array:
        if not self.is_bounded and g not in self._gauge.range:
            raise UnboundedError("Ellipsoid is unbounded in the direction of −g: P is singular")
        return self.center - self._gauge.polar(g.ravel())[1].reshape(g.shape)

    def _support(self, y: Array) -> float:
        return inner(y, self.center) + self._gauge.polar(y.ravel())[0]

    def _support_domain(self) -> Set | None:
        return None if self.is_bounded else self._gauge.range

    def _conic(self, form: Form, z: Expression) -> None:
        real(self.P)
        moved = (z - real(self.center)).ravel()
        if (root := self._gauge.root()).shape[0]:
            form.second_order(1.0, form.image(root, moved))
