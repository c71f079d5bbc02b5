"""Rules that try a size, and shorten it until the objective falls enough."""

import math
from dataclasses import dataclass

import numpy as np

from thalweg.core.checks import as_positive
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import norm
from thalweg.steps.base import Chooser, Line, StepRule

__all__ = ["Armijo", "Backtracking", "TrialAndError"]


def natural_size(line: Line) -> float:
    """The size that moves x by its own length, or by 1 if that is more."""
    return min(max(norm(line.x), 1.0) / (norm(line.direction) or 1.0), line.limit)


def shorten(line: Line, size: float, shrink: float, slope: float) -> float:
    """The first of size·shrinkʲ that gains `slope` times the predicted fall; 0 if none does."""
    size = min(size, line.limit)
    while size > 0 and not np.array_equal(line.point(size), line.x):
        if line.change(size) <= slope * line.predicted_change(size):
            return size
        size *= shrink
    return 0.0


@dataclass(frozen=True)
class Armijo(StepRule):
    """The first of initial·shrinkʲ at which f falls by `slope` times what the gradient predicts."""

    initial: float = 1.0
    shrink: float = 0.5
    slope: float = 1e-4

    _seeks_descent = True

    def __post_init__(self) -> None:
        as_positive(self.initial, "initial")
        for name in ("shrink", "slope"):
            if as_positive(getattr(self, name), name) >= 1:
                raise ValueError(f"{name} must lie between 0 and 1, not {getattr(self, name)}")

    def _start(self, problem: Problem) -> Chooser:
        return lambda line: shorten(line, self.initial, self.shrink, self.slope)


@dataclass(frozen=True)
class TrialAndError(StepRule):
    """Halve the size until f falls, and begin the next search half as large again."""

    _seeks_descent = True

    def _start(self, problem: Problem) -> Chooser:
        size = 0.0

        def choose(line: Line) -> float:
            nonlocal size
            size = shorten(line, 1.5 * size or natural_size(line), shrink=0.5, slope=1e-4)
            return size

        return choose


@dataclass(frozen=True)
class Backtracking(StepRule):
    """1/L for a running estimate of L, raised until f lies below its quadratic model.

    The estimate also falls, so on a sparse or low-rank set it follows the restricted curvature.
    """

    def _start(self, problem: Problem) -> Chooser:
        estimate = 0.0

        def choose(line: Line) -> float:
            nonlocal estimate
            estimate = estimate or (norm(line.gradient) or 1.0) / max(norm(line.x), 1.0)
            while 0 < (size := line.size_for(estimate)) < math.inf:
                observed = line.observed_curvature(size)
                if observed <= estimate * (1 + 1e-9):
                    estimate *= 0.5 if observed < estimate / 8 else 0.9
                    return size
                # A far trial point can overstate the curvature nearby without limit.
                estimate = min(100 * estimate, max(1.5 * estimate, observed))
            return 0.0

        return choose
