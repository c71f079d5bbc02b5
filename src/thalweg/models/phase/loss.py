"""The misfit between |Ax| and the measured magnitudes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.function import Function
from thalweg.core.operators import LinearMap
from thalweg.models.phase.scaling import reciprocal
from thalweg.numerics.arrays import Array, inner


class AmplitudeLoss(Function):
    """½Σ(√(|aᵢᴴx|² + ε²bᵢ²) − √(1 + ε²)·bᵢ)², which for ε = 0 is ½‖|Ax| − b‖².

    Every ε vanishes at the same exact fits. A positive one rounds off the ridges where aᵢᴴx = 0,
    between which the plain loss has many local minima.
    """

    def __init__(self, A: LinearMap, magnitudes: Array, smoothing: float = 0.0) -> None:
        self._A, self.shape = A, (A.shape[1],)
        self._floors = (smoothing * magnitudes) ** 2
        self._targets = math.hypot(1, smoothing) * magnitudes

    def __call__(self, x: ArrayLike) -> float:
        misfit = self._amplitudes(self._A(self._point(x))) - self._targets
        return inner(misfit, misfit) / 2

    def grad(self, x: ArrayLike) -> Array:
        return self.value_and_grad(x)[1]

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        point = self._point(x)
        z = self._A(point)
        amplitudes = self._amplitudes(z)
        misfit = amplitudes - self._targets
        # On a ridge, where an amplitude is 0, the slope on either side leads down from it.
        slopes = np.where(amplitudes > 0, z * reciprocal(amplitudes), 1)
        gradient = self._A.adjoint(misfit * slopes, point)
        return inner(misfit, misfit) / 2, gradient

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        point = self._point(x)
        z, change = self._A(point), self._A(np.asarray(v))
        inverses = reciprocal(self._amplitudes(z))
        ratios, phases = self._targets * inverses, z * inverses
        radial = (phases.conj() * change).real * phases
        return self._A.adjoint(change - ratios * (change - radial), point)

    def is_on_ridge(self, x: Array, direction: Array) -> bool:
        """Whether the direction crosses a ridge at x. If so, x is no minimum along it."""
        is_top = (self._amplitudes(self._A(x)) == 0) & (self._targets > 0)
        return bool(np.any(is_top & (self._A(direction) != 0)))

    def _amplitudes(self, z: Array) -> Array:
        return np.sqrt((z * z.conj()).real + self._floors)
