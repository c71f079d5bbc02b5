"""Adam and AMSGrad, which scale each entry's step by the size of its recent gradients."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from thalweg.core.checks import as_non_negative, as_positive
from thalweg.core.problem import Problem
from thalweg.methods.stochastic.base import Setup, StochasticMethod
from thalweg.methods.stochastic.pace import BoldDriver, Pace
from thalweg.methods.stochastic.passes import Pass, Sweep
from thalweg.numerics.arrays import Array, max_abs
from thalweg.steps.schedules import Constant

__all__ = ["AMSGrad", "Adam"]


@dataclass(frozen=True)
class Adam(StochasticMethod):
    """x⁺ = x − size·m/(√v + epsilon), for running means m of the gradient and v of its square.

    An iteration is one pass. Bounds and an ℓ1 penalty are applied with each entry's own step.
    Under any other set or penalty all the entries share the mean of v, because a Euclidean prox
    after unequal steps would settle on the wrong point.

    Parameters
    ----------
    step
        `Constant`, `Diminishing` or `OpenLoop`, whose k counts batches. By default the size
        starts from that of a safe gradient step, grows while the objective falls and shrinks
        when it rises.
    batch_size
        The samples in each step; √n by default.
    beta1, beta2
        How much of m and of v is kept at each step.
    epsilon
        By default 1e-8, scaled down with the first gradient when that is below 1.
    """

    beta1: float = 0.9
    beta2: float = 0.999
    epsilon: float | None = None

    _has_cheap_steps = False
    _keeps_maximum: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("beta1", "beta2"):
            if as_non_negative(getattr(self, name), name) >= 1:
                raise ValueError(f"{name} must be below 1, not {getattr(self, name)}")
        if self.epsilon is not None:
            as_positive(self.epsilon, "epsilon")

    def _lacks(self, problem: Problem) -> list[str]:
        if self.step == Constant():
            return ["a size for its Constant step, which is a length and not 1/L"]
        return super()._lacks(problem)

    def _default_pace(self, setup: Setup, x: Array, value: float) -> Pace:
        probe = setup.probe(x)
        length = probe.size * probe.slope / math.sqrt(x.size)
        return BoldDriver(setup.shuffler, length or max_abs(x) or 1.0, value)

    def _start(self, setup: Setup, x: Array) -> Sweep:
        epsilon = self.epsilon
        if epsilon is None:
            gradient = setup.objective.with_rest(setup.objective.samples.term.subgrad(x), x)
            epsilon = 1e-8 * min(max_abs(gradient) or 1.0, 1.0)
        return _Walker(self, setup, x, float(epsilon)).sweep


@dataclass(frozen=True)
class AMSGrad(Adam):
    """Adam, dividing by the largest v so far, so that a rare large gradient is not forgotten.

    Parameters
    ----------
    step, batch_size, beta1, beta2, epsilon
        As for `Adam`.
    """

    _keeps_maximum = True


class _Walker:
    """The running means of one run. `divisor` is v, or its running maximum."""

    def __init__(self, method: Adam, setup: Setup, x: Array, epsilon: float) -> None:
        self._objective, self._compiled = setup.objective, setup.compiled
        self._settings = float(method.beta1), float(method.beta2), epsilon, method._keeps_maximum
        self._first, self._done = np.zeros(x.shape, x.dtype), 0
        self._second, self._divisor = np.zeros(x.shape), np.zeros(x.shape)

    def sweep(self, x: Array, plan: Pass) -> Array:
        if self._compiled is None:
            for indices, size in plan.steps():
                batch = self._objective.samples.batch(indices)
                x = self._step(x, self._objective.gradient(x, batch), size)
            return x
        from thalweg.kernels.stochastic import Moments

        first, second, divisor = self._first.ravel(), self._second.ravel(), self._divisor.ravel()
        moments = Moments(first, second, divisor, *self._settings)
        x = self._compiled.adam_sweep(x, plan, moments, self._done)
        self._done += len(plan.sizes)
        return x

    def _step(self, x: Array, gradient: Array, size: float) -> Array:
        beta1, beta2, epsilon, keeps_maximum = self._settings
        objective, entrywise = self._objective, self._objective.entrywise
        self._done += 1
        self._first += (1 - beta1) * (gradient - self._first)
        self._second += (1 - beta2) * (np.abs(gradient) ** 2 - self._second)
        self._divisor = np.maximum(self._divisor, self._second) if keeps_maximum else self._second
        m, v = self._first / (1 - beta1**self._done), self._divisor / (1 - beta2**self._done)
        if entrywise is None:
            shared = size / (math.sqrt(v.mean()) + epsilon)
            return objective.descend(x, m, shared) if shared > 0 else np.full_like(x, np.nan)
        sizes = size / (np.sqrt(v) + epsilon)
        return x - sizes * m if objective.is_free else entrywise.prox(x - sizes * m, sizes)
