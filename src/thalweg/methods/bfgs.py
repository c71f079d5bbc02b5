"""The method of Broyden, Fletcher, Goldfarb and Shanno."""

from dataclasses import dataclass

import numpy as np

from thalweg.methods.needs import NO_CONSTRAINTS, NO_SETS, SMOOTH
from thalweg.methods.quasi_newton import QuasiNewton
from thalweg.numerics.arrays import Array

__all__ = ["BFGS"]


@dataclass(frozen=True)
class BFGS(QuasiNewton):
    """Quasi-Newton steps from a full n × n estimate of the inverse Hessian.

    Parameters
    ----------
    step : StepRule, optional
        By default `Wolfe()`, with a first estimate that fits the scale of the objective. With a
        rule of your own, the first estimate is the identity.
    """

    needs = (SMOOTH, NO_SETS, NO_CONSTRAINTS)

    def _estimate(self, size: int) -> "_DenseInverse":
        return _DenseInverse(size, rescale=self.step is None)


class _DenseInverse:
    def __init__(self, size: int, rescale: bool) -> None:
        self._size, self._rescale = size, rescale
        self.clear()

    def clear(self) -> None:
        self._matrix, self.is_empty = np.eye(self._size), True

    def descent(self, gradient: Array) -> Array:
        return -(self._matrix @ gradient)

    def update(self, step: Array, change: Array) -> None:
        curvature = step @ change
        if self.is_empty and self._rescale:
            self._matrix *= curvature / (change @ change)
        self.is_empty = False
        # (I − syᵀ/sᵀy)·H·(I − ysᵀ/sᵀy) + ssᵀ/sᵀy, multiplied out.
        image = self._matrix @ change
        half = np.outer(step / curvature, (1 + change @ image / curvature) / 2 * step - image)
        self._matrix += half + half.T
