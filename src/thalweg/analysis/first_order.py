"""Is this vector the gradient, a subgradient, or a normal?"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.analysis.sampling import (
    Objective,
    points_near,
    problem_at,
    smooth_problem_at,
    whole_value,
)
from thalweg.certificates.neighbourhood import is_differenced
from thalweg.core.algebra.indicator import Indicator
from thalweg.core.checks import as_finite
from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.core.set import Set
from thalweg.functions.smooth import Smooth
from thalweg.numerics.arrays import EPSILON, Array, inner, norm, random_like

__all__ = ["check_gradient", "is_normal", "is_subgradient"]

_DIRECTIONS = 100


@np.errstate(all="ignore")
def check_gradient(f: Objective, x: ArrayLike, *, jac: Any = None) -> float:
    """The relative distance between the gradient of f and finite differences of its values.

    A right gradient gives about 1e-8 or less, and a wrong one up to 2. Above 100 variables, the
    two are compared along 100 random directions.
    """
    problem, point = smooth_problem_at(f, x, jac)
    if is_differenced(problem):
        raise ValueError("f has no gradient to check: pass jac")
    smooth, gradient = problem.smooth, problem.smooth.grad(point)
    if point.size <= _DIRECTIONS:
        differenced = Smooth(smooth.f).grad(point)
    else:
        rng = problem.rng()
        axes = np.array([random_like(point, rng) for _ in range(_DIRECTIONS)])
        axes *= (np.abs(point) + 1e-3 * (np.abs(point).max() or 1.0)) / np.sqrt(point.size)
        section = Smooth(lambda t: smooth(point + np.tensordot(t, axes, 1)))
        differenced = section.grad(np.zeros(_DIRECTIONS))
        gradient = np.array([inner(gradient, axis) for axis in axes])
    # At a stationary point both are noise, so the gradient a little way off sets the scale.
    beside = next(points_near(point, 1e-2 * max(norm(point), 1.0), 1, problem.rng()))
    nearby = norm(np.nan_to_num(smooth.grad(beside))) if point.size <= _DIRECTIONS else 0.0
    return norm(gradient - differenced) / (max(norm(gradient), norm(differenced), nearby) or 1.0)


@np.errstate(all="ignore")
def is_subgradient(f: Objective, x: ArrayLike, g: ArrayLike, *, tol: float = 1e-8) -> bool:
    """Whether f(u) ≥ f(x) + ⟨g, u − x⟩ for every u.

    For a convex f that is smooth but for a part with a prox, the test is exact to a relative `tol`.
    Otherwise points u are sampled, which can refute the inequality but never prove it.
    """
    problem, point = problem_at(f, x)
    slope = _like(g, point)
    if not np.isfinite(whole_value(problem, point)):
        return False
    if problem.is_convex and problem.simple.offers("prox"):
        gradient = problem.smooth.grad(point)
        size = norm(slope) + norm(gradient) or abs(problem.nonsmooth(point)) or 1.0
        return _is_fixed(problem.simple, point, slope - gradient, size, tol)
    return not _is_refuted(problem, point, slope, tol)


def is_normal(C: Set, x: ArrayLike, g: ArrayLike, *, tol: float = 1e-8) -> bool:
    """Whether x is in C and g is normal to C there: a short step along g projects back to x."""
    indicator, point = Indicator(C), as_finite(x, "x")
    slope = _like(g, point)
    return point in C and _is_fixed(indicator, point, slope, norm(slope) or 1.0, tol)


def _like(g: ArrayLike, point: Array) -> Array:
    slope = as_finite(g, "g")
    if slope.size != point.size:
        raise ValueError(f"g has shape {slope.shape}, but x has shape {point.shape}")
    return slope.reshape(point.shape)


def _is_fixed(h: Function, x: Array, g: Array, size: float, tol: float) -> bool:
    """g ∈ ∂h(x) exactly when x = prox(x + step·g, step)."""
    reach = 1e-2 * (norm(x) or 1.0)
    step = reach / size
    return norm(h.prox(x + step * g, step) - x) <= tol * reach + 16 * EPSILON * norm(x)


def _is_refuted(problem: Problem, x: Array, g: Array, tol: float) -> bool:
    value, rng, size = whole_value(problem, x), problem.rng(), max(norm(x), 1.0)
    trials = [u for radius in (1e-2, 1.0, 1e2) for u in points_near(x, radius * size, 200, rng)]
    if all(term.offers("subgrad") for term in problem.terms):
        # If f − ⟨g, ·⟩ can fall at all, it is likeliest to along its own subgradient.
        downhill = g - sum(term.subgrad(x) for term in problem.terms)
        trials += [x + size * 0.1**k / (norm(downhill) or 1.0) * downhill for k in range(7)]
    for u in trials:
        there, rise = whole_value(problem, u), inner(g, u - x)
        if there < value + rise - tol * abs(rise) - 16 * EPSILON * (abs(value) + abs(rise)):
            return True
    return False
