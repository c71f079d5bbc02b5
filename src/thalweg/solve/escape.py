"""Ways downhill from a stationary point that is no minimum."""

import numpy as np

from thalweg.certificates.neighbourhood import Neighbourhood, neighbourhood
from thalweg.certificates.smooth import flat_directions
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, Array, from_real, to_real


def leave_saddle(problem: Problem, x: Array, downhill: Array) -> Array | None:
    """Follow a direction of negative curvature while it descends; None if it never does."""
    near, direction = neighbourhood(problem, x), to_real(downhill)
    value, best = problem.smooth(x), None
    size, longest = near.unit(direction, near.tuned_steps), near.unit(direction, near.size)
    while size <= 4 * longest:
        point = near.clip(near.x + size * direction)
        trial = near.value_at(point)
        # Slopes still tell when a large constant hides the change in value.
        is_level = trial <= value + 16 * EPSILON * abs(value)
        if is_level and near.gradient_at(point) @ (point - near.x) < 0:
            value, best = min(value, trial), point
        elif best is not None:
            break
        size *= 4
    return None if best is None else from_real(best, x)


def leave_plateau(problem: Problem, x: Array) -> Array | None:
    """A clearly lower point along a direction with no curvature, as for x³ or −x⁴ at 0."""
    near, value = neighbourhood(problem, x), problem.smooth(x)
    directions = flat_directions(problem, x)
    for share in (1e-3, 1e-2, 1e-1, 1.0):
        for direction in directions:
            step = share * near.unit(direction, near.size) * direction
            for point in (near.clip(near.x + step), near.clip(near.x - step)):
                if near.value_at(point) < value - _negligible(near, value, point):
                    return from_real(point, x)
    return None


def _negligible(near: Neighbourhood, value: float, point: Array) -> float:
    """The fall that rounding, or what is left of the gradient, can explain."""
    moved = point != near.x
    first_order = np.abs(near.gradient[moved]) @ np.abs(point - near.x)[moved]
    return float(1e3 * EPSILON * abs(value) + 10 * first_order)
