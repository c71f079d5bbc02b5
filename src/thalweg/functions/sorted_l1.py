"""Norms that weigh the magnitudes by their rank."""

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.checks import as_count, as_finite, as_floats
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.patterns import ranked_sum_form
from thalweg.functions.norm import Norm
from thalweg.numerics.arrays import Array, Shape, inner
from thalweg.sets.thresholds import isotonic

__all__ = ["SortedL1"]


class RankedNorm(Norm):
    """Σ wᵢ·|x|₍ᵢ₎ with the magnitudes in falling order, for the w that `_weights` gives."""

    def _weights(self, size: int) -> Array:
        raise NotImplementedError

    def _value(self, x: Array) -> float:
        return inner(self._weights(x.size), _falling(x))

    def _subgrad(self, x: Array) -> Array:
        return _placed(self._weights(x.size), _ranking(x), x)

    def _prox(self, x: Array, step: float) -> Array:
        order = _ranking(x)
        lowered = np.abs(x).ravel()[order] - step * self._weights(x.size)
        return _placed(np.maximum(isotonic(lowered, increasing=False), 0), order, x)

    def _dual_value(self, y: Array) -> float:
        return np.max(np.cumsum(_falling(y)) / np.cumsum(self._weights(y.size)))

    def _dual_subgrad(self, y: Array) -> Array:
        totals = np.cumsum(self._weights(y.size))
        last = np.argmax(np.cumsum(_falling(y)) / totals)
        return _placed((np.arange(y.size) <= last) / totals[last], _ranking(y), y)

    def _ball_radius(self, shape: Shape) -> float:
        totals = np.cumsum(self._weights(int(np.prod(shape))))
        return float(np.max(np.sqrt(np.arange(1, len(totals) + 1)) / totals))

    def _dual_ball_radius(self, shape: Shape) -> float:
        return float(np.linalg.norm(self._weights(int(np.prod(shape)))))

    def _conic(self, form: Form, z: Expression) -> Expression:
        return ranked_sum_form(form, form.magnitudes(z), self._weights(z.size))


class SortedL1(RankedNorm):
    """Σ weightᵢ·|x|₍ᵢ₎, where |x|₍₁₎ is the largest magnitude: the penalty of SLOPE."""

    def __init__(self, weights: ArrayLike) -> None:
        self.weights = as_finite(weights, "weights", ndim=1, real=True)
        if np.any(np.diff(self.weights) > 0):
            raise ValueError("weights must be non-increasing")
        if not self.weights.any() or self.weights[-1] < 0:
            raise ValueError("weights must be non-negative, and the first must be positive")
        self.shape = self.weights.shape

    def _weights(self, size: int) -> Array:
        return self.weights

    def _point(self, x: ArrayLike) -> Array:
        point = as_floats(x, "x")
        return point if point.size == self.weights.size else super()._point(point)


class LargestMagnitudes(RankedNorm):
    """The sum of the k largest magnitudes."""

    def __init__(self, k: int) -> None:
        self.k = as_count(k, "k", minimum=1)

    def _weights(self, size: int) -> Array:
        return (np.arange(size) < self.k).astype(float)


def _falling(x: Array) -> Array:
    return np.sort(np.abs(x), axis=None)[::-1]


def _ranking(x: Array) -> Array:
    return np.argsort(-np.abs(x), axis=None)


def _placed(magnitudes: Array, order: Array, x: Array) -> Array:
    """The ranked magnitudes put back in their places, with the signs of x."""
    flat = np.empty(x.size)
    flat[order] = magnitudes
    return flat.reshape(x.shape) * np.sign(x)
