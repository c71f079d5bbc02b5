"""What the stochastic methods share: their settings, and the loop over passes."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from thalweg.core.checks import as_count
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method, Need
from thalweg.methods.needs import NO_CONSTRAINTS, PROX
from thalweg.methods.stochastic.objective import Objective, Probe
from thalweg.methods.stochastic.pace import BoldDriver, Formula, Pace, Scheduled
from thalweg.methods.stochastic.passes import Shuffler, Sweep
from thalweg.methods.stochastic.samples import Rows
from thalweg.numerics.arrays import Array, all_finite, norm
from thalweg.steps.base import StepRule

if TYPE_CHECKING:
    from thalweg.methods.stochastic.compiled import Compiled


class Setup(NamedTuple):
    """What stays the same through a run. `compiled` is None when the kernels do not cover it."""

    objective: Objective
    compiled: Compiled | None
    batch_size: int
    rng: np.random.Generator

    @property
    def shuffler(self) -> Shuffler:
        return Shuffler(self.objective.samples.n, self.batch_size, self.rng)

    def lipschitz(self) -> float:
        return self.objective.lipschitz(self.batch_size)

    def probe(self, x: Array) -> Probe:
        return self.objective.probe(x, self.batch_size, self.rng)


@dataclass(frozen=True)
class StochasticMethod(Method):
    """A method whose iteration is one pass over the samples, in a new random order."""

    step: StepRule | None = None
    batch_size: int | None = None

    needs: ClassVar[tuple[Need, ...]] = (NO_CONSTRAINTS,)
    _default_max_iter = 200
    # Whether the noise of its steps vanishes at a solution. That needs a smooth loss.
    _reduces_variance: ClassVar[bool] = False
    # Whether a compiled step on one sample costs no more than reading that sample.
    _has_cheap_steps: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.step, Formula | None):
            raise ValueError(
                "step must be None, or Constant, Diminishing or OpenLoop from thalweg.steps, "
                f"such as Constant(0.1), not {self.step!r}"
            )
        if self.batch_size is not None:
            as_count(self.batch_size, "batch_size", minimum=1)

    def _lacks(self, problem: Problem) -> list[str]:
        if (objective := self._objective(problem)) is None:
            loss = "smooth loss" if self._reduces_variance else "loss"
            return [f"a FiniteSum, or a {loss} over the rows of a dense or sparse matrix"]
        return super()._lacks(problem) or self._lacks_for_steps(objective)

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        setup, value = self._set_up(problem), problem.value(x)
        pace, sweep = self._pace(setup, x, value), self._start(setup, x)
        while (plan := pace.plan(x)) is not None:
            trial = sweep(x, plan)
            problem.smooth.gradients += 1
            reached = problem.value(trial) if all_finite(trial) else math.nan
            measure = None
            if pace.accepts(reached):
                measure = norm(trial - x) / plan.sizes.sum() if self._reduces_variance else None
                x, value = trial, reached
            else:
                sweep = self._start(setup, x)
            yield Iterate(x, value, measure)

    @abstractmethod
    def _start(self, setup: Setup, x: Array) -> Sweep:
        """The function that makes a pass, with a fresh memory."""

    def _default_pace(self, setup: Setup, x: Array, value: float) -> Pace:
        return BoldDriver(setup.shuffler, setup.probe(x).size, value)

    def _lacks_for_steps(self, objective: Objective) -> list[str]:
        return [] if objective.simple.offers("prox") else [PROX.description]

    def _objective(self, problem: Problem) -> Objective | None:
        return Objective.of(problem, smooth_only=self._reduces_variance)

    def _set_up(self, problem: Problem) -> Setup:
        objective = self._objective(problem)
        assert objective is not None
        compiled, n = self._compile(objective), objective.samples.n
        default = 1 if compiled is not None and self._has_cheap_steps else math.isqrt(n)
        return Setup(objective, compiled, min(int(self.batch_size or default), n), problem.rng())

    def _compile(self, objective: Objective) -> Compiled | None:
        if not isinstance(objective.samples, Rows):
            return None
        from thalweg.methods.stochastic.compiled import Compiled

        return Compiled.of(objective, objective.samples)

    def _pace(self, setup: Setup, x: Array, value: float) -> Pace:
        if not isinstance(self.step, Formula):
            return self._default_pace(setup, x, value)
        return Scheduled(setup.shuffler, self.step, setup.lipschitz)
