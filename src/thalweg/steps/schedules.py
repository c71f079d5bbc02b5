"""Rules that give the size by a formula, without trying it."""

from dataclasses import dataclass

from thalweg.core.checks import as_non_negative, as_positive
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import norm
from thalweg.steps.base import Chooser, Line, StepRule

__all__ = ["Constant", "Diminishing", "Normalized", "OpenLoop", "Short"]


def _unknown_lipschitz(problem: Problem, remedy: str) -> list[str]:
    known = problem.smooth.gradient_lipschitz is not None
    return [] if known else [f"a known gradient_lipschitz for its step ({remedy})"]


@dataclass(frozen=True)
class Constant(StepRule):
    """Always `size`; 1/L when that is left out."""

    size: float | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            as_positive(self.size, "size")

    def _lacks(self, problem: Problem) -> list[str]:
        return [] if self.size else _unknown_lipschitz(problem, "or give Constant a size")

    def _start(self, problem: Problem) -> Chooser:
        size = self.size or 1 / (problem.smooth.gradient_lipschitz or 1.0)
        return lambda line: min(size, line.limit)


@dataclass(frozen=True)
class Diminishing(StepRule):
    """size/(k + 1)^power. The steps are square-summable when the power is above ½."""

    size: float
    power: float = 0.5

    def __post_init__(self) -> None:
        as_positive(self.size, "size")
        as_non_negative(self.power, "power")

    def _start(self, problem: Problem) -> Chooser:
        return lambda line: min(self.size / (line.k + 1) ** self.power, line.limit)


@dataclass(frozen=True)
class Normalized(StepRule):
    """length/‖d‖, so that every step along the direction d has the same length."""

    length: float

    def __post_init__(self) -> None:
        as_positive(self.length, "length")

    def _start(self, problem: Problem) -> Chooser:
        def choose(line: Line) -> float:
            reach = norm(line.direction)
            return min(self.length / reach, line.limit) if reach else 0.0

        return choose


@dataclass(frozen=True)
class OpenLoop(StepRule):
    """2/(k + 2), the classic step of Frank-Wolfe."""

    def _start(self, problem: Problem) -> Chooser:
        return lambda line: min(2 / (line.k + 2), line.limit)


@dataclass(frozen=True)
class Short(StepRule):
    """min{1, gap/(L‖d‖²)}, or the same with `diameter` in place of ‖d‖."""

    diameter: float | None = None

    def __post_init__(self) -> None:
        if self.diameter is not None:
            as_positive(self.diameter, "diameter")

    def _lacks(self, problem: Problem) -> list[str]:
        return _unknown_lipschitz(problem, "or use Backtracking")

    def _start(self, problem: Problem) -> Chooser:
        lipschitz = problem.smooth.gradient_lipschitz or 0.0

        def choose(line: Line) -> float:
            if self.diameter is None or lipschitz == 0:
                return max(0.0, line.size_for(lipschitz))
            return max(0.0, min(-line.slope / (lipschitz * self.diameter**2), line.limit))

        return choose
