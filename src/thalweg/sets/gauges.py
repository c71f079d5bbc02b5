"""The gauge √(dᴴPd) of an ellipsoid, for a dense or a sparse P ⪰ 0.

The nearest point with gauge 1 to z is (I + λP)⁻¹z. As 1/gauge is concave in λ, Newton's method
climbs to that λ from 0 (Moré and Sorensen 1983).
"""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.algebra.inner_solves import solve_definite
from thalweg.core.algebra.ranges import SemidefiniteRange
from thalweg.core.conic.assembly import square_root
from thalweg.core.set import ROUNDING_ULPS
from thalweg.numerics.arrays import EPSILON, Array, inner, max_abs, norm
from thalweg.numerics.cholesky import Solver, cholesky
from thalweg.numerics.definiteness import (
    eigenvalue_floor,
    gershgorin_floor,
    is_affordable,
    is_semidefinite,
    unit_diagonal,
)
from thalweg.sets.row_spaces import RowSpace

_MAX_NEWTON_STEPS = 200
_QUICK_WORK = 1e9  # Beyond this, conjugate gradients beat a factor of a diagonally dominant P.


class DenseGauge:
    """The gauge, from the eigenvectors of P."""

    def __init__(self, P: Array) -> None:
        values, self._axes = _positive_eigenpairs(P)
        self._roots, self.range = np.sqrt(values), RowSpace(self._axes.conj().T, (len(P),))
        self.is_definite = values.size == len(P)

    def __call__(self, d: Array) -> tuple[float, float]:
        """The gauge, and the norm of its gradient."""
        gauge = norm(scaled := self._roots * (self.range.basis @ d))
        return gauge, norm(self._roots * (scaled / gauge)) if gauge else 0.0

    def rounding(self, d: Array) -> float:
        """The error of a gauge near 1, beyond what the rounding of d causes."""
        return 0.0

    @property
    def least_root(self) -> float:
        """A lower bound on the gauge of a unit vector, for a definite P."""
        return float(self._roots.min())

    def shrunk(self, d: Array) -> Array:
        """The nearest point with gauge 1 to a d in the range of P with a larger one."""
        z, roots, multiplier = self.range.basis @ d, self._roots, 0.0
        for _ in range(_MAX_NEWTON_STEPS):
            damping = 1 / (1 + multiplier * roots**2)
            gauge = norm(scaled := roots * z * damping)
            if gauge <= 1 + 4 * EPSILON:
                break
            multiplier += (gauge - 1) / np.sum(np.abs(roots * scaled / gauge) ** 2 * damping)
        return np.asarray(self._axes @ (z * damping / gauge))

    def polar(self, y: Array) -> tuple[float, Array]:
        """The largest ⟨y, d⟩ over gauges up to 1, and the d, for a y in the range of P."""
        length = norm(scaled := self.range.basis @ y / self._roots)
        return length, self._axes @ (scaled / (length or 1.0) / self._roots)

    def root(self) -> Any:
        """An R with RᴴR = P."""
        return self._roots[:, None] * self.range.basis


