"""What a run remembers: its history, and the points that it might return."""

import math
import time
from array import array

import numpy as np

from thalweg.core.problem import Problem
from thalweg.methods.base import Iterate
from thalweg.numerics.arrays import EPSILON, Array

HISTORY = ("fun", "certificate", "time")


def value_of(point: Iterate) -> float:
    """The value of an iterate that has been recorded."""
    return math.inf if point.value is None else point.value


class Record:
    """The latest iterate, the best feasible one, their mean if asked for, and the history."""

    def __init__(self, problem: Problem, start: Array, *, averaging: bool = False) -> None:
        self._problem = problem
        self._began = time.perf_counter()
        self._mean = start if averaging else None
        self._columns = {name: array("d") for name in HISTORY}
        self.nit = 0
        self.start = self.latest = self.best = self.complete(Iterate(start, feasible=False))

    def complete(self, point: Iterate) -> Iterate:
        """The iterate with its value and feasibility filled in."""
        value = self._problem.value(point.x) if point.value is None else point.value
        feasible = point.feasible or self._problem.is_feasible(point.x)
        return point._replace(value=value, feasible=feasible)

    def add(self, point: Iterate, measure: float) -> None:
        self.nit += 1
        self.latest = point
        if self._improves(point):
            self.best = point
        if self._mean is not None:
            self._mean = self._mean + (point.x - self._mean) / self.nit
        self._columns["fun"].append(value_of(point) + self._problem.constant)
        self._columns["certificate"].append(measure)
        self._columns["time"].append(time.perf_counter() - self._began)

    def output(self, choice: str | None) -> Iterate:
        """The point that a method's `output` setting names; the latest one by default."""
        if choice == "average" and self._mean is not None:
            return self.complete(Iterate(self._mean, witness=self.latest.witness, feasible=False))
        return self.best if choice == "best" else self.latest

    def history(self) -> dict[str, Array]:
        return {name: np.array(column) for name, column in self._columns.items()}

    def _improves(self, point: Iterate) -> bool:
        value, best = value_of(point), value_of(self.best)
        if not math.isfinite(value):
            return False
        if not (self.best.feasible and math.isfinite(best)):
            return True
        return point.feasible and value <= best

    def is_still_falling(self) -> bool:
        """Whether the second half of the run brought a fair share of the fall in value."""
        values = self._columns["fun"]
        return values[len(values) // 2] - values[-1] > 0.1 * (values[0] - values[-1]) > 0

    def is_latest_as_good(self) -> bool:
        """Whether only rounding in the values keeps the latest point from being the best."""
        best = value_of(self.best)
        return self.latest.feasible and value_of(self.latest) <= best + 8 * EPSILON * abs(best)
