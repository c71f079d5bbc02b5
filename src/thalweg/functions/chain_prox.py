"""The prox of h(g₁(u), g₂(u), …) for convex gᵢ and an increasing convex h.

This is the method of multipliers. Each function with kinks gives way to its Moreau envelope, moved
so that it touches the function where an estimated subgradient is right. Newton's method finds the
prox of the smooth chain, and the envelopes' gradients there are the next estimates. A chain within
the chain is smoothed in the same way, in the same rounds, so that no solve runs inside another.
"""

from __future__ import annotations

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


class Tree(NamedTuple):
    """A function written as `outer` of the values of `inners`."""

    f: Function
    outer: Function
    inners: Sequence[Function | Tree]


class SmoothedTree:
    """A tree with envelopes for its functions, and the estimates about which they are taken."""

    def __init__(self, tree: Tree, u: Array) -> None:
        self.f = tree.f
        self.inners: list[Smoothed | SmoothedTree] = [
            SmoothedTree(g, u) if isinstance(g, Tree) else Smoothed(g, u, 0.0) for g in tree.inners
        ]
        self.slopes = np.array([g.f.subgrad(u) for g in self.inners])
        self.values = np.array([g.f(u) for g in self.inners])
        self.weights = tree.outer.subgrad(self.values)
        self.outer = Smoothed(tree.outer, self.weights, 0.0)

    @property
    def steepness(self) -> float:
        active = self.slopes[self.weights > 0]
        return max(map(norm, active), default=0.0) or norm(self.slopes) or 1.0

    def soften(self, softness: float) -> None:
        """Take new envelopes about the latest estimates."""
        self._steepness = self.steepness
        self.outer = Smoothed(self.outer.f, self.weights, softness * self._steepness**2)
        width = softness * (self.weights.sum() or 1.0)
        for index, g in enumerate(self.inners):
            if isinstance(g, SmoothedTree):
                g.soften(width)
            else:
                self.inners[index] = Smoothed(g.f, self.slopes[index], width)

    def estimate(self, u: Array) -> float:
        """Take the gradients at u as the estimates, and return the largest displacement."""
        reached = self.expand(u)
        self.values, self.weights, self.slopes = reached.values, reached.weights, reached.slopes
        moves = [
            g.estimate(u) if isinstance(g, SmoothedTree) else g.displacement(y)
            for g, y in zip(self.inners, self.slopes, strict=True)
        ]
        return max(*moves, self.outer.displacement(self.weights) / self._steepness)

    def expand(self, u: Array) -> SmoothChain:
        return SmoothChain(self.outer, self.inners, u)

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        return (here := self.expand(x)).value, here.grad()

    def hessian(self, x: Array, slope: Array) -> Operator:
        return self.expand(x).hessian()


class SmoothChain:
    """The smoothed chain, evaluated at one point."""

    def __init__(
        self, outer: Smoothed, inners: Sequence[Smoothed | SmoothedTree], u: Array
    ) -> None:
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


def chain_prox(tree: Tree, x: Array, step: float) -> Array:
    """The u that minimises outer(inners(u)) + ‖u − x‖²/(2·step)."""
    inners = [g.f if isinstance(g, Tree) else g for g in tree.inners]
    u = min(x, np.zeros_like(x), key=lambda point: max(g(point) for g in inners))
    smoothed, softness, error = SmoothedTree(tree, u), step, math.inf
    for _ in range(_MAX_ROUNDS):
        # With softness = step, each envelope bends about as much as the distance to x does.
        steepness = smoothed.steepness
        # An envelope far narrower or wider than the numbers at hand has only noise for slopes.
        if natural := _size(x, u, smoothed, steepness) / steepness:
            softness = min(max(softness, _NARROWEST * natural), _WIDEST * natural)
        smoothed.soften(softness)
        move = smoothed.estimate(u := newton_prox(smoothed.expand, x, step, u))
        previous, error = error, move / (_size(x, u, smoothed, steepness) or 1.0)
        if not error > 16 * EPSILON or previous / 2 < error < 1e-12:
            break
        if error > previous / 100:
            softness /= _STIFFENING
    warn_inexact("the prox of a maximum or a chain", error)
    return u.copy()


def _size(x: Array, u: Array, tree: SmoothedTree, steepness: float) -> float:
    """The length against which rounding is held. A value counts as the distance to its zero."""
    return norm(x) + norm(u) + norm(tree.values[tree.weights > 0]) / steepness
