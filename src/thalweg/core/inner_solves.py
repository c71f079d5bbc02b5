"""The small iterations behind the proxes that have no closed form."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from thalweg.core.arrays import EPSILON, Array, inner, norm
from thalweg.core.errors import UnboundedError
from thalweg.core.function import Function

Operator = Callable[[Array], Array]

_DUAL_ITERATIONS = 100_000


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


def conjugate_gradient(apply: Operator, b: Array, tol: float = 1e-14) -> Array:
    """The solution of Hu = b, for a positive definite H and arrays of any shape."""
    if (size := norm(b)) == 0:
        return np.zeros_like(b)
    u, residual = np.zeros_like(b), b / size
    direction, squared = residual, 1.0
    for _ in range(20 * b.size + 100):
        image = apply(direction)
        if (curvature := inner(direction, image)) <= 0:
            raise UnboundedError("the quadratic has no minimiser: it is not positive definite")
        u = u + squared / curvature * direction
        residual = residual - squared / curvature * image
        previous, squared = squared, inner(residual, residual)
        if not squared > tol**2:
            break
        direction = residual + squared / previous * direction
    else:
        warn_inexact("a linear solve", math.sqrt(squared))
    return size * u


def newton_prox(f: Function, x: Array, step: float, start: Array) -> Array:
    """The prox of a convex function with a Hessian, by damped Newton steps from a finite start."""

    def objective(u: Array) -> float:
        return step * f(u) + inner(u - x, u - x) / 2

    def residual(u: Array) -> Array:
        return step * f.grad(u) + u - x

    def curvature(u: Array, v: Array) -> Array:
        return step * f.hvp(u, v) + v

    u, value, slope = start, objective(start), residual(start)
    for _ in range(1000):
        direction = conjugate_gradient(partial(curvature, u), -slope, 1e-8)
        decrease, size = -inner(slope, direction), 1.0
        rounding = 64 * EPSILON * (abs(value) + inner(u - x, u - x))
        while (
            not (trial := objective(u + size * direction)) <= value - size * decrease / 4 + rounding
        ):
            if (size := size / 2) < 1e-30:
                return u
        next_slope = residual(u + size * direction)
        if decrease <= 1e4 * rounding and not norm(next_slope) < norm(slope) / 2:
            break
        u, value, slope = u + size * direction, trial, next_slope
    return u


def dual_prox(
    outer: Function, image: Operator, adjoint: Operator, gain: float, x: Array, step: float
) -> Array:
    """The prox of u ↦ outer(image(u)), by accelerated ascent on the dual, with restarts.

    `image` is affine, `adjoint` is the adjoint of its linear part and `gain` bounds that norm.
    """
    reach = step * gain**2
    dual = ahead = np.zeros_like(image(x))
    momentum, scale = 1.0, norm(image(x))
    for _ in range(_DUAL_ITERATIONS):
        z = ahead + image(x - adjoint(ahead) / gain**2)  # The dual is held in the units of z.
        previous, dual = dual, z - outer.prox(z, reach)
        if not (change := norm(dual - ahead)) > 16 * EPSILON * max(scale, norm(z)):
            break
        if inner(ahead - dual, dual - previous) > 0:
            momentum = 1.0
        last, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        ahead = dual + (last - 1) / momentum * (dual - previous)
    else:
        warn_inexact(f"the prox of {outer!r} behind a matrix", change / max(scale, norm(z)))
    return x - adjoint(dual) / gain**2


def warn_inexact(what: str, error: float) -> None:
    """Say that an inner iteration ran out of steps, unless it got close all the same."""
    if error > 1e-6:
        warnings.warn(f"{what} stopped at a relative error of {error:.1e}", stacklevel=4)
