"""The small iterations behind the proxes that have no closed form."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from thalweg.core.errors import UnboundedError
from thalweg.core.function import Function
from thalweg.numerics.arrays import EPSILON, Array, inner, norm
from thalweg.numerics.conjugate_gradient import conjugate_gradient

Operator = Callable[[Array], Array]

_ITERATIONS = 50_000
_NEWTON_STEPS = 1000


def entrywise_root(
    equation: Callable[[Array], tuple[Array, Array]], start: Array, lower: Array, upper: Array
) -> Array:
    """Where an increasing equation, which gives its values and slopes, is 0 in each entry.

    Newton's method, with a bisection in place of any step that would leave the bracket.
    """
    u = start
    for _ in range(1000):
        value, slope = equation(u)
        lower, upper = np.where(value < 0, u, lower), np.where(value > 0, u, upper)
        newton = u - value / slope
        usable = ((lower < newton) & (newton < upper)) | (newton == u)
        previous, u = u, np.where(usable, newton, (lower + upper) / 2)
        if not np.any(np.abs(u - previous) > 4 * EPSILON * np.abs(u)):
            break
    return u


def solve_definite(apply: Operator, b: Array, tol: float = 1e-14) -> Array:
    """The solution of Hu = b, for a positive definite H that is known by its products."""
    u, error, is_indefinite = conjugate_gradient(apply, b, tol, 20 * b.size + 100)
    if is_indefinite:
        raise UnboundedError("the quadratic has no minimiser: it is not positive definite")
    warn_inexact("a linear solve", error)
    return np.full_like(u, math.nan) if math.isnan(error) else u


class Expansion(Protocol):
    """A smooth function at one point. The derivatives are asked for only if they are needed."""

    @property
    def value(self) -> float: ...

    def grad(self) -> Array: ...

    def hessian(self) -> Operator: ...


class Taylor:
    """The `Expansion` of a function that has `grad` and `hvp`."""

    def __init__(self, f: Function, x: Array) -> None:
        self._f, self._x, self.value = f, x, f(x)

    def grad(self) -> Array:
        return self._f.grad(self._x)

    def hessian(self) -> Operator:
        return partial(self._f.hvp, self._x)


def newton_prox(expand: Callable[[Array], Expansion], x: Array, step: float, u: Array) -> Array:
    """The prox of a smooth convex function, by damped Newton steps from a u where it is finite."""

    def newton_step(hessian: Operator, slope: Array) -> Array:
        return conjugate_gradient(lambda v: step * hessian(v) + v, -slope, 1e-6, 10 * x.size).x

    here = expand(u)
    slope = step * here.grad() + u - x
    for _ in range(_NEWTON_STEPS):
        direction = newton_step(here.hessian(), slope)
        decrease = -inner(slope, direction)
        rounding = 64 * EPSILON * (step * abs(here.value) + inner(u - x, u - x))
        for size in 0.5 ** np.arange(100):
            there = expand(trial := u + size * direction)
            rise = step * (there.value - here.value) + inner(trial - u, (trial + u) / 2 - x)
            if rise <= rounding - size * decrease / 4:
                break
        else:
            break
        next_slope = step * there.grad() + trial - x
        is_flat = decrease <= 1e4 * rounding or size * decrease <= rounding
        if is_flat and not norm(next_slope) < norm(slope) / 2:
            break
        u, here, slope = trial, there, next_slope
    return u


def dual_prox(
    outer: Function, image: Operator, adjoint: Operator, gain: float, x: Array, step: float
) -> Array:
    """The prox of u ↦ outer(image(u)), by ascent on the dual.

    `image` is affine, `adjoint` is the adjoint of its linear part and `gain` bounds that norm.
    """

    def ascend(dual: Array) -> Array:  # The dual is held in the units of the image.
        z = dual + image(x - adjoint(dual) / gain**2)
        return z - outer.prox(z, step * gain**2)

    scale = max(norm(image(x)), gain * norm(x))
    what = f"{outer!r} behind a matrix"
    dual = accelerated_fixed_point(ascend, np.zeros_like(image(x)), scale, what)
    return x - adjoint(dual) / gain**2


def accelerated_fixed_point(advance: Operator, start: Array, scale: float, what: str) -> Array:
    """The limit of a proximal gradient step, with Nesterov's momentum and restarts."""
    point = ahead = start
    momentum = 1.0
    for _ in range(_ITERATIONS):
        previous, point = point, advance(ahead)
        if not (change := norm(point - ahead)) > 16 * EPSILON * max(scale, norm(point)):
            return point
        last = 1.0 if inner(ahead - point, point - previous) > 0 else momentum
        momentum = (1 + math.sqrt(1 + 4 * last**2)) / 2
        ahead = point + (last - 1) / momentum * (point - previous)
    warn_inexact(f"the prox of {what}", change / max(scale, norm(point)))
    return point


def differenced_hvp(grad: Operator, x: Array, v: Array, span: float | None = None) -> Array:
    """The change of the gradient along v, by a central difference over a millionth of `span`."""
    width = 1e-6 * (span or norm(x) or 1.0) / (norm(v) or 1.0)
    return (grad(x + width * v) - grad(x - width * v)) / (2 * width)


def warn_inexact(what: str, error: float) -> None:
    """Say that an inner iteration ran out of steps, unless it got close all the same."""
    if error > 1e-6:
        warnings.warn(f"{what} stopped at a relative error of {error:.1e}", stacklevel=4)
