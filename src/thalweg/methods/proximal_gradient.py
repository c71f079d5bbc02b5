"""The proximal gradient method, plain and accelerated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from thalweg.core.checks import as_choice
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.needs import NO_CONSTRAINTS, PROX
from thalweg.numerics.arrays import Array, all_finite, inner, norm
from thalweg.steps.base import StepRule, require_rule
from thalweg.steps.edges import without_walls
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
        Step from a point extrapolated with Nesterov's momentum (FISTA). A rule that only seeks
        descent, such as `Armijo`, then gives the size at each start and restart; from there it is
        halved whenever f rises above its quadratic model.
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
        if self.accelerated:
            return accelerated_steps(problem, x, self.step, restart=self.restart)
        return proximal_steps(problem, x, self.step)


def proximal_steps(problem: Problem, x: Array, rule: StepRule) -> Iterator[Iterate]:
    """x⁺ = prox(x − size·∇f(x), size)."""
    choose = rule._start(problem)
    for k in count():
        line = ProximalLine(problem, x, problem.smooth.value_and_grad(x)[1], k)
        size = choose(line)
        previous, x = x, line.point(size)
        if (distance := norm(x - previous)) == 0:
            return
        yield Iterate(x, measure=distance / size)


def accelerated_steps(
    problem: Problem, x: Array, rule: StepRule, *, restart: bool
) -> Iterator[Iterate]:
    """The same step, from y = x + momentum·(x − x⁻)."""
    f, choose = problem.smooth, rule._start(problem)
    y, t, size = x, 1.0, 0.0
    gradient = gradient_at_x = f.value_and_grad(x)[1]
    for k in count():
        line = ProximalLine(problem, y, gradient, k, anchor=x)
        if rule._seeks_descent:
            size = _below_model(line, choose(line) if y is x else size)
        else:
            size = choose(line)
        previous, x = x, line.point(size)
        moved, advance = x - y, x - previous
        if (distance := norm(moved)) == 0 and y is previous:
            return
        yield Iterate(x, measure=distance / size if size else None)

        if distance == 0 or (restart and inner(moved, advance) < 0):
            t = 1.0
        t_before, t = t, (1 + math.sqrt(1 + 4 * t**2)) / 2
        momentum = (t_before - 1) / t
        y = x + momentum * advance if momentum else x
        if f.is_quadratic:  # The gradient is affine, so that at y costs nothing more.
            gradient_before, gradient_at_x = gradient_at_x, f.grad(x)
            gradient = gradient_at_x + momentum * (gradient_at_x - gradient_before)
            continue
        value, gradient = f.value_and_grad(y)
        if not (math.isfinite(value) and all_finite(without_walls(problem, y, gradient))):
            # Momentum carried y out of the domain.
            y, t, gradient = x, 1.0, f.grad(x)


def _below_model(line: ProximalLine, size: float) -> float:
    """Halve the size until f lies below its quadratic model. Momentum diverges at a longer one."""
    while size and not size * line.observed_curvature(size) <= 1 + 1e-9:
        size /= 2
    return size
