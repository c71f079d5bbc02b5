"""Piecewise losses, to be composed with residuals or margins."""

import numpy as np

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.checks import as_number, as_positive
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.formula import Formula
from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.functions.l1 import Polydisc, clip_magnitudes
from thalweg.numerics.arrays import Array, inner
from thalweg.sets.box import Box

__all__ = ["Hinge", "Huber", "Pinball"]


class Huber(Formula):
    """Σ xᵢ²/2 where |xᵢ| ≤ delta, and delta·(|xᵢ| − delta/2) beyond."""

    is_convex = is_separable = True
    gradient_lipschitz, strong_convexity = 1.0, 0.0

    def __init__(self, delta: float = 1.0) -> None:
        self.delta = as_positive(delta, "delta")

    def __repr__(self) -> str:
        return f"Huber({self.delta:g})"

    def _value(self, x: Array) -> float:
        size = np.abs(x)
        near = np.minimum(size, self.delta)
        return inner(near, size - near / 2)

    def _grad(self, x: Array) -> Array:
        return clip_magnitudes(x, self.delta)

    def _hvp(self, x: Array, v: Array) -> Array:
        size = np.abs(x)
        if not np.iscomplexobj(x):
            return v * (size <= self.delta)
        across = v - np.sign(x) * (np.sign(x).conj() * v).real
        return np.where(size <= self.delta, v, self.delta / size * across)

    def _prox(self, x: Array, step: float) -> Array:
        near = clip_magnitudes(x, self.delta * (1 + step))
        return (x - near) + near / (1 + step)

    def _lmo(self, g: Array) -> Array:
        self._require_slope(g)
        return -g

    def _conjugate(self, y: Array) -> float:
        return inner(y, y) / 2

    def _conjugate_domain(self) -> Set:
        return Polydisc(self.delta)

    def _conic(self, form: Form, z: Expression) -> Expression:
        near = form.variable(z.shape)
        return form.half_square(near) + self.delta * form.magnitudes(z - near).sum()


class Hinge(Formula):
    """Σ max(0, 1 − xᵢ)."""

    is_convex = is_separable = _real_only = True

    def _value(self, x: Array) -> float:
        return np.maximum(1 - x, 0).sum()

    def _subgrad(self, x: Array) -> Array:
        return np.where(x < 1, -1.0, 0.0)

    def _prox(self, x: Array, step: float) -> Array:
        return np.maximum(x, np.minimum(x + step, 1.0))

    def _lmo(self, g: Array) -> Array:
        self._require_slope(g)
        return np.ones_like(g)

    def _conjugate(self, y: Array) -> float:
        return y.sum()

    def _conjugate_domain(self) -> Set:
        return Box(-1.0, 0.0)

    def _conic(self, form: Form, z: Expression) -> Expression:
        return form.signed_parts(1.0 - z)[0].sum()


class Pinball(Formula):
    """Σ max(q·xᵢ, (q − 1)·xᵢ), the loss whose minimiser is the quantile q."""

    is_convex = is_separable = _real_only = True

    def __init__(self, q: float = 0.5) -> None:
        self.q = as_number(q, "q")
        if not 0 <= self.q <= 1:
            raise ValueError(f"q must be between 0 and 1, not {q}")
        self.is_increasing = self.q == 1

    def __repr__(self) -> str:
        return f"Pinball({self.q:g})"

    def conjugate(self) -> Function:
        return Indicator(self._conjugate_domain())

    def _value(self, x: Array) -> float:
        return np.maximum(self.q * x, (self.q - 1) * x).sum()

    def _subgrad(self, x: Array) -> Array:
        return self.q * (x > 0) + (self.q - 1) * (x < 0)

    def _prox(self, x: Array, step: float) -> Array:
        return x - np.clip(x, step * (self.q - 1), step * self.q)

    def _lmo(self, g: Array) -> Array:
        self._require_slope(g)
        return np.zeros_like(g)

    def _conjugate_domain(self) -> Set:
        return Box(self.q - 1, self.q)

    def _conic(self, form: Form, z: Expression) -> Expression:
        above, below = form.signed_parts(z)
        return (self.q * above + (1 - self.q) * below).sum()
