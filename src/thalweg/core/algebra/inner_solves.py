"""The small iterations behind the proxes that have no closed form."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from thalweg.core.algebra.conjugate_gradient import conjugate_gradient
from thalweg.core.arrays import EPSILON, Array, inner, norm
from thalweg.core.errors import UnboundedError
from thalweg.core.function import Function

Operator = Callable[[Array], Array]

_ITERATIONS = 50_000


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
        direction = solve_definite(partial(curvature, u), -slope, 1e-8)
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


def differenced_hvp(grad: Operator, x: Array, v: Array) -> Array:
    """The change of the gradient along v, by a central difference."""
    width = 1e-6 * (norm(x) or 1.0) / (norm(v) or 1.0)
    return (grad(x + width * v) - grad(x - width * v)) / (2 * width)


def warn_inexact(what: str, error: float) -> None:
    """Say that an inner iteration ran out of steps, unless it got close all the same."""
    if error > 1e-6:
        warnings.warn(f"{what} stopped at a relative error of {error:.1e}", stacklevel=4)
