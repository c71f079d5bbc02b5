"""The lower half of a sphere, as a function."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.inner_solves import entrywise_root
from thalweg.core.checks import as_positive
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.formula import Formula
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, inner, norm
from thalweg.sets.balls import L2Ball

__all__ = ["Semicircle"]


class Semicircle(Formula):
    """−√(radius² − ‖x‖²), and +∞ outside the ball. Its conjugate is radius·√(1 + ‖y‖²)."""

    is_convex = True

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = as_positive(radius, "radius")
        self.strong_convexity = 1 / self.radius

    def __repr__(self) -> str:
        return f"Semicircle({self.radius:g})"

    def __call__(self, x: ArrayLike) -> float:
        return super().__call__(x) if x in self._domain() else math.inf

    def _value(self, x: Array) -> float:
        return -self._depth(x) if norm(x) < self.radius else 0.0

    def _grad(self, x: Array) -> Array:
        return x / self._depth(x)

    def _hvp(self, x: Array, v: Array) -> Array:
        slope = self._grad(x)
        return (v + inner(slope, v) * slope) / self._depth(x)

    def _prox(self, x: Array, step: float) -> Array:
        if (length := norm(x)) == 0:
            return x.copy()

        def equation(slope: Array) -> tuple[Array, Array]:
            secant = np.hypot(1, slope)
            return (self.radius / secant + step) * slope - length, self.radius / secant**3 + step

        # Solved for the length of the gradient, which stays accurate near the rim.
        start = np.array(max(length / (self.radius + step), (length - self.radius) / step))
        slope = entrywise_root(equation, start, start / 2, np.array(2 * length / step))
        return x / length * (self.radius * slope / np.hypot(1, slope))

    def _lmo(self, g: Array) -> Array:
        return g * (-self.radius / math.hypot(1, norm(g)))

    def _conjugate(self, y: Array) -> float:
        return self.radius * math.hypot(1, norm(y))

    def _domain(self) -> Set:
        return L2Ball(self.radius)

    def _interior(self, like: Array) -> Array:
        return np.zeros_like(like)

    def _depth(self, x: Array) -> float:
        length = norm(x)
        return np.sqrt(self.radius - length) * np.sqrt(self.radius + length)

    def _conic(self, form: Form, z: Expression) -> Expression:
        depth = form.variable()
        form.second_order(self.radius, z, depth)
        return -depth
