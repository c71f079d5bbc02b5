"""The augmented Lagrangian method, or method of multipliers."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from thalweg.certificates.constraints import Constraints
from thalweg.certificates.dual_point import read_duals
from thalweg.core.duals.multipliers import multiplier_steps
from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.needs import GRADIENT_OR_PROX
from thalweg.methods.splitting.constrained import ConstrainedRun
from thalweg.methods.splitting.monitor import Monitor
from thalweg.numerics.arrays import Array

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
        if is_linearly_constrained(problem):
            return _with_linear_constraints(problem, x, self.multipliers)
        return iter(ConstrainedRun(problem, x, self.multipliers, context))


def is_linearly_constrained(problem: Problem) -> bool:
    """Whether the constraints are known to be linear, and the terms convex and catalogued."""
    is_linear = all(one._is_polyhedral for one in problem.constraints)
    is_known = not any(term._is_black_box for term in problem.terms)
    return is_linear and is_known and problem.is_convex and GRADIENT_OR_PROX.holds(problem)


def _with_terms_penalised(problem: Problem, x: Array, hint: Any) -> Iterator[Iterate]:
    hinted = read_duals(problem.parts, x, hint)
    duals = [hinted.get(index) for index in range(len(problem.parts))]
    monitor = Monitor(problem, x, always=True)
    stiffness = _WARM_STIFFNESS if hinted else _COLD_STIFFNESS
    for estimate in multiplier_steps(NormalEquations(problem.parts, x), x, duals, stiffness):
        yield monitor.latest if estimate is None else monitor.report(*estimate)


def _with_linear_constraints(problem: Problem, x: Array, hint: Any) -> Iterator[Iterate]:
    """Linear constraints are their own tangent, and so just one more part."""
    g = Constraints(problem, x)
    rows, lengths = g.tangent(x)
    first = (g.read_multipliers(hint) * lengths).reshape(rows.image(x).shape)
    duals = [*(None for _ in problem.parts), first]
    monitor = Monitor(problem, x, always=True, also=rows)
    for estimate in multiplier_steps(NormalEquations([*problem.parts, rows], x), x, duals, 0.1):
        if estimate is not None:
            multipliers = g.split(estimate.duals[-1].ravel() / lengths)
            monitor.report(estimate.x, multipliers, estimate.error)
        yield monitor.latest
