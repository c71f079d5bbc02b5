"""SAGA and SVRG, whose steps lose their noise as they near a solution."""

from dataclasses import dataclass
from functools import partial

from thalweg.methods.stochastic.base import Setup, StochasticMethod
from thalweg.methods.stochastic.pace import ByCurvature, Pace
from thalweg.methods.stochastic.passes import Pass, Sweep, Table
from thalweg.numerics.arrays import Array

__all__ = ["SAGA", "SVRG"]


class VarianceReduced(StochasticMethod):
    """A method that converges with a step of constant size."""

    _default_max_iter = 5000
    _reduces_variance = True

    def _default_pace(self, setup: Setup, x: Array, value: float) -> Pace:
        def survey(point: Array) -> tuple[float, Array | None]:
            if setup.compiled is not None and setup.batch_size == 1:
                return setup.compiled.survey(point)
            return setup.probe(point).curvature, None

        return ByCurvature(setup.shuffler, setup.probe(x).size, value, survey)


@dataclass(frozen=True)
class SAGA(VarianceReduced):
    """Step along a batch's gradient, less the one that it last had, plus the mean of all those.

    An iteration is one pass. It stores a number for each row of a data loss, and a gradient for
    each batch of a `FiniteSum`.

    Parameters
    ----------
    step
        `Constant`, `Diminishing` or `OpenLoop`, whose k counts batches. By default 1/(2L), for
        the curvature L that the batches have near x.
    batch_size
        The samples in each step. By default 1 where the loop is compiled, and otherwise √n.
    """

    def _start(self, setup: Setup, x: Array) -> Sweep:
        objective, compiled = setup.objective, setup.compiled
        if compiled is not None:
            return partial(compiled.sweep, memory=compiled.memory_at(x, learns=True))
        table = Table(objective.samples, x, setup.shuffler)

        def sweep(x: Array, plan: Pass) -> Array:
            for turn, size in table.turns(plan):
                mean = table.mean
                estimate = table.renew(turn, x) + mean
                x = objective.descend(x, objective.with_rest(estimate, x), size)
            return x

        return sweep


@dataclass(frozen=True)
class SVRG(VarianceReduced):
    """Step along a batch's gradient, less its gradient at a snapshot, plus the full one there.

    An iteration is one pass, whose start is the snapshot. Nothing is stored for a `FiniteSum`.

    Parameters
    ----------
    step, batch_size
        As for `SAGA`.
    """

    def _start(self, setup: Setup, x: Array) -> Sweep:
        objective, compiled = setup.objective, setup.compiled

        def sweep(x: Array, plan: Pass) -> Array:
            objective.problem.smooth.gradients += 1
            if compiled is not None:
                return compiled.sweep(x, plan, compiled.memory_at(x, learns=False))
            snapshot, full = x, objective.samples.term.grad(x)
            for indices, size in plan.steps():
                batch = objective.samples.batch(indices)
                estimate = batch.spread(batch.record(x) - batch.record(snapshot)) + full
                x = objective.descend(x, objective.with_rest(estimate, x), size)
            return x

        return sweep
