"""The proximal gradient method, plain and accelerated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from thalweg.core.arrays import Array, inner, norm
from thalweg.core.checks import as_choice
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.needs import NO_CONSTRAINTS, PROX
from thalweg.steps.base import StepRule, require_rule
from thalweg.steps.proximal_line import ProximalLine
from thalweg.steps.searches import Backtracking

__all__ = ["ProximalGradient"]


@dataclass(frozen=True)
class ProximalGradient(Method):
    """Step along the gradient of f, then apply the prox of h.

    On a set this is projected gradient; on `Sparse`, iterative hard thresholding; on `LowRank`,
    singular value projection.

    Parameters
    ----------
    step
        The rule for the size of each step.
    accelerated
        Step from a point extrapolated with Nesterov's momentum (FISTA).
    restart
        Drop the momentum whenever it points uphill.
    output
        Return the `"last"` iterate, the `"average"` or the `"best"`. By default, the last when it
        is certified and the best otherwise.
    """

    step: StepRule = Backtracking()
    accelerated: bool = False
    restart: bool = True
    output: str | None = None

    needs = (NO_CONSTRAINTS, PROX)

    def __post_init__(self) -> None:
        require_rule(self.step)
        as_choice(self.output, "output", (None, "last", "average", "best"))

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        f, choose = problem.smooth, self.step.start(problem)
        y, t = x, 1.0
        gradient = gradient_at_x = f.value_and_grad(x)[1]
        for k in count():
            line = ProximalLine(problem, y, gradient, k)
            size = choose(line)
            previous, x = x, line.point(size)
            moved = x - y
            distance = norm(moved)
            if distance == 0 and y is previous:
                return
            yield Iterate(x, measure=distance / size if size else None)

            advance = x - previous if self.accelerated else moved
            if not self.accelerated or not distance or (self.restart and inner(moved, advance) < 0):
                t = 1.0
            t_before, t = t, (1 + math.sqrt(1 + 4 * t**2)) / 2
            momentum = (t_before - 1) / t
            y = x + momentum * advance if momentum else x
            if f.is_quadratic:  # The gradient is affine, so that at y costs nothing more.
                gradient_before, gradient_at_x = gradient_at_x, f.grad(x)
                gradient = gradient_at_x + momentum * (gradient_at_x - gradient_before)
                continue
            value, gradient = f.value_and_grad(y)
            if not math.isfinite(value):  # Momentum carried y out of the domain.
                y, t, gradient = x, 1.0, f.grad(x)
