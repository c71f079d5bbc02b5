"""The augmented Lagrangian method, or method of multipliers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from thalweg.certificates.dual_point import read_duals
from thalweg.core.duals.multipliers import Estimate, multiplier_steps
from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.needs import GRADIENT_OR_PROX
from thalweg.methods.splitting.alternation import leading_part
from thalweg.methods.splitting.constrained import ConstrainedRun
from thalweg.methods.splitting.monitor import Monitor
from thalweg.numerics.arrays import Array, max_abs

__all__ = ["AugmentedLagrangian"]

# First penalties, in units of the natural one. Good duals let Newton's method take a stiff one.
_COLD_STIFFNESS, _WARM_STIFFNESS = 10.0, 100.0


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
    _default_max_iter = 1000

    def _lacks(self, problem: Problem) -> list[str]:
        if problem.constraints and all(term.offers("subgrad") for term in problem.terms):
            return []  # The subproblems can go to the subgradient method.
        return super()._lacks(problem)

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        if not problem.constraints:
            return _with_terms_penalised(problem, x, self.multipliers)
        return iter(ConstrainedRun(problem, x, self.multipliers, context))


def _with_terms_penalised(problem: Problem, x: Array, hint: Any) -> Iterator[Iterate]:
    hinted = read_duals(problem.parts, x, hint)
    duals = [hinted.get(index) for index in range(len(problem.parts))]
    monitor = Monitor(problem, x, always=True)
    stiffness = _WARM_STIFFNESS if hinted else _COLD_STIFFNESS
    for estimate in multiplier_steps(NormalEquations(problem.parts, x), x, duals, stiffness):
        if estimate is None:
            yield monitor.latest
        else:
            yield monitor.report(_on_kinks(problem, estimate), estimate.duals, estimate.error)


def _on_kinks(problem: Problem, estimate: Estimate) -> Array:
    """x after a short prox along a term's own dual, which makes the zeros of a norm exact."""
    x, index = estimate.x, leading_part(problem.parts)
    if index is None or (part := problem.parts[index]).outer._indicated() is not None:
        return x
    y = estimate.duals[index]
    if not (problem.is_convex and 0 < (step := 1e-4 * max_abs(x) / (max_abs(y) or 1.0)) < math.inf):
        return x
    return part.prox(x + step * part.pull(y, x), step)
