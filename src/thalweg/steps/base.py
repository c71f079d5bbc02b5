"""What a step rule is, and what it may ask about the step in hand."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, TypeAlias

from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, inner

_RESOLUTION = 1e-11  # Smaller relative differences of values may be mostly rounding.


class Line:
    """The points x + size·direction, for sizes up to `limit`, at iteration k (from 0).

    A method whose steps bend, or are cheaper to evaluate, overrides `_move` or `value_at`.
    The latest trial is remembered, so taking the step that a rule accepted costs nothing.
    """

    is_straight = True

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
        return inner(self._gradient_at(size), self.direction)

    def predicted_change(self, size: float) -> float:
        """The change in the objective that the gradient predicts."""
        return size * self.slope

    def change(self, size: float) -> float:
        """The change in the objective, from gradients where rounding would swamp the values."""
        return self._smooth_change(size, self.value_at(size) - self.value, self.value)

    def size_for(self, curvature: float) -> float:
        """The best size if f curved this much in every direction."""
        bend = curvature * inner(self.direction, self.direction)
        return min(self.limit, -self.slope / bend) if bend > 0 else self.limit

    def observed_curvature(self, size: float) -> float:
        """The L for which f's quadratic upper model is exact at the end of the step."""
        step = self.point(size) - self.x
        if (squared := inner(step, step)) == 0:
            return 0.0
        return 2 * (self.change(size) - self.predicted_change(size)) / squared

    def secant_curvature(self, before: "Line") -> float:
        """⟨s, y⟩/⟨s, s⟩, for the changes s in x and y in the gradient since an earlier line."""
        step = self.x - before.x
        return inner(step, self.gradient - before.gradient) / (inner(step, step) or 1.0)

    def curvature(self) -> float | None:
        """The second derivative along the line, when that is the same at every size."""
        if not (self.f.is_quadratic and self.f.offers("hvp")):
            return None
        return inner(self.direction, self.f.hvp(self.x, self.direction))

    def _smooth_change(self, size: float, difference: float, level: float) -> float:
        step = self.point(size) - self.x
        if abs(difference - inner(self.gradient, step)) > _RESOLUTION * abs(level):
            return difference
        return inner(self.gradient + self._gradient_at(size), step) / 2

    def _gradient_at(self, size: float) -> Array:
        return self.f.grad(self.point(size))

    def _move(self, size: float) -> Array:
        return self.x + size * self.direction


Chooser: TypeAlias = Callable[[Line], float]


class StepRule(ABC):
    """A rule for step sizes: a frozen dataclass of settings."""

    # Whether it accepts a size for lowering the objective, as sizes of up to 2/L do.
    _seeks_descent: ClassVar[bool] = False

    def _lacks(self, problem: Problem) -> list[str]:
        """What the rule needs and the problem does not have."""
        return []

    @abstractmethod
    def _start(self, problem: Problem) -> Chooser:
        """Begin a run: return the function that gives each size, or 0 when no size will do."""


def require_rule(step: object) -> None:
    """Refuse a `step` setting that is not a rule."""
    if not isinstance(step, StepRule):
        raise ValueError(
            f"step must be a rule from thalweg.steps, such as Constant(0.1), not {step!r}"
        )
