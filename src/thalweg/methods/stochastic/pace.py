"""The sizes of the steps: a user's formula, or a default that watches the objective."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from thalweg.methods.stochastic.passes import Pass, Shuffler
from thalweg.numerics.arrays import EPSILON, Array
from thalweg.steps.schedules import Constant, Diminishing, OpenLoop

Formula: TypeAlias = Constant | Diminishing | OpenLoop
# From x to a batch's curvature there, and the samples' weights if they are not drawn equally often.
Survey: TypeAlias = Callable[[Array], tuple[float, Array | None]]

_WINDOW = 5  # A pass is undone if it ends above the values of this many passes before it.
_SMALLEST = 1e-100  # As a share of the first size.


class Pace(ABC):
    """Plans each pass, and judges it afterwards."""

    def __init__(self, shuffler: Shuffler) -> None:
        self._shuffler, self._shares = shuffler, shuffler.shares

    @abstractmethod
    def plan(self, x: Array) -> Pass | None:
        """The next pass; None when no step is short enough."""

    def accepts(self, value: float) -> bool:
        """Whether to keep the pass that ended at this value."""
        return True


class Scheduled(Pace):
    """A formula in k, the number of steps so far. `Constant()` asks `lipschitz` for its L."""

    def __init__(self, shuffler: Shuffler, rule: Formula, lipschitz: Callable[[], float]) -> None:
        super().__init__(shuffler)
        self._rule = Constant(1 / (lipschitz() or 1.0)) if rule == Constant() else rule
        self._done = 0

    def plan(self, x: Array) -> Pass:
        k, rule = self._done + np.arange(len(self._shares), dtype=float), self._rule
        self._done += len(k)
        if isinstance(rule, Diminishing):
            sizes = rule.size / (k + 1) ** rule.power
        else:
            sizes = 2 / (k + 2) if isinstance(rule, OpenLoop) else np.full_like(k, rule.size)
        return self._shuffler.draw(sizes)


class Guarded(Pace):
    """One size for each pass. A pass that does harm is undone, and tried with a smaller one."""

    _noise = 0.0  # The share by which the objective may rise without harm.

    def __init__(self, shuffler: Shuffler, size: float, value: float) -> None:
        super().__init__(shuffler)
        self.size = self._first_size = size
        self.weights: Array | None = None
        self._recent = deque([value], maxlen=_WINDOW)
        self._first_value, self._failures_in_a_row = value, 0

    def plan(self, x: Array) -> Pass | None:
        if not self.size > _SMALLEST * self._first_size:
            return None
        return self._shuffler.draw(self.size * self._shares, self.weights)

    def accepts(self, value: float) -> bool:
        ceiling = max(self._recent)
        rounding = 64 * EPSILON * (abs(ceiling) + abs(self._first_value))
        if not value <= ceiling + rounding + self._noise * abs(ceiling):
            self._failures_in_a_row += 1
            self.size /= 2**self._failures_in_a_row
            self._note_setback()
            return False
        self._failures_in_a_row = 0
        self._adapt(value)
        self._recent.append(value)
        return True

    @abstractmethod
    def _note_setback(self) -> None:
        """Learn from a pass that was undone, after `size` has been cut."""

    @abstractmethod
    def _adapt(self, value: float) -> None:
        """Set the size, after a pass that ended at this value."""


class BoldDriver(Guarded):
    """Grow while the objective falls, and shrink when it rises: noise then sets the decay."""

    _noise = 0.01
    _growth = 1.5  # Until the first rise.

    def _note_setback(self) -> None:
        self._growth = 1.1

    def _adapt(self, value: float) -> None:
        if value < self._recent[-1]:
            self.size *= self._growth
        elif value > self._recent[-1]:
            # At a kink a shorter step makes a rise no rarer, so only a lost trend cuts it hard.
            self.size *= 0.6 if value > self._recent[0] else 0.9
            self._note_setback()


class ByCurvature(Guarded):
    """1/(2L), for the curvature L near x, which is measured again at growing intervals.

    Unlike a rule that compares values, it holds when their differences are lost in rounding.
    """

    def __init__(self, shuffler: Shuffler, size: float, value: float, survey: Survey) -> None:
        super().__init__(shuffler, size, value)
        self._survey, self._target = survey, math.inf
        self._passes = self._next_survey = self._setbacks = 0

    def plan(self, x: Array) -> Pass | None:
        if self._passes >= self._next_survey:
            curvature, self.weights = self._survey(x)
            self._target = 0.5 / curvature if curvature > 0 else math.inf
            self._next_survey = math.floor(1.5 * self._passes) + 1
        self._passes += 1
        self.size = min(self.size, self._target)
        return super().plan(x)

    def _note_setback(self) -> None:
        self._setbacks += self._failures_in_a_row == 1

    def _adapt(self, value: float) -> None:
        # Each setback makes the way back up slower, so that an unstable size is soon given up.
        self.size *= 2 ** (1 / (1 + 2 * self._setbacks))
