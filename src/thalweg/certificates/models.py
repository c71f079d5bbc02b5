"""Lower bounds from a model of the smooth part: its tangent plane, or a paraboloid above that."""

import numpy as np

from thalweg.check.threshold import Bound
from thalweg.core.errors import UnboundedError
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, Array, inner, norm


def wolfe_bound(problem: Problem, x: Array) -> Bound | None:
    """The least of f(x) + ⟨∇f(x), u − x⟩ + h(u), which is φ(x) less the Wolfe gap.

    It bounds the optimal value when f is convex. The witness is the minimising vertex.
    """
    if not problem.simple.offers("lmo"):
        return None
    gradient = problem.smooth.grad(x)
    try:
        vertex = problem.simple.lmo(gradient)
    except UnboundedError:
        return None
    here, there = problem.nonsmooth(x), problem.nonsmooth(vertex)
    least = inner(gradient, vertex)
    if problem.feasible_set is not None and not problem.nonsmooth_terms:
        # An iterative oracle may stop short of the best vertex; the support function may not.
        least = min(least, -problem.feasible_set.support(-gradient))
    magnitude = abs(here) + abs(there) + inner(np.abs(gradient), np.abs(x) + np.abs(vertex))
    return Bound(inner(gradient, x) - least + here - there, magnitude, vertex, "wolfe_gap")


def strong_convexity_bound(problem: Problem, x: Array) -> Bound | None:
    """The least of f(x) + ⟨∇f(x), u − x⟩ + (μ/2)‖u − x‖² + h(u); with no h, φ(x) − ‖∇f(x)‖²/(2μ).

    The witness is v = μ(x − u), the gradient mapping.
    """
    simple = problem.simple
    if not simple.offers("prox") or simple._is_iterative_for(x.shape):
        return None
    if not (modulus := problem.smooth.strong_convexity):
        return None
    gradient = problem.smooth.grad(x)
    if not problem.nonsmooth_terms and not problem.sets:
        gap = norm(gradient) ** 2 / (2 * modulus)
        return Bound(gap, gap, gradient, "strong_convexity")
    forward = x - gradient / modulus
    least = simple.prox(forward, 1 / modulus)
    step, here, there = least - x, problem.nonsmooth(x), problem.nonsmooth(least)
    gap = here - there - inner(gradient, step) - modulus / 2 * inner(step, step)
    # Rounding in the prox is proportional to `forward`, which is huge when μ is tiny.
    gap += 4 * EPSILON * inner(np.abs(gradient), np.abs(forward))
    magnitude = abs(here) + abs(there) + inner(np.abs(gradient), np.abs(x))
    return Bound(gap, magnitude, -modulus * step, "strong_convexity")
