"""The prox of h(g₁(u), g₂(u), …) for convex gᵢ and an increasing convex h.

This is the method of multipliers. Each function with kinks gives way to its Moreau envelope, moved
so that it touches the function where an estimated subgradient is right. Newton's method finds the
prox of the smooth chain, and the envelopes' gradients there are the next estimates.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from thalweg.core.algebra.inner_solves import Operator, differenced_hvp, newton_prox, warn_inexact
from thalweg.core.function import Function
from thalweg.numerics.arrays import EPSILON, Array, all_finite, inner, norm

_MAX_ROUNDS = 40
_STIFFENING = 10.0
_NARROWEST, _WIDEST = 100 * EPSILON, 1e4


def can_smooth(f: Function) -> bool:
    """Whether f is finite everywhere, and has a gradient or a prox to stand in for one."""
    terms = [term._composition().outer for term in f._summands()]
    is_finite = all(term._domain() is None for term in terms)
    return is_finite and (f.is_smooth or (f.offers("prox") and f.offers("subgrad")))


class Smoothed(NamedTuple):
    """f itself if it is smooth; otherwise its envelope of that width, about the estimate `dual`."""

    f: Function
    dual: Array
    width: float

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        if self.f.is_smooth:
            return self.f.value_and_grad(x)
        nearest = self.f.prox(x + self.width * self.dual, self.width)
        slope = self.dual + (x - nearest) / self.width
        return self.f(nearest) + inner(slope + self.dual, x - nearest) / 2, slope

    def hessian(self, x: Array, slope: Array) -> Operator:
        if self.f.is_smooth:
            by_differences = partial(differenced_hvp, self.f.grad)
            return partial(self.f.hvp if self.f.offers("hvp") else by_differences, x)
        # The nearest kink is about as far away as the prox moves the point.
        reach = self.width * norm(slope)
        span = math.sqrt((norm(x) + reach) * (1e-6 * norm(x) + reach))
        return partial(differenced_hvp, lambda z: self.value_and_grad(z)[1], x, span=span)

    def displacement(self, slope: Array) -> float:
        """How far x is from the point at which `slope` is a subgradient of f."""
        return 0.0 if self.f.is_smooth else self.width * norm(slope - self.dual)


class SmoothChain:
    """The smoothed chain, evaluated at one point."""

    def __init__(self, outer: Smoothed, inners: Sequence[Smoothed], u: Array) -> None:
        self._outer, self._inners, self._u = outer, inners, u
        values, slopes = zip(*(g.value_and_grad(u) for g in inners), strict=True)
        self.values, self.slopes = np.array(values), np.array(slopes)
        self.value, self.weights = math.inf, np.zeros(len(inners))
        if all_finite(self.values):
            self.value, self.weights = outer.value_and_grad(self.values)

    def grad(self) -> Array:
        return np.tensordot(self.weights, self.slopes, 1)

    def hessian(self) -> Operator:
        bend = self._outer.hessian(self.values, self.weights)
        rows = self.slopes.reshape(len(self.slopes), -1)
        own = [
            (weight, g.hessian(self._u, slope))
            for g, weight, slope in zip(self._inners, self.weights, self.slopes, strict=True)
            if weight > 0 and g.f.gradient_lipschitz != 0
        ]

        def product(v: Array) -> Array:
            across = (bend((rows @ v.conj().ravel()).real) @ rows).reshape(v.shape)
            return sum((weight * hessian(v) for weight, hessian in own), across)

        return product


def chain_prox(outer: Function, inners: Sequence[Function], x: Array, step: float) -> Array:
    """The u that minimises outer(inners(u)) + ‖u − x‖²/(2·step)."""
    u = min(x, np.zeros_like(x), key=lambda point: max(g(point) for g in inners))
    slopes = np.array([g.subgrad(u) for g in inners])
    weights = outer.subgrad(values := np.array([g(u) for g in inners]))
    softness, error = step, math.inf
    for _ in range(_MAX_ROUNDS):
        # With softness = step, each envelope bends about as much as the distance to x does.
        steepness = max(map(norm, slopes[weights > 0]), default=0.0) or norm(slopes) or 1.0
        # An envelope far narrower or wider than the numbers at hand has only noise for slopes.
        if natural := _size(x, u, values[weights > 0], steepness) / steepness:
            softness = min(max(softness, _NARROWEST * natural), _WIDEST * natural)
        smooth_outer = Smoothed(outer, weights, softness * steepness**2)
        width = softness * (weights.sum() or 1.0)
        smooth_inners = [Smoothed(g, y, width) for g, y in zip(inners, slopes, strict=True)]
        expand = partial(SmoothChain, smooth_outer, smooth_inners)
        reached = expand(u := newton_prox(expand, x, step, u))
        values, weights, slopes = reached.values, reached.weights, reached.slopes

        size = _size(x, u, values[weights > 0], steepness)
        moves = [g.displacement(y) for g, y in zip(smooth_inners, slopes, strict=True)]
        moves.append(smooth_outer.displacement(weights) / steepness)
        previous, error = error, max(moves) / (size or 1.0)
        if not error > 16 * EPSILON or previous / 2 < error < 1e-12:
            break
        if error > previous / 100:
            softness /= _STIFFENING
    warn_inexact("the prox of a maximum or a chain", error)
    return u.copy()


def _size(x: Array, u: Array, values: Array, steepness: float) -> float:
    """The length against which rounding is held. A value counts as the distance to its zero."""
    return norm(x) + norm(u) + norm(values) / steepness
