"""The iteration that Newton and Gauss-Newton share: minimise a quadratic model, with care."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from thalweg.core.arrays import EPSILON, Array, all_finite, from_real, max_abs, norm, to_real
from thalweg.core.noise import noise_level
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.descent import (
    Patience,
    free_gradient,
    is_held,
    line_from,
    relative_length,
)
from thalweg.methods.quadratic_models import Model
from thalweg.steps.base import StepRule, require_rule


@dataclass(frozen=True)
class SecondOrder(Method):
    """Step to the minimiser of a quadratic model: within a trust region, or by a step rule."""

    step: StepRule | None = None
    measure_is_step = True
    default_max_iter = 2000
    _first_agreement: ClassVar[float] = (
        1e-4  # The share of its promise that the first step must keep.
    )

    def __post_init__(self) -> None:
        if self.step is not None:
            require_rule(self.step)

    @abstractmethod
    def _model(self, problem: Problem, x: Array, free: Array, progress: float) -> Model:
        """The model at x, where the gradient is `progress` times as long as it was at first."""

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        choose = None if self.step is None else self.step.start(problem)
        region, patience = _TrustRegion(problem, self._first_agreement), Patience(4)
        value, gradient = problem.smooth.value_and_grad(x)
        free, slope = _free_part(problem, x, gradient)
        k, first_length = 0, norm(slope)
        while slope.any() and not (patience.is_spent(value, norm(slope)) and choose is None):
            model = self._model(problem, x, free, norm(slope) / first_length)
            region.fit(model, to_real(x))
            if choose is None:
                x_next = region.advance(model, x, value, slope, free)
            else:
                direction = from_real(model.step(slope, free, region.metric, math.inf), x)
                line = line_from(problem, x, value, gradient, direction, k)
                x_next = line.point(choose(line))
            if np.array_equal(x_next, x):
                return
            value, gradient = problem.smooth.value_and_grad(x_next)
            if not math.isfinite(value):
                yield Iterate(x_next, value)
                return
            before, (now_free, slope) = norm(slope), _free_part(problem, x_next, gradient)
            if model.is_cheap and np.array_equal(free, now_free):
                ahead = model.step(slope, free, region.metric, math.inf)
            else:
                ahead = to_real(x_next - x) * (norm(slope) / before)
            x, free, k = x_next, now_free, k + 1
            yield Iterate(x, value, measure=relative_length(ahead, to_real(x)))


def _free_part(problem: Problem, x: Array, gradient: Array) -> tuple[Array, Array]:
    """The variables that no bound holds, and the gradient on them."""
    slope = to_real(free_gradient(problem, x, gradient))
    if problem.bounds is None:
        return np.ones(slope.size, dtype=bool), slope
    return ~is_held(problem, x, gradient).ravel(), slope


class _TrustRegion:
    """The distance over which the model has been found to hold."""

    def __init__(self, problem: Problem, first_agreement: float) -> None:
        self._problem, self._agreement = problem, first_agreement
        self._noise = 0.0
        self._largest: Array | float = 0.0
        self.metric, self.radius = np.empty(0), math.inf

    def fit(self, model: Model, x: Array) -> None:
        """Weigh each variable by the largest curvature that it has lately shown."""
        self._largest = np.maximum(0.7 * self._largest, model.weights)
        size = np.maximum(np.abs(x), 1.0)
        # A variable that has little effect here must not be free to move any distance.
        floor = 0.3 * max_abs(self._largest * np.abs(x)) / size
        metric = np.maximum(self._largest, floor)
        self.metric = np.where(metric > 0, metric, (max_abs(metric * size) or 1.0) / size)

    def advance(self, model: Model, x: Array, value: float, slope: Array, free: Array) -> Array:
        """The next point, or x itself when no step helps."""
        start = to_real(x)
        for attempt in range(60):
            end, predicted, length = self._propose(model, start, slope, free)
            if np.array_equal(end, start) and attempt:
                break
            point = from_real(end, x)
            if attempt == 3:
                self._measure_noise(x, value, point)
            ratio = (
                self._change(point, value, slope, end - start) / predicted if predicted < 0 else 0
            )
            is_accepted = ratio > self._agreement
            self._resize(ratio, length, start, is_accepted)
            self._agreement = 1e-4
            if is_accepted:
                self._noise /= 2
                return point
        return x

    def _propose(
        self, model: Model, x: Array, slope: Array, free: Array
    ) -> tuple[Array, float, float]:
        """A point within the radius and bounds, its predicted change, and the length tried."""
        step = model.step(slope, free, self.metric, self.radius)
        length = norm(self.metric * step)
        if self._problem.bounds is None:
            return x + step, float(step @ (slope + model.product(step) / 2)), length
        lower, upper = (bound.reshape(-1) for bound in self._problem.bounds)
        best = (x, 0.0, length)
        for _ in range(6):
            end = np.clip(x + step, lower, upper)
            predicted = float((end - x) @ (slope + model.product(end - x) / 2))
            best = (end, predicted, length) if not predicted >= best[1] else best
            crossing = free & (end != x + step)
            if not crossing.any() or not (free := free & ~crossing).any():
                break
            # Leave those variables on their bounds, and let the others make up for it.
            pinned = np.where(free, 0.0, step)
            on_bound = np.where(free, 0.0, end - x)
            pull = slope + model.product(on_bound)
            step = pinned + model.step(pull, free, self.metric, self.radius)
        return best

    def _change(self, point: Array, value: float, slope: Array, step: Array) -> float:
        """The change in value; from the slopes at both ends, where it is lost in rounding."""
        if not all_finite(point):
            return math.inf
        f, blur = self._problem.smooth, max(16 * EPSILON * abs(value), self._noise)
        change = f(point) - value
        if change == -math.inf or change > blur:
            return change
        if math.isnan(change) or not all_finite(ahead := to_real(f.grad(point))[step != 0]):
            return math.inf
        return change if change < -blur else float((slope[step != 0] + ahead) @ step[step != 0]) / 2

    def _measure_noise(self, x: Array, value: float, point: Array) -> None:
        line = (x + k / 9 * (point - x) for k in range(1, 9))
        changes = np.array([value, *map(self._problem.smooth, line)]) - value
        if relative_length(point - x, x) < 1e-3 and all_finite(changes):
            self._noise = 6 * float(noise_level(changes, 5))

    def _resize(self, ratio: float, length: float, x: Array, is_accepted: bool) -> None:
        if math.isinf(self.radius) and not is_accepted:
            usual = norm(self.metric * x) or norm(self.metric)
            self.radius = min(length / 2, usual) if length > 0 else usual
        elif not ratio > 0.25:
            self.radius = min(self.radius, length if length > 0 else math.inf) / (
                2 if ratio > 0 else 4
            )
        elif ratio > 0.75:
            self.radius = max(self.radius, 3 * length)
