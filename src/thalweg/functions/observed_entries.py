"""The squared error on some entries of a matrix."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.checks import as_count, as_finite
from thalweg.core.formula import Formula
from thalweg.core.function import Composition
from thalweg.core.operators import LinearMap
from thalweg.core.set import Set
from thalweg.functions.squared_l2 import SquaredL2
from thalweg.numerics.arrays import Array, inner
from thalweg.sets.box import Box

__all__ = ["ObservedEntries"]


class ObservedEntries(Formula):
    """½Σ(X[row, col] − value)² over the observations. An entry may be observed more than once."""

    is_convex = is_separable = is_quadratic = _real_only = True

    def __init__(
        self, rows: ArrayLike, cols: ArrayLike, values: ArrayLike, shape: tuple[int, int]
    ) -> None:
        if np.shape(shape) != (2,):
            raise ValueError(f"shape must be a pair (rows, columns), not {shape!r}")
        self.shape: tuple[int, ...] = tuple(as_count(n, "shape", minimum=1) for n in shape)
        self.values = as_finite(values, "values", ndim=1, real=True)
        if not self.values.size:
            raise ValueError("values is empty: at least one entry must be observed")
        self.rows = _indices(rows, "rows", len(self.values), self.shape[0])
        self.cols = _indices(cols, "cols", len(self.values), self.shape[1])
        self._flat = self.rows * self.shape[1] + self.cols
        self._size = self.shape[0] * self.shape[1]
        counts = np.unique(self._flat, return_counts=True)[1]
        self.gradient_lipschitz = float(counts.max())
        self.strong_convexity = float(counts.min()) if len(counts) == self._size else 0.0

    def __repr__(self) -> str:
        return f"ObservedEntries(<{len(self.values)} of {self.shape[0]}×{self.shape[1]}>)"

    def _value(self, x: Array) -> float:
        residual = self._residual(x)
        return inner(residual, residual) / 2

    def _grad(self, x: Array) -> Array:
        return self._spread(self._residual(x))

    def _sparse_grad(self, x: ArrayLike) -> Any:
        """The gradient as a CSR array."""
        residual = self._residual(self._point(x))
        return sparse.csr_array((residual, (self.rows, self.cols)), shape=self.shape)

    def _hvp(self, x: Array, v: Array) -> Array:
        return self._counts * v

    def _prox(self, x: Array, step: float) -> Array:
        return (x + step * self._sums) / (1 + step * self._counts)

    def _lmo(self, g: Array) -> Array:
        self._require_slope(g)
        return (self._sums - g) / np.maximum(self._counts, 1)

    def _conjugate(self, y: Array) -> float:
        x = self._lmo(-y)
        return inner(y, x) - self._value(x)

    def _conjugate_domain(self) -> Set:
        reach = np.where(self._counts > 0, np.inf, 0.0)
        return Box(-reach, reach)

    def _composition(self) -> Composition:
        return Composition(SquaredL2(), self._selection, -self.values)

    @cached_property
    def _selection(self) -> LinearMap:
        count = len(self.values)
        layout = (np.ones(count), self._flat, np.arange(count + 1))
        return LinearMap(sparse.csr_array(layout, shape=(count, self._size)))

    @cached_property
    def _counts(self) -> Array:
        return self._spread(np.ones_like(self.values))

    @cached_property
    def _sums(self) -> Array:
        return self._spread(self.values)

    def _residual(self, x: Array) -> Array:
        return x.take(self._flat) - self.values

    def _spread(self, amounts: Array) -> Array:
        return np.bincount(self._flat, amounts, self._size).reshape(self.shape)


def _indices(value: ArrayLike, name: str, count: int, limit: int) -> Array:
    indices = as_finite(value, name, ndim=1, real=True)
    if len(indices) != count:
        raise ValueError(f"{name} has {len(indices)} entries, but values has {count}")
    if (bad := (indices < 0) | (indices >= limit) | (indices % 1 != 0)).any():
        raise ValueError(
            f"{name} must hold whole numbers from 0 to {limit - 1}, but holds {indices[bad][0]:g}"
        )
    return indices.astype(np.intp)
