"""A trust region, in a metric that follows the curvature of each variable."""

import math
from typing import NamedTuple

import numpy as np

from thalweg.core.noise import noise_level
from thalweg.core.problem import Problem
from thalweg.methods.descent import relative_length
from thalweg.methods.quadratic_models import FactorModel, Model
from thalweg.numerics.arrays import EPSILON, Array, all_finite, from_real, max_abs, norm, to_real
from thalweg.steps.edges import is_dead_end, without_walls

_LEAST_AGREEMENT = 1e-4


class Centre(NamedTuple):
    """The point that a step starts from. `slope` and `free` are flat and real."""

    x: Array
    value: float
    slope: Array
    free: Array
    model: Model


class TrustRegion:
    """The distance over which the model has been found to hold. At first it has no limit.

    The first step must deliver `first_agreement` of the fall that the model promises.
    """

    def __init__(self, problem: Problem, first_agreement: float) -> None:
        self._problem = problem
        self._agreement = max(first_agreement, _LEAST_AGREEMENT)
        self._noise = 0.0
        self._largest: Array | float = 0.0
        self.metric, self._radius = np.empty(0), math.inf

    def fit(self, centre: Centre) -> None:
        """Weigh each variable by the largest curvature that it has lately shown."""
        magnitude = np.abs(to_real(centre.x))
        size = np.maximum(magnitude, 1.0)
        self._largest = np.maximum(0.7 * self._largest, centre.model.weights)
        # A variable that has little effect here must not be free to move any distance.
        metric = np.maximum(self._largest, 0.3 * max_abs(self._largest * magnitude) / size)
        self.metric = np.where(metric > 0, metric, (max_abs(metric * size) or 1.0) / size)

    def advance(self, centre: Centre) -> Array:
        """The next point, or the centre itself when no step helps."""
        self._noise /= 2
        for attempt in range(40):
            point, predicted, length = self._propose(centre)
            if attempt and np.array_equal(point, centre.x):
                break
            ratio = 0.0
            if predicted < 0:
                point, ratio = self._assess(centre, point, predicted, is_first=attempt == 0)
            is_accepted, self._agreement = ratio > self._agreement, _LEAST_AGREEMENT
            self._resize(ratio, length, to_real(centre.x), is_accepted)
            if is_accepted:
                return point
        return centre.x

    def _propose(self, centre: Centre) -> tuple[Array, float, float]:
        """A point within the radius and bounds, its predicted change, and the length tried."""
        x, slope, free, model = to_real(centre.x), centre.slope, centre.free, centre.model
        step = model.step(slope, free, self.metric, self._radius)
        length = norm(self.metric * step)
        if self._problem.bounds is None:
            predicted = step @ slope + step @ model.product(step) / 2
            return from_real(x + step, centre.x), float(predicted), length
        lower, upper = (bound.reshape(-1) for bound in self._problem.bounds)
        best, least = np.clip(x + step, lower, upper), 0.0
        for _ in range(6 if model.is_cheap else 3):
            end = np.clip(x + step, lower, upper)
            if (predicted := (end - x) @ (slope + model.product(end - x) / 2)) < least:
                best, least = end, float(predicted)
            crossing = free & (end != x + step)
            if not crossing.any() or not (free := free & ~crossing).any():
                break
            # Leave those variables on their bounds, and let the others make up for it.
            pull = slope + model.product(np.where(free, 0.0, end - x))
            step = np.where(free, model.step(pull, free, self.metric, self._radius), step)
        return from_real(best, centre.x), least, length

    def _assess(
        self, centre: Centre, point: Array, predicted: float, is_first: bool
    ) -> tuple[Array, float]:
        """The point, perhaps improved, and the share of the predicted fall that it delivers."""
        change = self._change(centre, point)
        if change / predicted < 0.75 and is_first and self._finds_more_noise(centre, point):
            change = self._change(centre, point)
        is_real = 100 * self._blur(centre) < abs(change) < math.inf
        if change / predicted < 0.75 and is_real and math.isfinite(self._radius):
            point, change = self._correct(centre, point, change)
        return point, change / predicted

    def _change(self, centre: Centre, point: Array) -> float:
        """The change in value; from the slopes at both ends, where it is lost in rounding."""
        if not all_finite(point):
            return math.inf
        f, blur, step = self._problem.smooth, self._blur(centre), to_real(point - centre.x)
        change = f(point) - centre.value
        if change == -math.inf or change > blur:
            return change
        if math.isnan(change) or not all_finite(ahead := self._slope(point)[step != 0]):
            return math.inf
        if change < -blur:
            return change
        return float((centre.slope[step != 0] + ahead) @ step[step != 0]) / 2

    def _slope(self, point: Array) -> Array:
        return to_real(without_walls(self._problem, point, self._problem.smooth.grad(point)))

    def _correct(self, centre: Centre, point: Array, change: float) -> tuple[Array, float]:
        """Bring a step that has climbed the side of a curved valley back to its floor."""
        if not isinstance(model := centre.model, FactorModel):
            return point, change
        f, step = self._problem.smooth, to_real(point - centre.x)
        length = norm(self.metric * step)
        steeper = 100 * abs(float(centre.slope @ step)) / length / length
        for _ in range(5):
            correction = model.stiff_step(self._slope(point), centre.free, self.metric, steeper)
            if not norm(self.metric * correction) < length / 2:
                break
            lower = self._clip(point + from_real(correction, point))
            if not (lower_change := f(lower) - centre.value) < change:
                break
            if is_dead_end(self._problem, point, lower):
                break
            point, change = lower, lower_change
        return point, change

    def _finds_more_noise(self, centre: Centre, point: Array) -> bool:
        """Measure the noise in the values along a short step, which may have failed by it alone."""
        step, before = point - centre.x, self._blur(centre)
        if relative_length(step, centre.x) < 1e-3:
            line = (self._clip(centre.x + k / 9 * step) for k in range(1, 9))
            changes = np.array([centre.value, *map(self._problem.smooth, line)]) - centre.value
            self._noise = 6 * float(noise_level(changes, 5)) if all_finite(changes) else 0.0
        return self._blur(centre) > before

    def _blur(self, centre: Centre) -> float:
        """The largest change in value that may be rounding."""
        return max(16 * EPSILON * abs(centre.value), self._noise)

    def _clip(self, point: Array) -> Array:
        return point if self._problem.bounds is None else np.clip(point, *self._problem.bounds)

    def _resize(self, ratio: float, length: float, x: Array, is_accepted: bool) -> None:
        tried = min(self._radius, length) if length > 0 else self._radius
        if not (is_accepted and ratio > 0.25):
            self._radius = min(tried / (2 if ratio > 0 else 4), 1e300)
        elif ratio > 0.75:
            self._radius = max(self._radius, 2 * length)
        if math.isfinite(self._radius):
            # A model that has failed once is not trusted to carry x across a pole or through 0.
            self._radius = min(self._radius, norm(self.metric * np.maximum(np.abs(x), 1.0)) / 2)
