"""The line search of quasi-Newton methods."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thalweg.core.checks import as_positive
from thalweg.core.noise import noise_level
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, max_abs
from thalweg.steps.base import Chooser, Line, StepRule

__all__ = ["Wolfe"]

_MAX_TRIALS = 60


@dataclass(frozen=True)
class Wolfe(StepRule):
    """A size at which the value has fallen enough and the slope has flattened enough.

    These are the strong Wolfe conditions: φ(t) ≤ φ(0) + slope·t·φ′(0) and
    |φ′(t)| ≤ curvature·|φ′(0)|. Where a change in value is lost in rounding, the slopes at both
    ends stand in for it. An infinite or NaN value shortens the step.

    Parameters
    ----------
    slope, curvature : float
        The two constants, with 0 < slope < curvature < 1.
    """

    slope: float = 1e-4
    curvature: float = 0.9

    _seeks_descent = True

    def __post_init__(self) -> None:
        if not as_positive(self.slope, "slope") < as_positive(self.curvature, "curvature") < 1:
            raise ValueError(
                f"slope < curvature < 1 must hold, but they are {self.slope} and {self.curvature}"
            )

    def _start(self, problem: Problem) -> Chooser:
        return _Search(self).choose


class _Trial(NamedTuple):
    size: float
    change: float
    slope: float


class _Search:
    """The searches of one run, which learn where to begin and how noisy the values are."""

    def __init__(self, rule: Wolfe) -> None:
        self.rule = rule
        self.noise = 0.0
        self.misses = 0  # How many sizes in a row have been far from 1.
        self.last_gain = 0.0

    def choose(self, line: Line) -> float:
        if not -math.inf < line.slope < 0:
            return 0.0
        first = min(self.last_gain / -line.slope if self.misses > 1 else 1.0, line.limit)
        size = self._search(line, first)
        if size == 0 and self._finds_more_noise(line, first):
            size = self._search(line, first)
        self.misses = 0 if 0.1 <= size <= 10 else self.misses + 1
        self.last_gain = -size * line.slope
        self.noise /= 2
        return size

    def _search(self, line: Line, size: float) -> float:
        low, high = _Trial(0.0, 0.0, line.slope), None
        flat_enough = -self.rule.curvature * line.slope
        narrowings = 0
        for _ in range(_MAX_TRIALS):
            trial = self._try(line, size)
            if trial.change == -math.inf:
                return size
            enough = self.rule.slope * min(line.predicted_change(size), 0.0)
            if not trial.change < min(enough, low.change + self._blur(line)):
                high = trial
            elif abs(trial.slope) <= flat_enough or (trial.slope > 0 and narrowings > 6):
                return size
            else:
                if trial.slope * (size - low.size) > 0:
                    high = low
                low = trial
            if high is None:
                if size >= line.limit or max_abs(line.point(size)) > 1e40 * (1 + max_abs(line.x)):
                    return size
                size = min(_extrapolate(line, low), line.limit)
            elif _is_exhausted(line, low, high) or narrowings > (12 if low.size > 0 else 40):
                break
            else:
                size, narrowings = _interpolate(low, high), narrowings + 1
        return low.size

    def _try(self, line: Line, size: float) -> _Trial:
        change = line.value_at(size) - line.value
        if math.isinf(change) or change > self._blur(line):
            return _Trial(size, change, math.nan)
        if not math.isfinite(slope := line.slope_at(size)):
            return _Trial(size, math.inf, math.nan)
        by_slopes = line.predicted_change(size) / 2 + size * slope / 2
        is_blurred = max(abs(change), abs(by_slopes)) <= self._blur(line)
        return _Trial(size, by_slopes if is_blurred else change, slope)

    def _blur(self, line: Line) -> float:
        """The largest change in value that may be rounding."""
        return max(16 * EPSILON * abs(line.value), self.noise)

    def _finds_more_noise(self, line: Line, size: float) -> bool:
        """Measure the noise in the values, which cancellation or single precision can raise."""
        before, values = self._blur(line), [line.value_at(size * k / 8) for k in range(1, 9)]
        if all(map(math.isfinite, values)):
            changes = np.array([line.value, *values]) - line.value
            measured = 6 * float(noise_level(changes, 4)) if changes.any() else -line.slope * size
            self.noise = min(measured, 1e-4 * abs(line.value) - 100 * line.slope * size)
        return self._blur(line) > before


def _is_exhausted(line: Line, low: _Trial, high: _Trial) -> bool:
    """Whether the two ends are the same point, to rounding."""
    width = abs(high.size - low.size)
    if width > 1e-3 * min(high.size, 1.0):
        return False
    return bool(np.all(width * np.abs(line.direction) <= EPSILON * np.abs(line.x)))


def _extrapolate(line: Line, last: _Trial) -> float:
    """Where the slope would reach 0 if it went on changing as it has."""
    flattening = 1 - last.slope / line.slope
    return last.size * (min(max(1 / flattening, 2.0), 100.0) if flattening > 0 else 10.0)


def _interpolate(low: _Trial, high: _Trial) -> float:
    """The minimiser of the cubic through two trials, kept away from both."""
    width = high.size - low.size
    if math.isinf(high.change):
        return low.size + width * (0.2 if low.size == 0 else 0.5)
    start, end, rise = low.slope * width, high.slope * width, high.change - low.change
    end = 2 * rise - start if math.isnan(end) else end  # With no slope there, a parabola.
    square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise
    discriminant = square * square - 3 * cube * start
    denominator = square + math.sqrt(discriminant) if discriminant >= 0 else 0.0
    share = -start / denominator if denominator > 0 else 0.5
    least, most = (0.1, 0.9) if low.size > 0 else (0.03, 0.6)
    return low.size + width * min(max(share, least), most)
