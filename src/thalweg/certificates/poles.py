"""Points that pass for stationary only because they lie beside a pole or a wall.

At a distance d from the pole of −log, Newton's step is d, so a point very near it seems settled.
A wall likewise lends its curvature to the directions that run along it. Such a point is exposed by
a lower one nearby, which is sought by gradient sampling.
"""

import math

import numpy as np

from thalweg.certificates.neighbourhood import Neighbourhood, neighbourhood
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.intersections.combinations import nearest_weights
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, Array, all_finite, max_abs, norm, to_real

_REACH = 100.0  # Tolerances. That is past the minimum of any power of x up to this one.
_MOST_PROBES, _BISECTIONS = 4, 24


def refusal_beside_pole(
    problem: Problem, x: Array, residual: Array, tol: float
) -> Certificate | None:
    """No claim, if the curvature that excuses the residual of stationarity stops no descent."""
    residual, tol = to_real(residual), max(tol, 4 * EPSILON)
    if not (residual.any() and all_finite(residual)):
        return None
    near = neighbourhood(problem, x)
    if norm(residual) <= math.sqrt(tol) * norm(near.gradient):
        return None  # It is small beside the forces that cancel, and needs no excuse.
    with np.errstate(all="ignore"):
        if not _falls_on(near, residual, tol):
            return None
    note = "the point seems to lie beside a pole or a wall: the objective is lower close by"
    return Certificate(Claim.NONE, "stationarity", norm(residual), 0.0, note=note)


def _falls_on(near: Neighbourhood, residual: Array, tol: float) -> bool:
    """Whether the smooth part, plus the forces of the other parts, falls over the whole reach."""
    value, forces = near.f(near.point), residual - near.gradient
    visible, reach = tol * abs(value), _REACH * tol * near.size
    room = np.where(residual > 0, near.x - near.lower, near.upper - near.x)
    is_free = ((residual != 0) | (forces == 0)) & (room > reach)
    samples = [np.where(is_free, residual, 0.0)]
    for _ in range(min(2 * int(is_free.sum()), _MOST_PROBES)):
        direction = -_shortest_mixture(np.array(samples))
        far = near.clip(near.x + near.unit(direction, reach) * direction)
        move = far - near.x
        if not (slope := -residual @ move) > visible:
            return False
        drop = value - near.value_at(far)
        there = near.gradient_at(far if math.isfinite(drop) else _edge_of_domain(near, move))
        if not all_finite(there):
            return False
        work = forces @ move
        work = work if abs(work) > slope / 10 else 0.0  # So little may be the rounding of a prox.
        fall, slope_there = drop - work, -there @ move - work
        # Values that disagree with the slopes are noise, and so is a fall that is all work.
        goes_on = 0 < slope_there < 2 * fall or abs(fall - slope) < slope / 100
        if goes_on and visible < fall < 2 * min(slope, abs(drop)):
            return True
        samples.append(np.where(is_free, there + forces, 0.0))
    return False


def _edge_of_domain(near: Neighbourhood, move: Array) -> Array:
    """The last point along the move with a finite value. Its gradient shows the wall."""
    inside, outside = near.x, near.x + move
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        is_inside = math.isfinite(near.value_at(middle))
        inside, outside = (middle, outside) if is_inside else (inside, middle)
    return inside


def _shortest_mixture(rows: Array) -> Array:
    """Its negative leads downhill for every row."""
    rows = rows / (max_abs(rows) or 1.0)
    return rows[0] if len(rows) == 1 else nearest_weights(rows, 0 * rows[0], convex=True) @ rows
