"""Gradient descent that shakes itself off saddles."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from thalweg.core.checks import as_count, as_positive
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.needs import NO_CONSTRAINTS, NO_SETS, SMOOTH
from thalweg.numerics.arrays import Array, norm, random_like
from thalweg.steps.base import Line, StepRule, require_rule
from thalweg.steps.searches import Backtracking

__all__ = ["PerturbedGradient"]

_SLOW = 1e-3  # A step below this share of the radius means that x is nearly stationary.


@dataclass(frozen=True)
class PerturbedGradient(Method):
    """Gradient descent, with a random jump wherever the gradient nearly vanishes.

    From a strict saddle the jump almost surely leads downhill. If it brings no gain, x was near
    a minimum, and descent carries on with no more jumps until x has moved elsewhere.

    Parameters
    ----------
    step
        The rule for the size of each step.
    radius
        The length of a jump, relative to max(‖x‖, 1).
    patience
        How many steps follow a jump before the next is considered.
    """

    step: StepRule = Backtracking()
    radius: float = 1e-3
    patience: int = 20

    needs = (SMOOTH, NO_SETS, NO_CONSTRAINTS)
    _leaves_saddles = True

    def __post_init__(self) -> None:
        require_rule(self.step)
        as_positive(self.radius, "radius")
        as_count(self.patience, "patience", minimum=1)

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        f, choose, rng = problem.smooth, self.step._start(problem), problem.rng()
        value, gradient = f.value_and_grad(x)
        jumped_from, jumped_at = None, -self.patience
        for k in count():
            line = Line(f, x, gradient, -gradient, k, value=value)
            following = line.point(choose(line) if line.slope < 0 else 0.0)
            reach, moved = self.radius * max(norm(x), 1.0), norm(following - x)
            is_new_place = jumped_from is None or norm(x - jumped_from) > 10 * reach
            if moved <= _SLOW * reach and is_new_place and k - jumped_at >= self.patience:
                heading = random_like(x, rng)
                jumped_from, jumped_at = x, k
                jump = Line(f, x, gradient, heading / norm(heading), k)
                following = jump.point(_inside_domain(jump, reach))
            elif moved == 0:
                return
            x = following
            value, gradient = f.value_and_grad(x)
            yield Iterate(x, value, measure=norm(gradient))


def _inside_domain(line: Line, size: float) -> float:
    while size and line.value_at(size) == float("inf"):
        size /= 2
    return size
