"""The exact line search."""

import math
from dataclasses import dataclass

from thalweg.core.checks import as_positive
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON
from thalweg.steps.base import Chooser, Line, StepRule
from thalweg.steps.searches import natural_size

__all__ = ["Exact"]

_LONGEST = 1e100


@dataclass(frozen=True)
class Exact(StepRule):
    """The size up to `limit` that minimises f along the line; in closed form on a quadratic.

    Where f is not convex, this is a local minimiser that lies below the start.
    """

    limit: float | None = None

    _seeks_descent = True

    def __post_init__(self) -> None:
        if self.limit is not None:
            as_positive(self.limit, "limit")

    def _start(self, problem: Problem) -> Chooser:
        previous = 0.0

        def choose(line: Line) -> float:
            nonlocal previous
            limit = min(line.limit, self.limit or _LONGEST)
            if line.is_straight and line.slope >= 0:
                return 0.0
            if (curvature := line.curvature()) is not None:
                return min(-line.slope / curvature, limit) if curvature > 0 else limit
            search = _zero_of_slope if line.is_straight else _least_value
            previous = search(line, min(previous or natural_size(line), limit), limit)
            return previous

        return choose


def _zero_of_slope(line: Line, size: float, limit: float) -> float:
    """Slopes locate a minimiser to full precision, where values give only half the digits."""
    from scipy.optimize import brentq

    low, high = 0.0, math.inf
    while high - low > EPSILON * low and size > 0:
        if not line.change(size) <= 0 and not _is_valley(line, size):
            high = size
        elif line.slope_at(size) >= 0:
            return float(brentq(line.slope_at, low, size, xtol=1e-300, rtol=1e-14, disp=False))
        elif size == limit:
            return limit
        else:
            low = size
        size = min(2 * low, limit) if high == math.inf else (low + high) / 2
    return low


def _is_valley(line: Line, size: float) -> bool:
    """For convex f, any finite point with a rising slope closes a bracket."""
    return line.f.is_convex and math.isfinite(line.value_at(size)) and line.slope_at(size) >= 0


def _least_value(line: Line, size: float, limit: float) -> float:
    from scipy.optimize import minimize_scalar

    while size < limit and line.change(min(2 * size, limit)) < line.change(size):
        size = min(2 * size, limit)
    while not line.change(size) < 0:
        if (size := size / 2) < EPSILON**2 * natural_size(line):
            return 0.0
    bracket, options = (0.0, min(2 * size, limit)), {"xatol": 1e-12 * size}
    found = minimize_scalar(line.change, bounds=bracket, method="bounded", options=options)
    return min(float(found.x), size, bracket[1], key=line.change)
