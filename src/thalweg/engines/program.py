"""The standard form, and what an engine says of it."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from thalweg.engines.cones import Cones
from thalweg.numerics.arrays import Array


class Bounds(NamedTuple):
    """The inequalities on one variable as bounds, the row behind each (or −1), and other rows."""

    lower: Array
    upper: Array
    lower_rows: Array
    upper_rows: Array
    other_rows: Array


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimise ½xᵀPx + qᵀx subject to b − Ax ∈ K. The dual asks Px + q + Aᵀz = 0 with z ∈ K*.

    P ⪰ 0 and A are CSR arrays. The rows are `equalities`, then `inequalities`, then `cones`.
    """

    P: Any
    q: Array
    A: Any
    b: Array
    equalities: int
    inequalities: int
    cones: tuple[Cones, ...] = ()

    @property
    def linear_rows(self) -> int:
        return self.equalities + self.inequalities

    def cone_rows(self) -> Iterator[tuple[Cones, slice]]:
        start = self.linear_rows
        for cones in self.cones:
            yield cones, slice(start, start := start + cones.count * cones.size)

    def value(self, x: Array) -> float:
        return float(x @ (self.P @ x / 2 + self.q) if self.P.nnz else x @ self.q)

    @cached_property
    def singletons(self) -> tuple[Array, Array, Array]:
        """The linear rows with one entry: their indices, its column and its value."""
        rows = np.flatnonzero(np.diff(self.A.indptr[: self.linear_rows + 1]) == 1)
        return rows, self.A.indices[self.A.indptr[rows]], self.A.data[self.A.indptr[rows]]

    @cached_property
    def bounds(self) -> Bounds:
        rows, columns, entries = self.singletons
        sides = []
        for sign in (-1.0, 1.0):
            chosen = np.flatnonzero((rows >= self.equalities) & (sign * entries > 0))
            limits = self.b[rows[chosen]] / np.abs(entries[chosen])
            order = np.argsort(-limits, kind="stable")  # So the tightest is written last.
            limit, source = np.full(self.q.size, math.inf), np.full(self.q.size, -1)
            limit[columns[chosen[order]]] = limits[order]
            source[columns[chosen[order]]] = rows[chosen[order]]
            sides.append((sign * limit, source))
        is_other = np.ones(self.linear_rows, bool)
        is_other[rows[rows >= self.equalities]] = False
        (lower, lower_rows), (upper, upper_rows) = sides
        return Bounds(lower, upper, lower_rows, upper_rows, np.flatnonzero(is_other))

    def by_row(self, of_others: Array, of_lower: Array, of_upper: Array) -> Array:
        """z, from the multipliers of the three kinds of constraint in `bounds`."""
        z, bounds = np.zeros(self.b.size), self.bounds
        z[bounds.other_rows] = of_others
        for source, values in ((bounds.lower_rows, of_lower), (bounds.upper_rows, of_upper)):
            rows = source[source >= 0]
            z[rows] = values[source >= 0] / np.abs(self.A.data[self.A.indptr[rows]])
        return z


class Verdict(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    UNFINISHED = auto()


class Answer(NamedTuple):
    """A point and its multipliers.

    In a proof of infeasibility, z is Farkas's and x violates the rows least. In one of
    unboundedness, x is feasible and `ray` is the direction. `is_exact` says that the conditions
    hold to rounding. An interior-point engine also gives its `slack`, which lies inside K.
    """

    verdict: Verdict
    x: Array
    z: Array
    slack: Array | None = None
    ray: Array | None = None
    is_exact: bool = False


class Watch(NamedTuple):
    """When to stop, and whom to tell an engine's name, iteration and value (NaN if unknown)."""

    deadline: float = math.inf
    report: Callable[[str, int, float], None] | None = None

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)


UNWATCHED = Watch()


def no_answer(program: ConeProgram, verdict: Verdict = Verdict.UNFINISHED) -> Answer:
    return Answer(verdict, np.full(program.q.size, math.nan), np.zeros(program.b.size))
