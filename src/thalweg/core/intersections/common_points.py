"""Iterations over several convex sets that can only be projected on one at a time."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from thalweg.core.errors import EmptySetError
from thalweg.core.intersections.anderson import accelerated
from thalweg.core.intersections.combinations import least_squares
from thalweg.core.intersections.dykstra import dykstra
from thalweg.core.intersections.least_distance import active_rows, unit_rows
from thalweg.core.set import Set
from thalweg.numerics.arrays import EPSILON, Array, from_real, norm, to_real

_TOLERANCE = 1e-13
_MAX_SWEEPS = 60
_MAX_ROUNDS, _ROUND_LENGTH = 200, 40
_MAX_CUTS, _MAX_AVERAGINGS = 100, 3000
_OUT_OF_REACH = 1e6  # With no common point within this many times the scale, none is suspected.


def nearest_common_point(sets: Sequence[Set], x: Array) -> Array:
    """The projection on the intersection, by Dykstra's method.

    That method stalls for about as many sweeps as x is far away, so a slow run is finished by
    Douglas-Rachford splitting, whose step can follow the distance.
    """
    for sweep in islice(dykstra([one.project for one in sets], x), _MAX_SWEEPS):
        if sweep.change <= _TOLERANCE * norm(sweep.x) + EPSILON * norm(x):
            return common_point(sets, sweep.x, norm(x))
    member = common_point(sets, sweep.x, norm(x))
    nearest, _ = maximize_over(sets, x, 1.0, member)
    return common_point(sets, nearest, norm(x))


def common_point(sets: Sequence[Set], start: Array, scale: float) -> Array:
    """A member of every set near `start`, or `EmptySetError`.

    What is only rounding beside `scale` counts as 0, the apex of every cone.
    """
    for point, projections in chain(_by_cuts(sets, start), _by_averaging(sets, start)):
        apex = [np.zeros_like(point)] if norm(point) <= 10 * _TOLERANCE * scale else []
        for candidate in (*apex, point, *projections):
            if all(candidate in one for one in sets):
                return candidate
        _refuse_if_apart(sets, point, projections)
    raise EmptySetError(f"{_names(sets)} seems empty: no common point was found", proved=False)


def _by_cuts(sets: Sequence[Set], point: Array) -> Iterator[tuple[Array, list[Array]]]:
    """Step into the half-spaces that the projections reveal: quick even where sets only touch."""
    for _ in range(_MAX_CUTS):
        projections = [one.project(point) for one in sets]
        yield point, projections
        normals = np.array([to_real(point - projection) for projection in projections])
        rows = unit_rows(normals)
        gaps = np.sum(rows * normals, axis=1)
        if (active := active_rows(rows, gaps)) is None:
            return
        move = least_squares(rows[active], gaps[active])
        if norm(move) > norm(point) + 10 * norm(gaps):  # The sets are nearly parallel, and apart.
            return
        point = point - from_real(move, point)


def _by_averaging(sets: Sequence[Set], start: Array) -> Iterator[tuple[Array, list[Array]]]:
    """Average the projections. Where the sets do not meet, this finds the narrowest gap."""

    def averaged(point: Array) -> Array:
        return np.mean([one.project(point) for one in sets], axis=0)

    for point, _ in islice(accelerated(averaged, start, settle=True), 0, _MAX_AVERAGINGS, 5):
        yield point, [one.project(point) for one in sets]


def _refuse_if_apart(sets: Sequence[Set], point: Array, projections: list[Array]) -> None:
    """Each projection gives a half-space that holds its set; their sum keeps common points away."""
    scale = max(norm(point), *map(norm, projections))
    normals = np.array([point - projection for projection in projections])
    gap = norm(normals)
    if gap <= 1e-10 * scale:
        return
    clearance = gap * (gap / (norm(normals.sum(axis=0)) + 64 * EPSILON * scale))
    reach = gap + min(one.diameter(point.shape) for one in sets)
    if clearance > 2 * reach:
        raise EmptySetError(f"{_names(sets)} is empty: the sets do not meet")
    if clearance > _OUT_OF_REACH * scale:
        message = f"{_names(sets)} seems empty: it has no point within {clearance:.1e}"
        raise EmptySetError(message, proved=False)


def _names(sets: Sequence[Set]) -> str:
    return " & ".join(map(repr, sets))


def maximize_over(
    sets: Sequence[Set], c: Array, curvature: float, member: Array
) -> tuple[Array, Array]:
    """Maximise ⟨c, u⟩ − curvature·‖u‖²/2 over the intersection, by Douglas-Rachford splitting.

    Returns u and a normal of each set there; the normals sum to the gradient at u.
    """
    pull = norm(c - curvature * member)
    size = min(pull / curvature if curvature else math.inf, *(s.diameter(c.shape) for s in sets))
    points = np.array([member] * len(sets))
    normals = np.zeros_like(points)
    if not (size and pull):
        return member, normals
    penalty = pull / size

    def projected(z: Array) -> Array:
        return np.array([one.project(row) for one, row in zip(sets, z, strict=True)])

    def step(z: Array) -> Array:
        nearest = projected(z)
        u = (c + penalty * (2 * nearest - z).sum(axis=0)) / (curvature + penalty * len(sets))
        return z + u - nearest

    errors: list[float] = []
    while not _has_ended(errors):
        for z, residual in islice(accelerated(step, points + normals / penalty), _ROUND_LENGTH):
            if (error := residual / (norm(z) or 1.0)) <= _TOLERANCE:
                break
        errors.append(error)
        points = projected(z)
        normals = penalty * (z - points)
        penalty *= _rebalancing(points, normals, c - curvature * points.mean(axis=0))
    return points.mean(axis=0), normals


def _has_ended(errors: list[float]) -> bool:
    """Converged; or close and crawling, as at a degenerate answer; or out of rounds."""
    crawls = len(errors) > 10 and errors[-11] / 2 < errors[-1] < 1e-8
    return crawls or len(errors) == _MAX_ROUNDS or min(errors, default=1.0) <= _TOLERANCE


def _rebalancing(points: Array, normals: Array, gradient: Array) -> float:
    """The factor for the penalty that evens out disagreement and lack of optimality."""
    disagreement = norm(points - points.mean(axis=0)) / (norm(points) or 1.0)
    imbalance = norm(gradient - normals.sum(axis=0)) / (norm(normals) or 1.0)
    ratio = (disagreement + EPSILON) / (imbalance + EPSILON)
    return 1.0 if 0.2 < ratio < 5 else min(max(math.sqrt(ratio), 0.1), 10.0)
