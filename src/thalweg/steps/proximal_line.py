"""The path that a proximal gradient step follows as its size grows."""

import math
from functools import cached_property

from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, inner
from thalweg.steps.base import Line
from thalweg.steps.edges import is_dead_end, without_walls


class ProximalLine(Line):
    """The points prox(x − size·∇f(x), size), on which the objective is f + h.

    A point with no gradient is drawn back a little toward `anchor`, a feasible point: by default x.
    """

    def __init__(
        self, problem: Problem, x: Array, gradient: Array, k: int, anchor: Array | None = None
    ) -> None:
        self._problem, self._anchor = problem, x if anchor is None else anchor
        gradient = without_walls(problem, x, gradient)
        super().__init__(problem.smooth, x, gradient, -gradient, k)
        self._h, self._simple = problem.nonsmooth, problem.simple
        self.is_straight = not (problem.nonsmooth_terms or problem.sets)

    @cached_property
    def value(self) -> float:
        return self._smooth_value + self._h(self.x)

    @cached_property
    def _smooth_value(self) -> float:
        return self.f(self.x)

    def value_at(self, size: float) -> float:
        return super().value_at(size) + self._h(self.point(size))

    def predicted_change(self, size: float) -> float:
        return inner(self.gradient, self.point(size) - self.x) + self._change_in_h(size)

    def change(self, size: float) -> float:
        return self._change_in_f(size) + self._change_in_h(size)

    def size_for(self, curvature: float) -> float:
        return 1 / curvature if curvature > 0 else math.inf

    def observed_curvature(self, size: float) -> float:
        step = self.point(size) - self.x
        if (squared := inner(step, step)) == 0:
            return 0.0
        return 2 * (self._change_in_f(size) - inner(self.gradient, step)) / squared

    def curvature(self) -> float | None:
        return super().curvature() if self.is_straight else None

    def _change_in_f(self, size: float) -> float:
        level = self._smooth_value
        return self._smooth_change(size, super().value_at(size) - level, level)

    def _change_in_h(self, size: float) -> float:
        return self._h(self.point(size)) - self._h(self.x)

    def _move(self, size: float) -> Array:
        forward = super()._move(size)
        if self.is_straight:
            return forward
        point = self._simple.prox(forward, size)
        if self._simple.is_convex and is_dead_end(self._problem, self._anchor, point):
            return point + 0.1 * (self._anchor - point)
        return point

    def _gradient_at(self, size: float) -> Array:
        return without_walls(self._problem, self.point(size), super()._gradient_at(size))
