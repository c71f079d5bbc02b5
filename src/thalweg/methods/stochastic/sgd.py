"""Stochastic gradient descent."""

from dataclasses import dataclass
from functools import partial

from thalweg.methods.stochastic.base import Setup, StochasticMethod
from thalweg.methods.stochastic.passes import Pass, Sweep
from thalweg.numerics.arrays import Array

__all__ = ["SGD"]


@dataclass(frozen=True)
class SGD(StochasticMethod):
    """Step along the gradient of one batch, then apply the prox. An iteration is one pass.

    A loss with kinks, such as the hinge, gives a subgradient instead.

    Parameters
    ----------
    step
        `Constant`, `Diminishing` or `OpenLoop`, whose k counts batches. By default the size
        starts from the batches' curvature, grows while the objective falls and shrinks when it
        rises.
    batch_size
        The samples in each step. By default 1 where the loop is compiled, and otherwise √n.
    """

    def _start(self, setup: Setup, x: Array) -> Sweep:
        objective, compiled = setup.objective, setup.compiled
        if compiled is not None:
            return partial(compiled.sweep, memory=compiled.blank_memory())

        def sweep(x: Array, plan: Pass) -> Array:
            for indices, size in plan.steps():
                gradient = objective.gradient(x, objective.samples.batch(indices))
                x = objective.descend(x, gradient, size)
            return x

        return sweep
