"""A file's program as terms and sets, and its multipliers by the file's rows."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.functions import Linear, Quadratic
from thalweg.io.programs.data import ProgramData
from thalweg.numerics.arrays import Array
from thalweg.sets import Affine, Box, Polyhedron, Spectrahedron
from thalweg.solve.program import Program


@dataclass(frozen=True, eq=False)
class Multipliers:
    """One for each row, bound and block of a file: positive at an upper limit, negative at a lower.

    A block's is positive semidefinite, and has the block's shape.
    """

    rows: Array
    bounds: Array
    blocks: Sequence[Array] = ()


class NamedProgram(Program):
    """A `Program` from a file.

    Attributes
    ----------
    name : str
        The name in the file, or "".
    sense : str
        `"minimize"` or `"maximize"`. For the latter, `objective` is the negative of the file's.
    variables, rows : list of str
        The names of the entries of x, and of the file's rows other than the objective.
    """

    def __init__(self, data: ProgramData) -> None:
        self.data = data
        self.name, self.sense = data.name, data.sense
        self.variables, self.rows = data.variables, data.rows
        self.sign = -1.0 if data.sense == "maximize" else 1.0
        is_equation = data.row_lower == data.row_upper
        self._equations = np.flatnonzero(is_equation)
        # The finite sides of the other rows, in the file's order and the upper side first.
        sides = np.column_stack([data.row_upper, -data.row_lower])
        self._inequalities, side = np.nonzero(np.isfinite(sides) & ~is_equation[:, None])
        self._signs, self._levels = 1.0 - 2 * side, sides[self._inequalities, side]
        super().__init__(self._objective(), reduce(operator.and_, self._sets()))

    def by_row(self, witness: Sequence[Array]) -> Multipliers:
        """From an array for each set, as in `Result.multipliers`."""
        data, parts = self.data, iter(witness)
        rows = np.zeros(len(data.rows))
        bounds = np.zeros(len(data.c)) if data.blocks else next(parts)
        if len(self._equations):
            rows[self._equations] = next(parts)
        polyhedron = next(parts) if self._has_polyhedron() else np.empty(0)
        np.add.at(rows, self._inequalities, self._signs * polyhedron[: len(self._signs)])
        blocks, start = [], len(self._signs)
        for block in data.blocks:
            blocks.append(
                polyhedron[start : start + block.size] if block.is_diagonal else next(parts)
            )
            start += block.size * block.is_diagonal
        return Multipliers(rows, bounds, blocks)

    def by_set(self, multipliers: Multipliers) -> list[Array]:
        """The inverse of `by_row`. A multiplier whose sign its row does not allow becomes 0."""
        blocks = list(zip(self.data.blocks, multipliers.blocks, strict=True))
        witness = [] if blocks else [multipliers.bounds]
        if len(self._equations):
            witness.append(multipliers.rows[self._equations])
        if self._has_polyhedron():
            sides = self._signs * multipliers.rows[self._inequalities]
            diagonals = [Z for block, Z in blocks if block.is_diagonal]
            witness.append(np.maximum(np.concatenate([sides, *diagonals]), 0.0))
        return witness + [Z for block, Z in blocks if not block.is_diagonal]

    def _has_polyhedron(self) -> bool:
        return len(self._signs) > 0 or any(block.is_diagonal for block in self.data.blocks)

    def _objective(self) -> Function:
        data, sign = self.data, self.sign
        term = Quadratic(sign * data.Q, sign * data.c) if data.Q.nnz else Linear(sign * data.c)
        return term + sign * data.constant if data.constant else term

    def _sets(self) -> list[Set]:
        data = self.data
        sets: list[Set] = [] if data.blocks else [Box(data.lower, data.upper)]
        if len(self._equations):
            sets.append(Affine(data.A[self._equations], data.row_upper[self._equations]))
        if self._has_polyhedron():
            diagonals = [-block.matrices.T.tocsr() for block in data.blocks if block.is_diagonal]
            G = data.A[self._inequalities]
            G.data *= np.repeat(self._signs, np.diff(G.indptr))
            G = sparse.vstack([G, *(rows[:, 1:] for rows in diagonals)], format="csr")
            h = [self._levels, *(rows[:, [0]].toarray().ravel() for rows in diagonals)]
            sets.append(Polyhedron(G, np.concatenate(h)))
        for block in data.blocks:
            if not block.is_diagonal:
                A0 = -block.matrices[[0]].reshape(block.shape).tocsr()
                sets.append(Spectrahedron(A0, block.matrices[1:]))
        return sets
