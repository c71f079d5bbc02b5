"""Polyak's step."""

import math
from dataclasses import dataclass

from thalweg.core.checks import as_number
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import norm
from thalweg.steps.base import Chooser, Line, StepRule

__all__ = ["Polyak"]


@dataclass(frozen=True)
class Polyak(StepRule):
    """(f(x) − optimum)/‖g‖². With no `optimum`, a moving target stands in for it."""

    optimum: float | None = None

    def __post_init__(self) -> None:
        if self.optimum is not None:
            as_number(self.optimum, "optimum")

    def _start(self, problem: Problem) -> Chooser:
        target = _MovingTarget()

        def choose(line: Line) -> float:
            if line.slope >= 0:
                return 0.0
            level = target(line) if self.optimum is None else self.optimum - problem.constant
            return min(max(0.0, line.value - level) / -line.slope, line.limit)

        return choose


class _MovingTarget:
    """A level some depth below the record value.

    The depth grows when half of it is gained, and is halved when a long wait gains less. Each
    halving lengthens the wait, so the target cannot close in on a wrong value too quickly.
    """

    def __init__(self) -> None:
        self.best = self.record = self.depth = math.inf
        self.waited, self.patience = 0, 20.0

    def __call__(self, line: Line) -> float:
        self.best = min(self.best, line.value)
        self.waited += 1
        if self.depth == math.inf:
            self.record, self.depth = self.best, 0.1 * norm(line.gradient) * max(norm(line.x), 1.0)
        elif self.best <= self.record - self.depth / 2:
            self.record, self.depth, self.waited = self.best, 1.5 * self.depth, 0
        elif self.waited > self.patience:
            self.record, self.depth, self.waited = self.best, self.depth / 2, 0
            self.patience *= 1.1
        return self.record - self.depth