class SparseGauge:
    """The same, from sparse factors of P + I/λ, or by conjugate gradients where those fill in."""

    def __init__(self, P: Any) -> None:
        if not is_semidefinite(P):
            reason = "is not" if is_affordable(P) else "is too costly to factorise for a proof"
            raise ValueError(f"P must be positive semidefinite, but {reason}")
        self._P, self.range = P, SemidefiniteRange(P)
        self._scaled, self._units = unit_diagonal(P)
        self._margin = gershgorin_floor(self._scaled)
        if (diagonal := P.diagonal().real).all():  # The discs of diag(P)⁻¹P hold them as well.
            self._margin = max(self._margin, gershgorin_floor(sparse.diags_array(1 / diagonal) @ P))

    def __call__(self, d: Array) -> tuple[float, float]:
        slope = self._P @ (unit := d / (size := max_abs(d) or 1.0))
        gauge = math.sqrt(max(inner(unit, slope), 0.0))
        return size * gauge, norm(slope) / gauge if gauge else 0.0

    def rounding(self, d: Array) -> float:
        size = max_abs(d) or 1.0
        terms = inner(unit := np.abs(d) / size, abs(self._P) @ unit)
        return math.hypot(1.0, size * math.sqrt(ROUNDING_ULPS * EPSILON * terms)) - 1

    @cached_property
    def is_definite(self) -> bool:
        return self._margin > 1e-6 or self.range.is_everything

    @cached_property
    def least_root(self) -> float:
        floor = self._margin if self._is_iterative else eigenvalue_floor(self._scaled)
        return math.sqrt(max(floor, 0.0)) * float(self._units.min())

    def shrunk(self, d: Array) -> Array:
        if (gauge := self(d)[0]) <= 1:  # By the rounding of the projection on the range.
            return d
        u, solve, multiplier = d, None, 0.0
        for _ in range(_MAX_NEWTON_STEPS):
            slope = self._P @ (u / gauge)
            damped = slope if solve is None else solve(slope) / multiplier
            multiplier += (gauge - 1) / inner(slope, damped)
            solve = self._solver(1 / multiplier)
            u = solve(d) / multiplier
            previous, gauge = gauge, self(u)[0]
            if not 1 + 4 * EPSILON < gauge < previous * (1 - 1e-14):
                break
        return self.range.project(u / gauge) if not self.is_definite else u / gauge

    def polar(self, y: Array) -> tuple[float, Array]:
        unit = y / (size := max_abs(y) or 1.0)
        d = self._solver(0.0)(unit) if self._is_iterative else self.range.solve(unit)
        length = math.sqrt(max(2 * inner(unit, d) - inner(d, self._P @ d), 0.0))
        return size * length, d / (self(d)[0] or 1.0)

    def root(self) -> Any:
        if gershgorin_floor(self._P) >= 0:
            return _dominant_root(self._P)
        if gershgorin_floor(self._scaled) >= 0:
            return _dominant_root(self._scaled) @ sparse.diags_array(self._units)
        return square_root(self._P)

    @cached_property
    def _is_iterative(self) -> bool:
        return self._margin > 1e-6 and not is_affordable(self._P, _QUICK_WORK)

    def _solver(self, ridge: float) -> Solver:
        """Solves with P + ridge·I."""
        if self._is_iterative:
            return partial(_iterated, self._P, ridge)
        solve = cholesky(self._P, ridge) or cholesky(self._P, ridge + self.range.least_ridge)
        assert solve is not None  # The proof that P ⪰ 0 took a smaller ridge.
        return solve


def _iterated(P: Any, ridge: float, y: Array) -> Array:
    units = np.sqrt(P.diagonal().real + ridge)
    y = y.astype(np.result_type(y, P.dtype))
    scaled = solve_definite(lambda v: (P @ (v / units) + ridge * v / units) / units, y / units)
    return np.asarray(scaled / units)


def _dominant_root(P: Any) -> Any:
    """A root with no fill: xᵀPx is Σᵢ<ⱼ |Pᵢⱼ|(xᵢ ± xⱼ)², and what the diagonal has left."""
    upper = sparse.triu(P, 1, format="coo")
    sizes, rows = np.sqrt(np.abs(upper.data)), np.tile(np.arange(upper.nnz), 2)
    entries = np.append(sizes, np.sign(upper.data) * sizes)
    pairs = sparse.csr_array(
        (entries, (rows, np.append(upper.row, upper.col))), shape=(upper.nnz, P.shape[0])
    )
    left = np.maximum(2 * P.diagonal() - abs(P).sum(axis=1), 0.0)
    return sparse.vstack([pairs, sparse.diags_array(np.sqrt(left), format="csr")[left > 0]], "csr")


def _positive_eigenpairs(P: Array) -> tuple[Array, Array]:
    if np.count_nonzero(P) == np.count_nonzero(P.diagonal()):
        values, vectors, rounding = P.diagonal().real, np.eye(len(P)), 0.0  # Exact at any scales.
    else:
        values, vectors = np.linalg.eigh(P)
        rounding = len(P) * EPSILON * max_abs(values)
    if values.min() < -100 * rounding:
        raise ValueError(
            f"P must be positive semidefinite, but has the negative eigenvalue {values.min():.3g}"
        )
    return values[values > rounding], vectors[:, values > rounding]
