"""The quadratic models that Newton and Gauss-Newton minimise, on flat real vectors."""

import math
from typing import Any, Protocol

import numpy as np

from thalweg.certificates.krylov import Krylov, solver_on
from thalweg.numerics.arrays import EPSILON, Array, max_abs, norm


class Model(Protocol):
    """The function m(p) = gᵀp + ½·pᵀHp, for any g."""

    is_cheap: bool  # Whether one more step costs no evaluation.

    @property
    def weights(self) -> Array:
        """The root of each variable's curvature, roughly."""

    def product(self, v: Array) -> Array:
        """H·v."""

    def step(self, gradient: Array, free: Array, metric: Array, radius: float) -> Array:
        """A p that is 0 outside `free`, and about minimises m with ‖metric·p‖ ≤ radius."""


class FactorModel:
    """H = BᵀB for a dense B, whose singular values keep small curvatures accurate."""

    is_cheap = True

    def __init__(self, factor: Array) -> None:
        factor = np.nan_to_num(factor, posinf=0.0, neginf=0.0)
        rows, columns = factor.shape
        self._factor = np.asarray(np.linalg.qr(factor, "r")) if rows > columns else factor
        self.weights = np.hypot.reduce(np.abs(self._factor), axis=0)
        self._decomposed: dict[bytes, tuple[Array, Array]] = {}

    def product(self, v: Array) -> Array:
        return self._factor.T @ (self._factor @ v)

    def step(self, gradient: Array, free: Array, metric: Array, radius: float) -> Array:
        # Columns of equal length give the most accurate full step; the metric only shapes others.
        balanced = np.where(self.weights > 0, self.weights, metric)
        full = self._solve(gradient, free, balanced, math.inf)
        is_inside = norm(metric * full) <= radius
        return full if is_inside else self._solve(gradient, free, metric, radius)

    def stiff_step(self, gradient: Array, free: Array, metric: Array, least: float) -> Array:
        """Newton's step in the stiff directions that hold the gradient: above `least`, at least."""
        singular, basis = self._decompose(free, metric)
        slopes, step = basis @ (gradient[free] / metric[free]), np.zeros_like(gradient)
        edge = max(least, 0.01 * (norm(singular * slopes) / (norm(slopes) or 1.0)) ** 2)
        values = singular**2 / edge
        # This is 1/curvature well above the edge, and falls to 0 below it.
        step[free] = -slopes * values / (values**2 + 1) / edge @ basis / metric[free]
        return step

    def _decompose(self, free: Array, metric: Array) -> tuple[Array, Array]:
        if (key := free.tobytes() + metric.tobytes()) not in self._decomposed:
            self._decomposed[key] = np.linalg.svd(self._factor[:, free] / metric[free], False)[1:]
        return self._decomposed[key]

    def _solve(self, gradient: Array, free: Array, metric: Array, radius: float) -> Array:
        singular, basis = self._decompose(free, metric)
        slopes = basis @ (gradient[free] / metric[free])
        # Along a direction with no curvature, a slope that is mere rounding must cause no step.
        is_null = singular <= 1e-10 * max_abs(singular)
        slopes[is_null & (np.abs(slopes) <= 1e3 * EPSILON * norm(slopes))] = 0.0
        values = np.maximum(singular, EPSILON * max_abs(singular) + 1e-50) ** 2
        step = np.zeros_like(gradient)
        step[free] = _damped_step(values, slopes, radius) @ basis / metric[free]
        return step


class SparseFactorModel:
    """H = BᵀB for a sparse B, solved by a sparse factorisation of the damped matrix."""

    is_cheap = True

    def __init__(self, factor: Any) -> None:
        self._matrix = (factor.T @ factor).tocsr()
        self.weights = np.sqrt(self._matrix.diagonal())

    def product(self, v: Array) -> Array:
        return np.asarray(self._matrix @ v)

    def step(self, gradient: Array, free: Array, metric: Array, radius: float) -> Array:
        block = self._matrix if free.all() else self._matrix[free][:, free]
        damping, step = 0.0, np.zeros_like(gradient)
        for _ in range(20):
            if (solve := solver_on(block, free, damping * metric[free] ** 2)) is None:
                damping = max(100 * damping, 1e-12)
                continue
            step = -solve(gradient)
            if (length := norm(metric * step)) <= 1.1 * radius:
                break
            pull = metric**2 * step / length
            damping += (length / radius - 1) / (pull @ solve(pull))
        return step


class MatrixFreeModel:
    """The Hessian through its products, with Steihaug's truncated conjugate gradients."""

    is_cheap = False

    def __init__(self, krylov: Krylov, accuracy: float) -> None:
        self._krylov, self._accuracy = krylov, accuracy
        self.weights = krylov.weights

    def product(self, v: Array) -> Array:
        return self._krylov.product(v)

    def step(self, gradient: Array, free: Array, metric: Array, radius: float) -> Array:
        krylov = self._krylov.restricted(free)
        goal = self._accuracy * norm(krylov.scale * gradient)
        for sweep in krylov.sweeps(-gradient):
            step = sweep.solution
            if (length := norm(metric * step)) > radius:
                return step * (radius / length)
            if norm(krylov.scale * sweep.residual) <= goal:
                break
            if not sweep.curvature > 1e-14:
                room = radius - length if math.isfinite(radius) else length
                stride = room / norm(metric * sweep.direction) if room else 1.0
                return step + stride * sweep.direction
        return step


def _damped_step(values: Array, slopes: Array, radius: float) -> Array:
    """The u that minimises Σ slopeᵢ·uᵢ + ½·valueᵢ·uᵢ² with ‖u‖ ≤ radius, for values above 0."""
    damping = np.max(np.abs(slopes) / radius - values, initial=0.0)
    for _ in range(30):
        step = -slopes / (values + damping)
        if (length := norm(step)) <= 1.01 * radius:
            break
        # Newton's method on 1/‖u‖ = 1/radius approaches the damping from below.
        damping += (length / radius - 1) / np.sum((step / length) ** 2 / (values + damping))
    return step
