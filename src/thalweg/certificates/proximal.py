"""Stationarity of f + h when h has a prox.

With x⁺ = prox(x − t∇f(x), t), the vector v = (x − x⁺)/t lies in ∇f(x) + ∂h(x⁺). It is small enough
when changing x and the gradient by a relative `tol` could account for it. So v is held against the
curvature at x, never against an earlier gradient.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from thalweg.certificates.neighbourhood import hessian_product
from thalweg.certificates.units import ROUNDING, Residual, SecondLook, is_negligible, sensitivity
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, LONGEST_STEP, Array, inner, max_abs, norm, random_like

_POWER_STEPS = 8
_SHORTER = 1e-3  # A non-convex prox may jump at the step 1/L, and yet stay put at a shorter one.


def proximal_certificate(problem: Problem, x: Array, tol: float) -> Certificate:
    """Claim `stationary` if x is a fixed point of the proximal gradient step."""
    gradient = problem.smooth.grad(x)
    product = partial(hessian_product, problem, x)
    measure = _entrywise if problem.simple.is_separable else _in_norm
    witness, value, threshold = measure(problem, x, gradient, product, tol + ROUNDING)
    claim = Claim.STATIONARY if value <= threshold else Claim.NONE
    return Certificate(claim, "stationarity", value, threshold, witness=witness)


def largest_curvature(product: Callable[[Array], Array], x: Array, steps: int) -> float:
    """An estimate from below of a Hessian's norm, by the power method."""
    probe = random_like(x, np.random.default_rng(0))
    for _ in range(steps):
        if not norm(probe := product(probe / norm(probe))) > 0:
            return 0.0
    return norm(probe)


def _gradient_mapping(problem: Problem, x: Array, gradient: Array, step: float) -> Array:
    step = min(step, LONGEST_STEP)
    return (x - problem.simple.prox(x - step * gradient, step)) / step


def _least_curvature(problem: Problem, x: Array, gradient: Array) -> float:
    """A curvature for a flat f: that which makes a step as long as x itself."""
    size = norm(x) or 1.0
    return norm(gradient) / size or abs(problem.nonsmooth(x)) / size**2 or 1.0


def _in_norm(
    problem: Problem, x: Array, gradient: Array, product: Callable[[Array], Array], tol: float
) -> tuple[Array, float, float]:
    largest = largest_curvature(product, x, _POWER_STEPS)
    largest = max(largest, _least_curvature(problem, x, gradient))
    for step in (1 / largest, _SHORTER / largest):
        v = _gradient_mapping(problem, x, gradient, step)
        length = norm(v)
        along = abs(inner(v, product(v / length))) / length if length else 0.0
        threshold = tol * (norm(gradient) + along * norm(x)) + ROUNDING * norm(x) / step
        if length <= threshold or problem.simple.is_convex:
            break
    if length > threshold:
        return v, length, threshold
    look = SecondLook(x, [gradient], product, tol)

    def second_look(v: Array, step: float) -> Residual:
        # A step too short to move an entry would hide its gradient.
        hidden = np.minimum(EPSILON * np.abs(x) / step, np.abs(gradient))
        return look(np.abs(v) + hidden, [v - gradient])

    found = second_look(v, step)
    if found.ratio > 1 and problem.simple.is_convex:
        # A steep entry at 0 may have made the step too short for the others.
        others = ~is_negligible(x, tol)
        flatter = largest_curvature(lambda u: others * product(others * u), x, _POWER_STEPS)
        step = 1 / max(flatter, _least_curvature(problem, x, others * gradient))
        found = second_look(_gradient_mapping(problem, x, gradient, step), step)
    return (v, length, threshold) if found.ratio <= 1 else (v, *found)


def _entrywise(
    problem: Problem, x: Array, gradient: Array, product: Callable[[Array], Array], tol: float
) -> tuple[Array, float, float]:
    """Give each entry its own step and threshold, so that its units do not matter."""
    allowed = tol * (np.abs(gradient) + sensitivity(product, x))
    curvature = sensitivity(product, np.ones_like(x))
    curvature = np.maximum(curvature, np.abs(gradient) / np.where(x != 0, np.abs(x), np.inf))
    curvature[~(curvature > 0)] = max_abs(curvature) or _least_curvature(problem, x, gradient)
    if not math.isfinite(max_abs(curvature)):
        return gradient, math.inf, 0.0

    v, excess = gradient.copy(), np.full(x.shape, np.inf)
    step = _SHORTER / max_abs(curvature)
    while (eligible := step * curvature <= 1).any():
        mapped = _gradient_mapping(problem, x, gradient, step)
        # A step too short to move x would hide the gradient; count what it could hide.
        hidden = np.where(allowed > 0, EPSILON * np.abs(x) / step, 0.0)
        better = eligible & (np.abs(mapped) + hidden < excess)
        v[better], excess[better] = mapped[better], (np.abs(mapped) + hidden)[better]
        step *= 30
    worst = np.argmax(np.where(excess > 0, excess / allowed, 0.0))
    return v, float(excess.flat[worst]), float(allowed.flat[worst])
