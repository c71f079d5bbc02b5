"""A guard for the rules that need a symmetric function."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from thalweg.core.arrays import Array
from thalweg.core.function import Function

_NEARLY = 1 - 1e-12  # A change of x that moves the value by more than rounding does.


class Symmetry(IntEnum):
    """What a function ignores in its entries: nothing, their order, or order and signs."""

    NONE = 0
    ORDER = 1
    SIGNS = 2


def symmetry_of(f: Function) -> Symmetry:
    """The most symmetry that sample points of many magnitudes do not refute."""
    points = _samples(f)
    # A rotation and one swap generate every order; with one flip, every choice of signs.
    moves = [lambda x: np.roll(x, 1), lambda x: np.concatenate([x[:2][::-1], x[2:]])]
    if not points or not all(_ignores(f, move, points) for move in moves):
        return Symmetry.NONE
    ignores_signs = _ignores(f, lambda x: np.concatenate([-x[:1], x[1:]]), points)
    return Symmetry.SIGNS if ignores_signs else Symmetry.ORDER


def _samples(f: Function) -> list[Array]:
    rng = np.random.default_rng(0)
    for size in f.shape[:1] if f.shape else (5, 3, 2, 16, 128, 4096):
        points = [scale * rng.standard_normal(size) for scale in 10.0 ** np.arange(-9, 10, 3)]
        points += [np.abs(point) for point in points]
        try:
            f(points[0])
            # A prox finds points of a domain that chance would miss.
            return points + [f.prox(point) for point in points[:7] if _has_safe_prox(f)]
        except (ValueError, IndexError):  # Such as too few entries for SumLargest(k).
            continue
    return []


def _has_safe_prox(f: Function) -> bool:
    return f.offers("prox") and f._domain() is not None


def _ignores(f: Function, move: Callable[[Array], Array], points: list[Array]) -> bool:
    with np.errstate(all="ignore"):
        before, after, nearby = np.array([(f(x), f(move(x)), f(_NEARLY * x)) for x in points]).T
        rounding = np.nan_to_num(np.abs(nearby - before), posinf=0.0)
        change = np.where(before == after, 0.0, np.abs(after - before))
        return bool(np.all(change <= rounding + 1e-9 * np.minimum(abs(before), abs(after))))
