"""What all norms share, and the duals and balls of those that have no name of their own."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.formula import Formula
from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.numerics.arrays import EPSILON, Array, Shape, all_finite
from thalweg.sets.balls import NormBall


class Norm(Formula):
    """A norm or seminorm: the support function of its dual ball.

    A subclass gives `_value`, and either names `_dual_ball` or gives `_subgrad`, `_prox`,
    `_dual_value` and `_dual_subgrad`.
    """

    is_convex = _is_homogeneous = True

    def dual(self) -> "Norm":
        """The dual norm, y ↦ the largest ⟨y, x⟩ over ‖x‖ ≤ 1."""
        return DualNorm(self)

    def conjugate(self) -> Function:
        return Indicator(self._dual_ball)

    def _subgrad(self, x: Array) -> Array:
        if not all_finite(x):
            return np.full_like(x, math.nan)
        return self._dual_ball.lmo(-x) if x.any() else np.zeros_like(x)

    def _prox(self, x: Array, step: float) -> Array:
        shrunk = x / step
        return step * (shrunk - self._dual_ball.project(shrunk))

    def _lmo(self, g: Array) -> Array:
        self._require_slope(g)
        return np.zeros_like(g)

    def _conjugate_domain(self) -> Set:
        return self._dual_ball

    @cached_property
    def _dual_ball(self) -> Set:
        return UnitBall(self.dual())

    def _dual_value(self, y: Array) -> float:
        raise NotImplementedError

    def _dual_subgrad(self, y: Array) -> Array:
        raise NotImplementedError

    def _ball_radius(self, shape: Shape) -> float:
        """An upper bound on the Euclidean length of a point whose norm is 1."""
        return math.sqrt(math.prod(shape))

    def _dual_ball_radius(self, shape: Shape) -> float:
        return math.sqrt(math.prod(shape))

    def _onto_ball(self, x: Array, radius: float) -> Array:
        """The nearest point whose norm is at most `radius`: the prox at the step that gives it."""
        from scipy.optimize import brentq

        if not radius < (size := self._value(x)) < math.inf:
            return x.copy()
        vanishing = 2 * self._dual_value(x)

        def surplus(fraction: float) -> float:
            return (self._value(self._prox(x, fraction * vanishing)) if fraction else size) - radius

        fraction = brentq(surplus, 0, 1, xtol=EPSILON**2, rtol=4 * EPSILON, disp=False)
        return self._prox(x, fraction * vanishing) if fraction else x.copy()


class DualNorm(Norm):
    """The dual of a norm that knows its dual's values and subgradients."""

    def __init__(self, primal: Norm) -> None:
        self.primal = primal
        self.shape, self._ndim, self._real_only = primal.shape, primal._ndim, primal._real_only
        self.is_iterative = type(primal)._onto_ball is Norm._onto_ball or primal.is_iterative

    def __repr__(self) -> str:
        return f"{self.primal!r}.dual()"

    def dual(self) -> Norm:
        return self.primal

    def _value(self, x: Array) -> float:
        return self.primal._dual_value(x)

    def _subgrad(self, x: Array) -> Array:
        return self.primal._dual_subgrad(x)

    def _prox(self, x: Array, step: float) -> Array:
        return x - self.primal._onto_ball(x, step)

    def _ball_radius(self, shape: Shape) -> float:
        return self.primal._dual_ball_radius(shape)

    def _point(self, x: Any) -> Array:
        return self.primal._point(x)

    def _conic(self, form: Form, z: Expression) -> Expression:
        return form.conjugate(
            lambda inner, u: inner.nonnegative(1.0 - self.primal._conic(inner, u)), z
        )


class UnitBall(NormBall):
    """{x : ‖x‖ ≤ 1}, from the prox and the subgradient of the dual norm."""

    def __init__(self, norm: Norm) -> None:
        super().__init__(1.0)
        self.norm, self.polar = norm, norm.dual()
        self.shape, self.is_iterative = norm.shape, self.polar.is_iterative

    def __repr__(self) -> str:
        return f"the unit ball of {self.norm!r}"

    def diameter(self, shape: Shape) -> float:
        return 2 * self.norm._ball_radius(shape)

    def _norm(self, x: Array) -> float:
        return self.norm(x)

    def _dual_norm(self, y: Array) -> float:
        return self.polar(y)

    def _project(self, x: Array) -> Array:
        if self.norm(x) <= 1:
            return x
        nearest = x - self.polar.prox(x, 1.0)
        return nearest / max(1.0, self.norm(nearest))  # From far away, the difference is rounded.

    def _lmo(self, g: Array) -> Array:
        return self.polar.subgrad(-g)

    def _point(self, x: Any) -> Array:
        return self.norm._point(x)

    def _conic(self, form: Form, z: Expression) -> None:
        form.nonnegative(1.0 - self.norm._conic(form, z))
