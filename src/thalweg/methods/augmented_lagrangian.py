"""The augmented Lagrangian method, or method of multipliers."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from thalweg.certificates.dual_point import read_duals
from thalweg.core.arrays import Array
from thalweg.core.multipliers import multiplier_steps
from thalweg.core.normal_equations import NormalEquations
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.needs import GRADIENT_OR_PROX
from thalweg.methods.splitting.constrained import ConstrainedRun
from thalweg.methods.splitting.monitor import Monitor

__all__ = ["AugmentedLagrangian"]


@dataclass(frozen=True)
class AugmentedLagrangian(Method):
    """Minimise the Lagrangian plus a quadratic penalty, update the multipliers, and repeat.

    With `Inequality` or `Equality` constraints, those are penalised, and each subproblem goes to
    the method that suits the terms and sets. Without them, every non-smooth term and set is
    penalised, and the subproblems go to a semismooth Newton method, which reaches full precision
    where first-order splitting crawls. An iteration is then one Newton step, and x changes when a
    subproblem is solved.

    Parameters
    ----------
    multipliers
        The first multipliers, such as the witness of an earlier certificate.
    """

    multipliers: Any = field(default=None, compare=False, repr=False)

    needs = (GRADIENT_OR_PROX,)
    default_max_iter = 1000

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        if problem.constraints:
            yield from ConstrainedRun(problem, x, self.multipliers, context)
            return
        hinted = read_duals(problem.parts, x, self.multipliers)
        duals = [hinted.get(index) for index in range(len(problem.parts))]
        monitor = Monitor(problem, x, always=True)
        for estimate in multiplier_steps(NormalEquations(problem.parts, x), x, duals):
            yield monitor.latest if estimate is None else monitor.report(*estimate)
