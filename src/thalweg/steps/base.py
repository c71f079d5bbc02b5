"""What a step rule is, and what it may ask about the step in hand."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

from thalweg.core.arrays import Array, inner
from thalweg.core.function import Function
from thalweg.core.problem import Problem


class Line:
    """The points x + size·direction, for sizes up to `limit`, at iteration k (from 0).

    A method whose steps bend, or are cheaper to evaluate, overrides `_move` or `value_at`.
    The latest trial is remembered, so taking the step that a rule accepted costs nothing.
    """

    def __init__(
        self,
        f: Function,
        x: Array,
        gradient: Array,
        direction: Array,
        k: int,
        *,
        value: float | None = None,
        limit: float = math.inf,
    ) -> None:
        self.f, self.x, self.gradient, self.direction = f, x, gradient, direction
        self.k, self.limit = k, limit
        self._trial = (0.0, x)
        if value is not None:
            self.value = value

    @cached_property
    def value(self) -> float:
        """The objective at size 0."""
        return self.f(self.x)

    @cached_property
    def slope(self) -> float:
        """The derivative along the line at size 0."""
        return inner(self.gradient, self.direction)

    def point(self, size: float) -> Array:
        if size != self._trial[0]:
            self._trial = size, self._move(size)
        return self._trial[1]

    def value_at(self, size: float) -> float:
        """The objective after a step; +∞ in place of NaN, so that the step is shortened."""
        value = self.f(self.point(size))
        return math.inf if math.isnan(value) else value

    def slope_at(self, size: float) -> float:
        return inner(self.f.grad(self.point(size)), self.direction)

    def predicted_change(self, size: float) -> float:
        """The change in the objective that the gradient predicts."""
        return size * self.slope

    def curvature(self) -> float | None:
        """The second derivative along the line, when that is the same at every size."""
        if not (self.f.is_quadratic and self.f.offers("hvp")):
            return None
        return inner(self.direction, self.f.hvp(self.x, self.direction))

    def _move(self, size: float) -> Array:
        return self.x + size * self.direction


Chooser: TypeAlias = Callable[[Line], float]


class StepRule(ABC):
    """A rule for step sizes: a frozen dataclass of settings."""

    @abstractmethod
    def start(self, problem: Problem) -> Chooser:
        """Begin a run: return the function that gives each size, or 0 when no size will do."""
