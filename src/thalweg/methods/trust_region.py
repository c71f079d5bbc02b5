"""A trust region, in a metric that follows the curvature of each variable."""

import math

import numpy as np

from thalweg.core.arrays import EPSILON, Array, all_finite, from_real, max_abs, norm, to_real
from thalweg.core.noise import noise_level
from thalweg.core.problem import Problem
from thalweg.methods.descent import relative_length
from thalweg.methods.quadratic_models import FactorModel, Model


class TrustRegion:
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
            ratio = 0.0
            if predicted < 0:
                change = self._change(point, value, slope, end - start)
                if change / predicted < 0.75 and isinstance(model, FactorModel):
                    point, change = self._correct(model, x, point, change, value, slope, free)
                ratio = change / predicted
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

    def _correct(
        self,
        model: FactorModel,
        x: Array,
        point: Array,
        change: float,
        value: float,
        slope: Array,
        free: Array,
    ) -> tuple[Array, float]:
        """Bring a step that has climbed the side of a curved valley back to its floor."""
        f, step = self._problem.smooth, to_real(point - x)
        if (
            not abs(change) > 100 * self._blur(value)
            or math.isinf(change)
            or math.isinf(self.radius)
        ):
            return point, change
        damping = 100 * abs(slope @ step) / norm(self.metric * step) ** 2
        for _ in range(5):
            correction = model.stiff_step(to_real(f.grad(point)), free, self.metric, damping)
            if not norm(self.metric * correction) < norm(self.metric * step) / 2:
                break
            lower = point + from_real(correction, x)
            if self._problem.bounds is not None:
                lower = np.clip(lower, *self._problem.bounds)
            if not (lower_change := f(lower) - value) < change:
                break
            point, change = lower, lower_change
        return point, change

    def _blur(self, value: float) -> float:
        """The largest change in value that may be rounding."""
        return max(16 * EPSILON * abs(value), self._noise)

    def _change(self, point: Array, value: float, slope: Array, step: Array) -> float:
        """The change in value; from the slopes at both ends, where it is lost in rounding."""
        if not all_finite(point):
            return math.inf
        f, blur = self._problem.smooth, self._blur(value)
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
            self.radius = max(self.radius, 2 * length)
        if math.isfinite(self.radius):
            # A model that has failed once is not trusted to carry x across a pole or through 0.
            self.radius = min(self.radius, norm(self.metric * np.maximum(np.abs(x), 1.0)) / 2)
