"""Roots of monotone functions of one variable, to full precision."""

from collections.abc import Callable
from functools import cache

from thalweg.numerics.arrays import EPSILON

_MAX_EXPANSIONS = 30


def root_between(falling: Callable[[float], float], low: float, high: float) -> float:
    """Where a non-increasing function crosses 0, or the end at which it comes nearest."""
    from scipy.optimize import brentq

    falling = cache(falling)
    if falling(low) <= 0:
        return low
    if falling(high) >= 0:
        return high
    xtol = EPSILON**2 * (high - low) or 5e-324
    return float(brentq(falling, low, high, xtol=xtol, rtol=4 * EPSILON, maxiter=200, disp=False))


def root_from_zero(falling: Callable[[float], float], step: float) -> float:
    """The same over all the reals, searching outwards from 0 with a first step of that length."""
    falling = cache(falling)
    sign = 1.0 if falling(0.0) > 0 else -1.0
    near, far = 0.0, sign * step
    for _ in range(_MAX_EXPANSIONS):
        if sign * falling(far) <= 0:
            break
        near, far = far, 4 * far
    return root_between(falling, min(near, far), max(near, far))


def newton_length(descent: Callable[[float], float]) -> float:
    """A step length up to 1 along which a convex function falls, given minus its slope.

    Slopes stay accurate long after differences of values have drowned in rounding.
    """
    from scipy.optimize import brentq

    descent = cache(descent)
    if descent(0.0) <= 0 or descent(1.0) >= -1e-3 * descent(0.0):
        return 1.0
    return float(brentq(descent, 0.0, 1.0, xtol=EPSILON, rtol=1e-2, disp=False))
