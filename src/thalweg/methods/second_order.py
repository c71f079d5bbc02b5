"""The iteration that Newton and Gauss-Newton share: minimise a quadratic model, with care."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.descent import (
    Patience,
    free_gradient,
    line_from,
    relative_length,
)
from thalweg.methods.quadratic_models import Model
from thalweg.methods.trust_region import Centre, TrustRegion
from thalweg.numerics.arrays import Array, from_real, norm, to_real
from thalweg.steps.base import StepRule, require_rule
from thalweg.steps.edges import is_held


@dataclass(frozen=True)
class SecondOrder(Method):
    """Step to the minimiser of a quadratic model: within a trust region, or by a step rule."""

    step: StepRule | None = None
    _measure_is_step = True
    _default_max_iter = 2000
    _first_agreement: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        if self.step is not None:
            require_rule(self.step)

    @abstractmethod
    def _model(self, problem: Problem, x: Array, free: Array, progress: float) -> Model:
        """The model at x, where the gradient is `progress` times as long as it was at first."""

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        choose = None if self.step is None else self.step._start(problem)
        region, patience = TrustRegion(problem, self._first_agreement), Patience(4)
        value, gradient = problem.smooth.value_and_grad(x)
        free, slope = _free_part(problem, x, gradient)
        k, first_length = 0, norm(slope)
        while slope.any() and not (patience.is_spent(value, norm(slope)) and choose is None):
            model = self._model(problem, x, free, norm(slope) / first_length)
            region.fit(centre := Centre(x, value, slope, free, model))
            if choose is None:
                x_next = region.advance(centre)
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
