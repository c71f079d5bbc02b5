"""Bounds, and objectives such as √x or x·log x whose slope is infinite on them."""

import numpy as np

from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, all_finite


def is_held(problem: Problem, x: Array, gradient: Array) -> Array:
    """The variables that a step against the gradient would push through a bound."""
    assert problem.bounds is not None
    lower, upper = problem.bounds
    return ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)) | (lower == upper)


def without_walls(problem: Problem, x: Array, gradient: Array) -> Array:
    """The gradient, with 0 for each infinite slope that a bound resists."""
    if problem.bounds is None or all_finite(gradient):
        return gradient
    return np.where(is_held(problem, x, gradient) & ~np.isfinite(gradient), 0.0, gradient)


def is_dead_end(problem: Problem, x: Array, point: Array) -> bool:
    """Whether a step from x lands on a bound, or on 0, where no gradient leads on."""
    smooth = (part.outer for part in problem.parts if part.outer.is_smooth)
    if not any(f._is_black_box or f._domain() is not None for f in smooth):
        return False
    is_on_edge = point == 0
    if problem.bounds is not None:
        is_on_edge |= (point <= problem.bounds[0]) | (point >= problem.bounds[1])
    if not np.any(is_on_edge & (point != x)):
        return False
    return not all_finite(without_walls(problem, point, problem.smooth.grad(point)))
