"""The largest entries of an array, and their smooth stand-in."""

from typing import Any

import numpy as np

from thalweg.core.algebra.indicator import Support
from thalweg.core.checks import as_count
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.formula import Formula
from thalweg.core.set import Set
from thalweg.functions.special import exponential_root, x_log_x
from thalweg.numerics.arrays import EPSILON, Array, all_finite, inner
from thalweg.sets.simplex import CappedSimplex, Simplex

__all__ = ["LogSumExp", "Max", "SumLargest"]


class Max(Support):
    """The largest entry: the support function of the simplex."""

    is_increasing = True

    def __init__(self) -> None:
        super().__init__(Simplex())

    def __repr__(self) -> str:
        return "Max"

    def _conic(self, form: Form, z: Expression) -> Expression:
        largest = form.variable()
        form.nonnegative(largest - z)
        return largest


class SumLargest(Support):
    """The sum of the k largest entries: the support function of a capped simplex."""

    is_increasing = True

    def __init__(self, k: int) -> None:
        self.k = as_count(k, "k", minimum=1)
        super().__init__(CappedSimplex(self.k))

    def __repr__(self) -> str:
        return f"SumLargest({self.k})"

    def _point(self, x: Any) -> Array:
        if (point := super()._point(x)).size < self.k:
            raise ValueError(f"k is {self.k}, but x has only {point.size} entries")
        return point


class LogSumExp(Formula):
    """log Σ exp(xᵢ). Its conjugate is the negative entropy on the simplex."""

    is_convex = is_increasing = is_iterative = _real_only = True
    gradient_lipschitz, strong_convexity = 0.5, 0.0

    def _value(self, x: Array) -> float:
        top = x.max()
        return top + np.log(np.exp(x - top).sum()) if np.isfinite(top) else top

    def _grad(self, x: Array) -> Array:
        weights = np.exp(x - x.max())
        return weights / weights.sum()

    def _hvp(self, x: Array, v: Array) -> Array:
        weights = self._grad(x)
        return weights * (v - inner(weights, v))

    def _prox(self, x: Array, step: float) -> Array:
        from scipy.optimize import brentq

        if not all_finite(x):
            return np.full_like(x, np.nan)
        # The prox is x − step·p, where log p + step·p = x − level and p sums to 1.
        below = x - x.max()

        def log_total(level: float) -> float:
            return self._value(exponential_root(below - level, step))

        lowest, highest = -1.001 * step - 1, np.log(x.size) + 1
        level = brentq(log_total, lowest, highest, xtol=EPSILON, rtol=4 * EPSILON, disp=False)
        return x - step * self._grad(exponential_root(below - level, step))

    def _lmo(self, g: Array) -> Array:
        self._require_slope(g)
        return np.log(np.maximum(-g, np.finfo(float).tiny))

    def _conjugate(self, y: Array) -> float:
        return x_log_x(y).sum()

    def _conjugate_domain(self) -> Set:
        return Simplex()

    def _conic(self, form: Form, z: Expression) -> Expression:
        level, shares = form.variable(), form.variable(z.shape)
        form.exponential(z - level, 1.0, shares)
        form.zero(shares.sum() - 1.0)
        return level
