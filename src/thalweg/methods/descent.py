"""What the Newton and quasi-Newton methods share: bounds, and knowing when to give up."""

import math

import numpy as np

from thalweg.core.problem import Problem
from thalweg.core.result import Status
from thalweg.methods.base import Halt
from thalweg.numerics.arrays import EPSILON, Array, all_finite, inner, max_abs, norm
from thalweg.steps.base import Line
from thalweg.steps.edges import is_dead_end, is_held, without_walls


class ProjectedLine(Line):
    """A line that bends along the bounds where it meets them."""

    is_straight = False

    def __init__(
        self, problem: Problem, x: Array, value: float, gradient: Array, direction: Array, k: int
    ) -> None:
        assert problem.bounds is not None
        self._problem, (self.lower, self.upper) = problem, problem.bounds
        direction = np.where(is_held(problem, x, -direction), 0.0, direction)
        gradient = np.where(direction == 0, 0.0, gradient)
        super().__init__(problem.smooth, x, gradient, direction, k, value=value)
        moving = direction != 0
        ends = np.where(direction > 0, self.upper, self.lower)[moving]
        sizes = (ends - x[moving]) / direction[moving]
        self._first_bend = float(np.min(sizes, initial=math.inf))
        self.limit = float(np.max(sizes, initial=0.0)) * (1 + 4 * EPSILON)

    def value_at(self, size: float) -> float:
        value = super().value_at(size)
        is_tempting = size >= self._first_bend and value < self.value
        is_barred = is_tempting and is_dead_end(self._problem, self.x, self.point(size))
        return math.inf if is_barred else value

    def slope_at(self, size: float) -> float:
        point = self.point(size)
        moving = (self.lower < point) & (point < self.upper) & (self.direction != 0)
        return inner(self.f.grad(point)[moving], self.direction[moving])

    def predicted_change(self, size: float) -> float:
        if size <= self._first_bend:
            return size * self.slope
        return inner(self.gradient, self.point(size) - self.x)

    def curvature(self) -> float | None:
        return super().curvature() if math.isinf(self._first_bend) else None

    def _gradient_at(self, size: float) -> Array:
        return without_walls(self._problem, self.point(size), super()._gradient_at(size))

    def _move(self, size: float) -> Array:
        return np.clip(super()._move(size), self.lower, self.upper)


def line_from(
    problem: Problem, x: Array, value: float, gradient: Array, direction: Array, k: int
) -> Line:
    if problem.bounds is None:
        return Line(problem.smooth, x, gradient, direction, k, value=value)
    return ProjectedLine(problem, x, value, gradient, direction, k)


def free_gradient(problem: Problem, x: Array, gradient: Array) -> Array:
    """The gradient without the part that the bounds resist."""
    if problem.bounds is not None:
        gradient = np.where(is_held(problem, x, gradient), 0.0, gradient)
    if not all_finite(gradient):
        raise Halt(Status.NON_FINITE, "The gradient is NaN or infinite at the latest point.")
    return gradient


def relative_length(step: Array, x: Array) -> float:
    """The length of a step beside x: a guess at what the certificate will find."""
    if x.size > 10_000:  # Three passes fewer, for a guess that is nearly as good.
        return norm(step) / max(norm(x), math.sqrt(x.size))
    magnitude = np.abs(x)
    return max_abs(step / np.maximum(magnitude, min(max(max_abs(x), 1e-3), 1.0)))


class Patience:
    """Notices when neither the value nor the gradient has reached a new low for a long time."""

    def __init__(self, iterations: int) -> None:
        self._iterations = iterations
        self._value = self._length = math.inf
        self._count = self._last_progress = 0

    def is_spent(self, value: float, gradient_length: float) -> bool:
        if gradient_length < 1e-280:
            raise Halt(Status.STALLED, "The gradient underflows: the minimum may lie at infinity.")
        self._count += 1
        if value < self._value - 16 * EPSILON * abs(value):
            self._value, self._last_progress = value, self._count
        if gradient_length < 0.9 * self._length:
            self._length, self._last_progress = gradient_length, self._count
        return self._count - self._last_progress > self._iterations * (1 + self._count / 100)
