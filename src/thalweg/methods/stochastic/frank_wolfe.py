"""Frank-Wolfe on a running estimate of the gradient."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Need
from thalweg.methods.needs import NO_CONSTRAINTS, SMOOTH
from thalweg.methods.stochastic.base import Setup, StochasticMethod
from thalweg.methods.stochastic.objective import Objective
from thalweg.methods.stochastic.pace import Pace, Scheduled
from thalweg.methods.stochastic.passes import Pass, Table
from thalweg.methods.wolfe.atoms import as_array, as_atom, best_atom
from thalweg.methods.wolfe.frank_wolfe import has_bounded_oracle
from thalweg.methods.wolfe.mixture import Mixture, toward
from thalweg.numerics.arrays import Array, all_finite
from thalweg.steps.schedules import OpenLoop

__all__ = ["StochasticFrankWolfe"]

# Beyond either limit, the atoms are merged into one: the point itself.
_MOST_ATOMS, _STORED_ENTRIES = 2000, 2**25


@dataclass(frozen=True)
class StochasticFrankWolfe(StochasticMethod):
    """Renew one batch's gradient, and move toward the oracle's answer for the mean of them all.

    The error in that mean dies away with the steps, so the batches need not grow. An iteration is
    one pass. The result's `atoms` and `weights` give x as a mixture.

    Parameters
    ----------
    step
        `OpenLoop` (the default), `Diminishing` or `Constant`, whose k counts batches. A size above
        1 is cut to 1.
    batch_size
        The samples in each step; √n by default.
    """

    needs = (
        NO_CONSTRAINTS,
        SMOOTH,
        Need("a bounded convex set with a linear oracle", has_bounded_oracle),
    )
    _certificate_kind = "wolfe_gap"

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        setup = self._set_up(problem)
        pace, walker = self._pace(setup, x, problem.value(x)), self._start(setup, x)
        while (plan := pace.plan(x)) is not None:
            x = walker(x, plan)
            problem.smooth.gradients += 1
            yield Iterate(x, details=partial(walker.mixture.details, x))

    def _start(self, setup: Setup, x: Array) -> "_Walker":
        return _Walker(setup, x)

    def _default_pace(self, setup: Setup, x: Array, value: float) -> Pace:
        return Scheduled(setup.shuffler, OpenLoop(), setup.lipschitz)

    def _lacks_for_steps(self, objective: Objective) -> list[str]:
        return []

    def _compile(self, objective: Objective) -> None:
        return None


class _Walker:
    """The table and the mixture of one run. Calling it makes a pass."""

    def __init__(self, setup: Setup, x: Array) -> None:
        self._objective = setup.objective
        self._table = Table(setup.objective.samples, x, setup.shuffler)
        self.mixture = Mixture.of(as_atom(x))

    def __call__(self, x: Array, plan: Pass) -> Array:
        for turn, size in self._table.turns(plan._replace(sizes=np.minimum(plan.sizes, 1.0))):
            self._table.renew(turn, x)
            if not all_finite(gradient := self._objective.with_rest(self._table.mean, x)):
                return gradient  # For the loop to report.
            atom = best_atom(self._objective.problem, gradient, with_terms=False)
            x = (1 - size) * x + size * as_array(atom, x)
            self.mixture = self.mixture.after(toward(atom), size)
            if len(self.mixture.atoms) > min(_MOST_ATOMS, 2 + _STORED_ENTRIES / (atom.size + 1)):
                self.mixture = Mixture.of(as_atom(x))
        return x
