"""The subgradient method, projected when there is a set."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from thalweg.core.algebra.sums import add
from thalweg.core.checks import as_choice
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method, Need
from thalweg.methods.needs import NO_CONSTRAINTS, PROJECTION
from thalweg.numerics.arrays import Array
from thalweg.steps.base import Line, StepRule, require_rule
from thalweg.steps.polyak import Polyak
from thalweg.steps.schedules import Constant

__all__ = ["Subgradient"]

_SUBGRADIENTS = Need(
    "a subgradient for every term",
    lambda problem: all(term.offers("subgrad") for term in problem.terms),
)


@dataclass(frozen=True)
class Subgradient(Method):
    """x⁺ = project(x − size·g), with g any subgradient at x. The objective need not fall.

    Parameters
    ----------
    step
        The rule for the size of each step. The default, Polyak's with a moving target, needs no
        tuning. Rules that search a line assume a gradient, and stall at a kink.
    output
        Return the `"best"` iterate, the `"average"` or the `"last"`.
    """

    step: StepRule = Polyak()
    output: str = "best"

    needs = (NO_CONSTRAINTS, _SUBGRADIENTS, PROJECTION)

    def __post_init__(self) -> None:
        require_rule(self.step)
        as_choice(self.output, "output", ("best", "average", "last"))

    def _lacks(self, problem: Problem) -> list[str]:
        if problem.nonsmooth_terms and self.step == Constant():
            return ["a size for its Constant step, because a non-smooth term has no L"]
        return super()._lacks(problem)

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        objective, sets = add([problem.smooth, *problem.nonsmooth_terms]), problem.feasible_set
        choose, value = self.step._start(problem), objective(x)
        for k in count():
            g = objective.subgrad(x)
            line = _KinkedLine(objective, x, g, -g, k, value=value)
            if not g.any() or (size := choose(line)) == 0:
                return
            x = line.point(size) if sets is None else sets.project(line.point(size))
            value = objective(x)
            yield Iterate(x, value)


class _KinkedLine(Line):
    def _gradient_at(self, size: float) -> Array:
        return self.f.subgrad(self.point(size))
