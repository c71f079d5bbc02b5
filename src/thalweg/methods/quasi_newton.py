"""The iteration that BFGS and L-BFGS share."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from thalweg.certificates.neighbourhood import is_differenced
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.descent import (
    Patience,
    free_gradient,
    line_from,
    relative_length,
)
from thalweg.numerics.arrays import EPSILON, Array, from_real, inner, max_abs, norm, to_real
from thalweg.steps.base import StepRule, require_rule
from thalweg.steps.wolfe import Wolfe


class InverseHessian(Protocol):
    """An estimate H of the inverse Hessian, on flat real vectors. It starts as the identity."""

    @property
    def is_empty(self) -> bool: ...

    def descent(self, gradient: Array) -> Array:
        """−H·gradient."""

    def update(self, step: Array, change: Array) -> None:
        """Make H·change = step hold."""

    def clear(self) -> None: ...


@dataclass(frozen=True)
class QuasiNewton(Method):
    """Step along −H∇f, and learn H from how the gradient changes."""

    step: StepRule | None = None
    _measure_is_step = True

    def __post_init__(self) -> None:
        if self.step is not None:
            require_rule(self.step)

    @abstractmethod
    def _estimate(self, size: int) -> InverseHessian: ...

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        choose, patience = (self.step or Wolfe())._start(problem), Patience(30)
        inverse = self._estimate(to_real(x).size)
        value, gradient = problem.smooth.value_and_grad(x)
        free = free_gradient(problem, x, gradient)
        k, length, may_be_coarse = 0, norm(free), False
        while length > 0 and not (patience.is_spent(value, length) and self.step is None):
            direction = from_real(inverse.descent(to_real(free)), x)
            if inverse.is_empty and self.step is None:
                direction *= _first_length(x) / length
            if problem.bounds is not None:
                direction[free != gradient] = 0.0
            line = line_from(problem, x, value, gradient, direction, k)
            size = choose(line) if line.slope < 0 else 0.0
            x_next = line.point(size)
            if not (step := x_next - x).any():
                if may_be_coarse:  # A second visit makes finite differences accurate.
                    gradient, may_be_coarse = problem.smooth.grad(x.copy()), False
                    length = norm(free := free_gradient(problem, x, gradient))
                elif inverse.is_empty:
                    return
                else:
                    inverse.clear()
                continue
            del line, direction  # At a million variables, each vector counts.
            value, gradient_next = problem.smooth.value_and_grad(x_next)
            x, k, measure = x_next, k + 1, relative_length(step, x_next)
            if not np.isfinite(value):
                yield Iterate(x, value)
                return
            change = gradient_next - gradient
            if self.step is not None and inner(step, change) <= 0:
                # Were the pair skipped, a rule that never lengthens the step would cross a concave
                # stretch at the pace of the last convex one.
                change = damped_change(step, change, expected=-size * free)
            _learn(inverse, problem, step, change)
            gradient, free = gradient_next, free_gradient(problem, x, gradient_next)
            del step, change
            length, may_be_coarse = norm(free), is_differenced(problem)
            yield Iterate(x, value, measure=measure if length > 0 else 0.0)


def _first_length(x: Array) -> float:
    """The length of the first trial, which owes nothing to the scale of the objective."""
    return max(1.0, 1e-3 * max_abs(x))


def damped_change(step: Array, change: Array, expected: Array) -> Array:
    """Powell's mixture with the expected change of gradient, which has a fifth of its curvature."""
    if (curvature := inner(step, expected)) <= 0:
        return change
    share = 0.8 * curvature / (curvature - inner(step, change))
    return share * change + (1 - share) * expected


def _learn(inverse: InverseHessian, problem: Problem, step: Array, change: Array) -> None:
    if problem.bounds is not None:
        # Without the variables that stayed put, this is a secant of the problem in the others.
        change[step == 0] = 0.0
    step, change = to_real(step), to_real(change)
    if EPSILON * norm(step) * norm(change) < step @ change < np.inf and change @ change > 1e-300:
        inverse.update(step, change)
