"""Losses whose data stay on the workers."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.catalogued import in_precision_of
from thalweg.core.function import Function
from thalweg.core.operators import LinearMap
from thalweg.distributed.samples import Block, Samples
from thalweg.functions.likelihoods import LogisticLoss
from thalweg.functions.squared_l2 import SquaredL2
from thalweg.numerics.arrays import EPSILON, Array

__all__ = ["least_squares", "logistic"]

_LARGEST_GRAM = 2_000  # Columns. For more, XᵀX costs too many passes' worth of work.
_REMEMBERED = 4  # Methods and certificates come back to their last few points.


def least_squares(X: Any, y: Any) -> Function:
    """½‖Xw − y‖², with value and gradient from one pass over the persisted blocks.

    Parameters
    ----------
    X : Dask array or DataFrame, n × p
        It may be chunked in any way, and its chunks may be SciPy sparse matrices.
    y : array of n, with Dask or in memory
    """
    return _LeastSquares(Samples(X, y))


def logistic(X: Any, y: Any) -> Function:
    """Σ log(1 + exp(−yᵢ·xᵢᵀw)), with value and gradient from one pass over the persisted blocks.

    Parameters
    ----------
    X : Dask array or DataFrame, n × p
        It may be chunked in any way, and its chunks may be SciPy sparse matrices.
    y : array of n, with Dask or in memory
        The labels: ±1, or 0 and 1.
    """
    return _Logistic(Samples(X, y))


class _BlockLoss(Function):
    """A sum over blocks of outer(Xw), where each block's y sets its outer function."""

    is_convex = _real_only = True
    _least_value = 0.0
    _name: str
    _outer: Callable[[Array], Function]
    _curvatures: tuple[float, float]  # The least and the greatest, of the loss of one row.

    def __init__(self, samples: Samples) -> None:
        samples.require_one_target()
        self._size, self.shape = samples.shape, samples.shape[1:]
        self._blocks = samples.blocks().persist()
        self._recent: list[tuple[Array, float, Array]] = []
        self._squared_norm = float(self._blocks.map(_squared_norm).sum())

    def __repr__(self) -> str:
        return f"{self._name}(<{self._size[0]}×{self._size[1]} in {len(self._blocks)} blocks>)"

    def __call__(self, x: ArrayLike) -> float:
        return self.value_and_grad(x)[0]

    def grad(self, x: ArrayLike) -> Array:
        return self.value_and_grad(x)[1]

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        x = self._point(x)
        known = next((one for one in self._recent if np.array_equal(one[0], x)), None)
        if known is None:
            point = x.astype(np.float64)
            value, gradient = self._blocks.map(_value_and_grad, outer=self._outer, x=point).sum()
            known = point, value, gradient
            self._recent = [known, *self._recent[: _REMEMBERED - 1]]
        return float(known[1]), in_precision_of(x, known[2].copy())

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        x, v = self._point(x), self._point(v)
        return in_precision_of(x, self._blocks.map(_hvp, outer=self._outer, x=x, v=v).sum())

    @cached_property
    def gradient_lipschitz(self) -> float:  # type: ignore[override]
        return self._curvatures[1] * self._spectrum[1]

    @cached_property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return self._curvatures[0] and self._curvatures[0] * self._spectrum[0]

    @cached_property
    def _spectrum(self) -> tuple[float, float]:
        """Bounds on the least and the greatest eigenvalue of XᵀX, from one pass."""
        n, p = self._size
        if p > min(n, _LARGEST_GRAM):
            return 0.0, float(self._blocks.map(_squared_spectral_norm).sum())
        values = np.linalg.eigvalsh(self._blocks.map(_gram).sum())
        rounding = 8 * (math.sqrt(n) + p) * EPSILON * self._squared_norm
        return max(float(values[0]) - rounding, 0.0), float(values[-1]) + rounding


class _LeastSquares(_BlockLoss):
    is_quadratic = True
    _name, _curvatures = "least_squares", (1.0, 1.0)

    @staticmethod
    def _outer(y: Array) -> Function:
        return SquaredL2().shift(y)


class _Logistic(_BlockLoss):
    _name, _curvatures = "logistic", (0.0, 0.25)

    def __init__(self, samples: Samples) -> None:
        super().__init__(samples)
        found = self._blocks.map(_some_labels).reduce(np.union1d)
        if not (np.isin(found, (-1, 1)).all() or np.isin(found, (0, 1)).all()):
            raise ValueError(f"y must hold the labels ±1 or 0/1, but holds {found[:5].tolist()}")

    @staticmethod
    def _outer(y: Array) -> Function:
        return LogisticLoss(2.0 * (y > 0) - 1)


def _value_and_grad(
    block: Block, outer: Callable[[Array], Function], x: Array
) -> tuple[float, Array]:
    total, gradient = 0.0, np.zeros(len(x))
    with np.errstate(all="ignore"):  # A line search may try a point that overflows.
        for X, y, _, _ in block.slices():
            value, slopes = outer(y).value_and_grad(X @ x)
            total += value
            gradient += slopes @ X
    return total, gradient


def _hvp(block: Block, outer: Callable[[Array], Function], x: Array, v: Array) -> Array:
    product = np.zeros(len(x))
    for X, y, _, _ in block.slices():
        function, moved = outer(y), X @ v
        product += function.hvp(moved if function.is_quadratic else X @ x, moved) @ X
    return product


def _some_labels(block: Block) -> Array:
    return np.unique(block.y)[:5]


def _squared_norm(block: Block) -> float:
    X = block.X
    return float(X.multiply(X).sum() if sparse.issparse(X) else np.einsum("ij,ij", X, X))


def _squared_spectral_norm(block: Block) -> float:
    return LinearMap(block.X).norm ** 2


def _gram(block: Block) -> Array:
    gram = block.X.T @ block.X
    return np.asarray(gram.toarray() if sparse.issparse(gram) else gram)
