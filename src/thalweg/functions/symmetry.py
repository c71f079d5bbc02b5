"""A guard for the rules that need a symmetric function."""

import math
from collections.abc import Callable
from enum import IntEnum
from itertools import islice

import numpy as np

from thalweg.core.function import Function
from thalweg.numerics.arrays import Array, norm

_NEARLY = 1 - 1e-12  # A change of x that moves the value by more than rounding does.
_SIZES = (5, 2, 16, 128, 4096)
_EDGES, _BISECTIONS = 6, 20


class Symmetry(IntEnum):
    """What a function ignores in its entries: nothing, their order, or order and signs."""

    NONE = 0
    ORDER = 1
    SIGNS = 2


def symmetry_of(f: Function) -> Symmetry:
    """The most symmetry that sample points of many sizes and magnitudes do not refute."""
    sizes = f.shape[:1] if f.shape else (n + more for n in _SIZES for more in (0, 1))
    # Two sizes, because a function that names some entries can be symmetric in just those.
    with np.errstate(all="ignore"):
        samples = islice(filter(None, (_samples(f, size) for size in sizes)), 2)
        return min((_symmetry_at(f, points) for points in samples), default=Symmetry.NONE)


def _symmetry_at(f: Function, points: list[Array]) -> Symmetry:
    before, nearby = np.array([(f(x), f(_NEARLY * x)) for x in points]).T
    rounding = np.nan_to_num(np.abs(nearby - before), posinf=0.0)

    def ignores(move: Callable[[Array], Array]) -> bool:
        after = np.array([f(move(x)) for x in points])
        change = np.where(before == after, 0.0, np.abs(after - before))
        return bool(np.all(change <= rounding + 1e-9 * np.minimum(abs(before), abs(after))))

    # A rotation and one swap generate every order; with one flip, every choice of signs.
    moves = [lambda x: np.roll(x, 1), lambda x: np.concatenate([x[:2][::-1], x[2:]])]
    if not (np.isfinite(before).any() and all(map(ignores, moves))):
        return Symmetry.NONE
    return Symmetry.SIGNS if ignores(lambda x: np.concatenate([-x[:1], x[1:]])) else Symmetry.ORDER


def _samples(f: Function, size: int) -> list[Array]:
    """Points to try; none if f refuses that size, as `SumLargest(k)` refuses too few entries."""
    rng = np.random.default_rng(0)
    points = [scale * rng.standard_normal(size) for scale in 10.0 ** np.arange(-9, 10)]
    points += [np.abs(point) for point in points]
    try:
        # A prox finds points of a domain, or jumps, that chance would miss.
        points += [f.prox(point) for point in points[:19:3] if _has_safe_prox(f)]
        is_inside = [math.isfinite(f(point)) for point in points]
    except (ValueError, IndexError):
        return []
    inside = [point for point, finite in zip(points, is_inside, strict=True) if finite]
    outside = [point for point, finite in zip(points, is_inside, strict=True) if not finite]
    if not inside:
        return points
    centre = np.mean(sorted(inside, key=norm)[:_EDGES], axis=0)
    return points + [_near_edge(f, centre, far) for far in sorted(outside, key=norm)[:_EDGES]]


def _has_safe_prox(f: Function) -> bool:
    return f.offers("prox") and (f._domain() is not None or f.weak_convexity is None)


def _near_edge(f: Function, inside: Array, outside: Array) -> Array:
    """A point just inside the domain, by bisection: only there does a lopsided domain show."""
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_finite = math.isfinite(f(inside + middle * (outside - inside)))
        low, high = (middle, high) if is_finite else (low, middle)
    return inside + low * (1 - 1e-6) * (outside - inside)
