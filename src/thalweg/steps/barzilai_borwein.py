"""The Barzilai-Borwein step."""

from dataclasses import dataclass

from thalweg.core.problem import Problem
from thalweg.steps.base import Chooser, Line, StepRule
from thalweg.steps.searches import Backtracking

__all__ = ["BarzilaiBorwein"]


@dataclass(frozen=True)
class BarzilaiBorwein(StepRule):
    """⟨s, s⟩/⟨s, y⟩, with s and y the latest changes in x and in the gradient.

    f need not fall. `Backtracking` gives the first size, and steps in where the curvature is not
    positive or, unless f is quadratic, where f would rise above its starting value.
    """

    def _start(self, problem: Problem) -> Chooser:
        safeguard = Backtracking()._start(problem)
        previous: Line | None = None
        ceiling = 0.0

        def choose(line: Line) -> float:
            nonlocal previous, ceiling
            before, previous = previous, line
            if before is None:
                ceiling = line.value
                return safeguard(line)
            if (curvature := line.secant_curvature(before)) > 0:
                size = line.size_for(curvature)
                if line.f.is_quadratic or line.value_at(size) <= ceiling:
                    return size
            return safeguard(line)

        return choose
