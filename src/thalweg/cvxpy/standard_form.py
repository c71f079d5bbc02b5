"""CVXPY's standard form as a term and sets, and the sets' multipliers as its dual vector.

CVXPY asks for the least ½xᵀPx + cᵀx + offset with b − Ax in a product of cones.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from cvxpy import settings
from scipy import sparse

from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.cvxpy.cones import ExponentialCones, PowerCones, SecondOrderCones, SemidefiniteCones
from thalweg.cvxpy.constraint import ConeConstraint
from thalweg.cvxpy.product import RowCones
from thalweg.functions import Linear, Quadratic
from thalweg.numerics.arrays import Array
from thalweg.sets import Affine, Polyhedron
from thalweg.solve.program import Program


class Block(NamedTuple):
    """A set, its rows of A, and the sign that turns its multipliers into CVXPY's."""

    set: Set
    rows: Array
    sign: float


class StandardForm(Program):
    """The program in the data that CVXPY hands to a conic solver."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        A, b = sparse.csr_array(data[settings.A]), np.asarray(data[settings.B], dtype=float)
        self._height, self._blocks = b.size, list(_blocks(A, b, data[settings.DIMS]))
        super().__init__(_objective(data), [block.set for block in self._blocks])

    def dual_vector(self, multipliers: Sequence[Array]) -> Array:
        """The z in the dual cones, from a list that ends with an array for each set.

        With no list it is NaN, which replaces the values that an earlier solve left behind.
        """
        z = np.full(self._height, 0.0 if multipliers else np.nan)
        for block, y in zip(reversed(self._blocks), reversed(multipliers), strict=False):
            z[block.rows] = block.sign * np.reshape(y, block.rows.shape)
        return z + 0.0  # No −0.


def _objective(data: Mapping[str, Any]) -> Function:
    P, c = data.get(settings.P), data[settings.C]
    term = Quadratic((P + P.T) / 2, c) if P is not None and P.count_nonzero() else Linear(c)
    return term + float(data[settings.OFFSET])


def _blocks(A: Any, b: Array, dims: Any) -> Iterator[Block]:
    if dims.zero:
        yield Block(Affine(A[: dims.zero], b[: dims.zero]), np.arange(dims.zero), 1.0)
    rows = np.arange(dims.zero, dims.zero + dims.nonneg)
    if (rows := rows[b[rows] != np.inf]).size:  # A row with no limit is always met.
        yield Block(Polyhedron(A[rows], b[rows]), rows, 1.0)
    for cones, rows in _curved(dims):
        yield Block(ConeConstraint(cones, -A[rows.ravel()], b[rows]), rows, -1.0)


def _curved(dims: Any) -> Iterator[tuple[RowCones, Array]]:
    """The cones of each kind and size, with a line of row numbers for each cone."""
    top = dims.zero + dims.nonneg
    for cones, sizes in (
        (SecondOrderCones(), dims.soc),
        (SemidefiniteCones(), [side * (side + 1) // 2 for side in dims.psd]),
        (ExponentialCones(), [3] * dims.exp),
        (PowerCones(np.array(dims.p3d, dtype=float)), [3] * len(dims.p3d)),
    ):
        lengths = np.array(sizes, dtype=int)
        starts = top + np.cumsum(lengths) - lengths
        for size in np.unique(lengths):
            yield cones, starts[lengths == size, None] + np.arange(size)
        top += lengths.sum()
