"""The ℓ1 norm."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_finite
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.functions.norm import DualNorm, Norm
from thalweg.numerics.arrays import Array, Shape, inner, max_abs, norm

__all__ = ["L1"]


class L1(Norm):
    """Σ weightᵢ·|xᵢ|. A weight of 0 leaves its entry free."""

    is_separable = True

    def __init__(self, weights: ArrayLike | None = None) -> None:
        self.weights = as_finite(1.0 if weights is None else weights, "weights", real=True)
        if np.any(self.weights < 0):
            raise ValueError("weights must be non-negative")
        self.shape = self.weights.shape or None

    def dual(self) -> Norm:
        from thalweg.functions.lp import Linf

        if not self.weights.all():
            raise self._lacks("dual norm, because a weight is 0; see `conjugate`")
        return Linf() if self.shape is None and self.weights == 1 else DualNorm(self)

    def _value(self, x: Array) -> float:
        return inner(self.weights, np.abs(x)) if self.shape else self.weights * np.abs(x).sum()

    def _subgrad(self, x: Array) -> Array:
        return self.weights * np.sign(x)

    def _prox(self, x: Array, step: float) -> Array:
        return soft_threshold(x, step * self.weights)

    def _dual_value(self, y: Array) -> float:
        return max_abs(y / self.weights)

    def _dual_subgrad(self, y: Array) -> Array:
        top, slope = np.argmax(np.abs(y) / self.weights), np.zeros(y.shape, y.dtype)
        slope.flat[top] = (np.sign(y) / self.weights).flat[top]
        return slope

    @cached_property
    def _dual_ball(self) -> Set:
        return Polydisc(self.weights)

    def _ball_radius(self, shape: Shape) -> float:
        return 1 / float(self.weights.min())

    def _prox_follows(self, other: Function) -> bool:
        return isinstance(other, L1) or (self.shape is None and other._keeps_order)

    def _conic(self, form: Form, z: Expression) -> Expression:
        weights = np.broadcast_to(self.weights, z.shape)
        return (weights[weights > 0] * form.magnitudes(z[weights > 0])).sum()


class Polydisc(CataloguedSet):
    """{y : |yᵢ| ≤ radiusᵢ}: a box for real y, and a product of discs for complex y."""

    is_convex = is_bounded = True

    def __init__(self, radii: Array | float) -> None:
        self.radii = np.asarray(radii)
        self.shape = self.radii.shape or None

    def diameter(self, shape: Shape) -> float:
        return 2 * norm(np.broadcast_to(self.radii, shape))

    def _project(self, x: Array) -> Array:
        return clip_magnitudes(x, self.radii)

    def _lmo(self, g: Array) -> Array:
        return -self.radii * np.where(g == 0, 1.0, np.sign(g))

    def _violation(self, x: Array) -> float:
        return np.max(np.abs(x) - self.radii)

    def _bounds(self) -> tuple[Array, Array]:
        return -self.radii, self.radii


def clip_magnitudes(x: Array, limit: Array | float) -> Array:
    """x, with each magnitude cut down to the limit and each sign or phase kept."""
    if np.iscomplexobj(x):
        return np.where(np.abs(x) <= limit, x, limit * np.sign(x))
    return np.asarray(x.clip(-limit, limit))


def soft_threshold(x: Array, level: Array | float) -> Array:
    """x, with each magnitude lowered by the level, down to 0."""
    clipped = clip_magnitudes(x, level)
    return np.subtract(x, clipped, out=clipped)
