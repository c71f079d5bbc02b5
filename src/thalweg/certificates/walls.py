"""Bounds from which the objective rises with an infinite slope, as √x does from 0.

No difference of gradients means anything across such a wall. Its multiplier is infinite, so a point
is stationary if it is so with those variables fixed.
"""

import numpy as np

from thalweg.certificates.neighbourhood import Neighbourhood, is_differenced, neighbourhood
from thalweg.core.algebra.sums import add
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, all_finite
from thalweg.sets.box import Box

_DEPTHS = np.array([1e-11, 1e-9, 1e-7])  # Of the probes, as shares of a variable's size.
_STEEPENING = 1.2  # From one probe to the next one closer in; x^0.96 just passes.


def with_walls_fixed(problem: Problem, x: Array) -> Problem | None:
    """The problem with each variable that rests on a wall fixed there; None if none does."""
    if problem.bounds is None or not problem.is_smooth_on_box:
        return None
    if not is_differenced(problem) and all_finite(problem.smooth.grad(x)):
        return None
    if not (walls := _walls(neighbourhood(problem, x)).reshape(x.shape)).any():
        return None
    box = Box(*(np.where(walls, x, end) for end in problem.bounds))
    return Problem(add(problem.smooth_terms), [box], x, problem.seed)


def _walls(near: Neighbourhood) -> Array:
    inward = (near.x <= near.lower).astype(float) - (near.x >= near.upper)
    slopes = inward * near.gradient
    if not near.is_differenced:
        infinite: Array = slopes == np.inf
        return infinite & (infinite.any() and _is_steep(near, inward * infinite))
    walls = np.zeros(near.x.size, bool)
    for i in np.flatnonzero(slopes > 0).tolist():
        walls[i] = _is_steep(near, inward * np.eye(1, near.x.size, i)[0])
    return walls


def _is_steep(near: Neighbourhood, direction: Array) -> bool:
    """Whether the values rise ever more steeply as a step in that direction shrinks."""
    values = [near.value_at(near.clip(near.x + t * near.size * direction)) for t in _DEPTHS]
    rises = np.array(values) - near.f(near.point)
    slopes = rises / _DEPTHS
    # Noise would steepen too, but would not grow with the step.
    is_rising = rises[0] > 0 and np.all(rises[1:] > _STEEPENING * rises[:-1])
    return bool(is_rising and np.all(slopes[:-1] > _STEEPENING * slopes[1:]))
