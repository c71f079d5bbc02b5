"""A program in units in which its entries are near 1. The factors are powers of 2, so exact."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from thalweg.engines.program import Answer, ConeProgram
from thalweg.numerics.arrays import Array
from thalweg.numerics.triplets import with_entries

_GEOMETRIC_PASSES, _RUIZ_PASSES = 4, 3
_FAR_APART = 20  # In binary digits.
_LEAST_SHARE = 1e-4  # An answer this far below the data may be only noise around 0.


class Scaled:
    """`program` has x/columns as its variable, its rows times `rows` and its cost times `cost`."""

    def __init__(self, original: ConeProgram, rows: Array, columns: Array, cost: float) -> None:
        self.rows, self.columns, self.cost = rows, columns, cost
        self.program = replace(
            original,
            P=_scaled(original.P, cost * columns, columns),
            q=cost * columns * original.q,
            A=_scaled(original.A, rows, columns),
            b=rows * original.b,
        )

    def forward(self, answer: Answer) -> Answer:
        slack = None if answer.slack is None else answer.slack * self.rows
        return answer._replace(
            x=answer.x / self.columns, z=answer.z * self.cost / self.rows, slack=slack
        )

    def back(self, answer: Answer) -> Answer:
        slack = None if answer.slack is None else answer.slack / self.rows
        return answer._replace(
            x=answer.x * self.columns, z=answer.z * self.rows / self.cost, slack=slack
        )


class Units:
    """Factors that bring A's entries near 1, and the sizes of x and z that the data suggest."""

    def __init__(self, program: ConeProgram, geometric_passes: int = _GEOMETRIC_PASSES) -> None:
        self._program = program
        self._rows, self._columns = rows, columns = _equilibration(program, geometric_passes)
        levels = rows * program.b
        is_general = np.ones(levels.size, bool)  # A bound is often huge, and idle.
        is_general[program.singletons[0]] = False
        length = _typical(levels[is_general]) or _typical(levels)
        force = _typical(columns * program.q)
        bend = _typical(program.P.diagonal() * columns**2) if program.P.nnz else 0.0
        self._length = length or (force / bend if bend else 0.0) or 1.0
        self._force = force or bend * self._length or 1.0

    @cached_property
    def alternative(self) -> "Units | None":
        """Units from the largest entries alone, if they differ much.

        Negligible entries, such as high powers of a small number, mislead geometric scaling.
        """
        other = Units(self._program, geometric_passes=0)
        return other if np.ptp(np.log2(other._columns / self._columns)) > _FAR_APART else None

    def scaled(self, answer: Answer | None = None) -> Scaled:
        """The program in which x and z should be near 1, as they are in the answer if given."""
        length, force = self._length, self._force
        if answer is not None:
            length = max(_mean(answer.x / self._columns), _LEAST_SHARE * length)
            force = max(_mean(answer.z / self._rows), _LEAST_SHARE * force)
        length, force = np.exp2(np.rint(np.log2([length, force])))
        return Scaled(
            self._program, self._rows / length, self._columns * length, 1 / length / force
        )


def _scaled(matrix: Any, rows: Array, columns: Array) -> Any:
    if not matrix.nnz:
        return matrix
    entries = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return with_entries(matrix, entries)


def _equilibration(program: ConeProgram, geometric_passes: int) -> tuple[Array, Array]:
    """Geometric scaling (Curtis and Reid 1972), which undoes any units, and then Ruiz's (2001)."""
    A, n = program.A, program.q.size
    # The rows of a curved cone share one factor.
    sizes = np.concatenate(
        [np.ones(program.linear_rows, int), *(np.full(c.count, c.size) for c in program.cones)]
    )
    group = np.repeat(np.arange(m := sizes.size), sizes)
    i, j, logs = np.repeat(group, np.diff(A.indptr)), A.indices, np.log2(np.abs(A.data))
    per_row = np.bincount(i, minlength=m)
    # A bound says nothing about the units of its variable.
    is_bound = per_row[i] == 1
    bounds = i[is_bound], j[is_bound], logs[is_bound]
    i, j, logs = i[~is_bound], j[~is_bound], logs[~is_bound]
    curvature = program.P.diagonal() if program.P.nnz else np.zeros(n)
    curved = np.flatnonzero(curvature)
    roots = np.log2(np.abs(curvature[curved])) / 2
    per_row, per_column = np.maximum(per_row, 1), np.bincount(j, minlength=n) + (curvature != 0)

    rows, columns, level = np.zeros(m), np.zeros(n), 0.0
    for _ in range(geometric_passes):
        rows = -np.bincount(i, logs + columns[j], m) / per_row
        totals = np.bincount(j, logs + rows[i], n).astype(float)
        if curved.size:
            level = float(np.mean(roots + columns[curved]))
            totals[curved] += roots - level
        columns = -totals / np.maximum(per_column, 1)
    for _ in range(_RUIZ_PASSES):
        entries = logs + rows[i] + columns[j]
        by_row, by_column = np.full(m, -np.inf), np.full(n, -np.inf)
        by_column[curved] = 2 * (roots + columns[curved] - level)
        np.maximum.at(by_row, i, entries)
        np.maximum.at(by_column, j, entries)
        rows -= np.where(by_row > -np.inf, by_row, 0.0) / 2
        columns -= np.where(by_column > -np.inf, by_column, 0.0) / 2
    rows[bounds[0]] = -bounds[2] - columns[bounds[1]]
    return np.exp2(np.rint(rows))[group], np.exp2(np.rint(columns))


def _typical(values: Array) -> float:
    """The median magnitude among the entries that are more than rounding."""
    sizes = np.sort(np.abs(values[values != 0]))
    if not sizes.size:
        return 0.0
    sizes = sizes[sizes > 1e-13 * sizes[-1]]
    return float(sizes[sizes.size // 2])


def _mean(values: Array) -> float:
    return float(np.abs(values).mean()) if values.size else 0.0
