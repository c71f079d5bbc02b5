"""The ℓ1 norm."""

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.arrays import Array
from thalweg.core.checks import as_finite, as_positive
from thalweg.core.function import Function
from thalweg.core.indicator import Indicator
from thalweg.sets.box import Box

__all__ = ["L1"]


class L1(Function):
    """Σ weightᵢ·|xᵢ|. A weight of 0 leaves its entry free."""

    is_convex = is_separable = True

    def __init__(self, weights: ArrayLike | None = None) -> None:
        self.weights = as_finite(1.0 if weights is None else weights, "weights", real=True)
        if np.any(self.weights < 0):
            raise ValueError("weights must be non-negative")
        self.shape = self.weights.shape or None

    def __call__(self, x: ArrayLike) -> float:
        return float(np.sum(self.weights * np.abs(self._point(x))))

    def subgrad(self, x: ArrayLike) -> Array:
        return self.weights * np.sign(self._point(x))

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        x, threshold = self._point(x), as_positive(step, "step") * self.weights
        return x - np.clip(x, -threshold, threshold)

    def conjugate(self) -> Function:
        return Indicator(Box(-self.weights, self.weights))
