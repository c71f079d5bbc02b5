"""The bounds on variables, gathered as a file states them."""

import math

import numpy as np

from thalweg.io.messages import quoted
from thalweg.io.programs.fields import LineError
from thalweg.numerics.arrays import Array


def require_attainable(name: str, lower: float | None, upper: float | None, line: int) -> None:
    if lower == math.inf or upper == -math.inf:
        side = "at least +∞" if lower == math.inf else "at most −∞"
        raise LineError(line, f"{quoted(name)} cannot be {side}")


class Bounds:
    """Each side may be stated once. One that is not is 0 below, or −∞ if free, and +∞ above."""

    def __init__(self) -> None:
        self.lower: dict[str, float] = {}
        self.upper: dict[str, float] = {}
        self.free: set[str] = set()

    def add(self, name: str, lower: float | None, upper: float | None, line: int) -> None:
        require_attainable(name, lower, upper, line)
        for side, stated, value in (("lower", self.lower, lower), ("upper", self.upper, upper)):
            if value is None:
                continue
            if name in stated:
                raise LineError(line, f"the {side} bound of {quoted(name)} is repeated")
            stated[name] = value

    def set_free(self, name: str, line: int) -> None:
        """A later line may still bound one side. An earlier one would be contradicted."""
        if name in self.free or name in self.lower or name in self.upper:
            raise LineError(line, f"{quoted(name)} is declared free, but already has a bound")
        self.free.add(name)

    def arrays(self, columns: dict[str, int]) -> tuple[Array, Array]:
        lower, upper = np.zeros(len(columns)), np.full(len(columns), math.inf)
        lower[[columns[name] for name in self.free]] = -math.inf
        for array, stated in ((lower, self.lower), (upper, self.upper)):
            array[[columns[name] for name in stated]] = list(stated.values())
        return lower, upper
