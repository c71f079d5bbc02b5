"""What a method is: settings, needs, and a generator of iterates."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Protocol

from thalweg.core.problem import Problem
from thalweg.core.result import Status
from thalweg.engines.program import Watch
from thalweg.numerics.arrays import Array
from thalweg.steps.base import StepRule


class Iterate(NamedTuple):
    """A point after one iteration. The method never changes `x` afterwards.

    Attributes
    ----------
    value
        `problem.value(x)`, when the method knows it anyway.
    measure
        A cheap number that falls to 0 at a solution. It tells the loop when a certificate is
        worth computing; no claim rests on it.
    witness
        A hint for the certificate, such as a dual point or multipliers, or a function of no
        arguments that builds it. It is checked, never trusted.
    feasible
        False when x may lie outside the problem's sets, so that the loop must test it.
    details
        A function of no arguments that gives further fields of the `Result`.
    """

    x: Array
    value: float | None = None
    measure: float | None = None
    witness: Any = None
    feasible: bool = True
    details: Callable[[], dict[str, Any]] | None = None


class Halt(Exception):
    """Raised by a method that has found out why it cannot go on."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status, self.message = status, message


class Need(NamedTuple):
    """Something that a method requires of a problem."""

    description: str
    holds: Callable[[Problem], bool]


class InnerSolver(Protocol):
    """Solves a subproblem from x to a relative tolerance, and returns the point."""

    def __call__(
        self, problem: Problem, x: Array, tol: float, max_iter: int | None = None
    ) -> Array: ...


class Context(NamedTuple):
    """What the loop hands to a method beside the problem."""

    tol: float
    solve: InnerSolver
    watch: Watch = Watch()


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


class Method(ABC):
    """An algorithm. Limits, stopping, history and callbacks belong to the loop that runs it."""

    needs: ClassVar[tuple[Need, ...]] = ()
    _default_max_iter: ClassVar[int] = 10_000
    # The kind of certificate to try first, when the method has one of its own.
    _certificate_kind: ClassVar[str | None] = None
    # Whether the method gets off saddles by itself, so that the run must not end on one.
    _leaves_saddles: ClassVar[bool] = False
    # Whether the measure of an iterate is a relative distance to the solution, as `tol` is.
    _measure_is_step: ClassVar[bool] = False
    # Whether each iterate is a final answer with a complete witness, so that no start is needed.
    _brings_witness: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """The snake-case name by which `minimize` knows the method."""
        return snake_case(type(self).__name__)

    def _lacks(self, problem: Problem) -> list[str]:
        """What the method needs and the problem does not have."""
        missing = [need.description for need in self.needs if not need.holds(problem)]
        step = getattr(self, "step", None)
        return missing or (step._lacks(problem) if isinstance(step, StepRule) else [])

    @abstractmethod
    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        """Yield once per iteration from the start x, and return when no progress is possible."""
