"""A finished form as matrices, with its rows in the order that the engines take."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form, Rows, Square
from thalweg.engines.cones import Cones
from thalweg.numerics.arrays import EPSILON, Array
from thalweg.numerics.ldl import SparseLDL
from thalweg.numerics.triplets import Triplets, triplets


class Assembly:
    """A form and its cost as ½vᵀPv + qᵀv + constant, with Bv + d in the cones."""

    def __init__(self, form: Form, cost: Any) -> None:
        cost = Expression.of(cost)
        self.squares = _squares_in_cost(form)
        self.size = form.size
        self.q = np.bincount(cost.indices.ravel(), cost.weights.ravel(), form.size).astype(float)
        self.constant = float(cost.constant)
        self.P = Triplets.joined([self._expanded(square) for square in self.squares])

        ordered = sorted(form.cones, key=lambda pair: _kind(pair[0]))
        self.cones = tuple(
            replace(group[0], count=sum(one.count for one in group))
            for _, same in groupby((cones for cones, _ in ordered), _kind)
            if (group := list(same))
        )
        self.equalities = sum(block.constant.size for block in form.equalities)
        self.inequalities = sum(block.constant.size for block in form.inequalities)
        blocks: list[Rows] = [*form.equalities, *form.inequalities, *(rows for _, rows in ordered)]
        starts = np.cumsum([0, *(block.constant.size for block in blocks)])
        self.B = Triplets.joined(
            [
                (one.rows + top, one.columns, one.weights)
                for one, top in zip(blocks, starts, strict=False)
            ]
        )
        self.B = Triplets(*(side[self.B.entries != 0] for side in self.B))
        self.d = np.concatenate([np.empty(0), *(block.constant for block in blocks)])

    def _expanded(self, square: Square) -> tuple[Array, Array, Array]:
        """The entries of P for one square; the rest of it goes into q and the constant."""
        weight, self.q[square.place] = self.q[square.place], 0.0
        e, Q = square.argument, square.Q
        indices, gains = e.indices[:, 0], e.weights[:, 0]
        slope = weight * (e.constant if Q is None else Q @ e.constant)
        self.q += np.bincount(indices, gains * slope, self.size)
        self.constant += float(slope @ e.constant) / 2
        if Q is None:
            return indices, indices, weight * gains**2
        i, j, entries = triplets(Q)
        return indices[i], indices[j], weight * entries * gains[i] * gains[j]


def _kind(cones: Cones) -> tuple[str, int, float]:
    return type(cones).__name__, cones.size, getattr(cones, "alpha", 0.0)


def _squares_in_cost(form: Form) -> list[Square]:
    """The squares that no constraint uses. Each of the others becomes a second-order cone."""
    if not form.squares:
        return []
    is_used = np.zeros(form.size, bool)
    for block in (*form.equalities, *form.inequalities, *(rows for _, rows in form.cones)):
        is_used[block.columns] = True
    for square in form.squares:
        is_used[square.argument.indices] = True
    for index, argument, Q in form.squares:
        if is_used[index]:
            bound = Expression(np.array([index]), np.ones(1), np.zeros(()))
            form.rotated(
                bound, 1.0, argument if Q is None else form.image(square_root(Q), argument)
            )
    return [square for square in form.squares if not is_used[square.place]]


def square_root(Q: Any) -> Any:
    """An R with RᵀR = Q to rounding, for Q ⪰ 0; sparse if Q is."""
    if sparse.issparse(Q):
        diagonal = Q.diagonal()
        nudge = np.where(diagonal > 0, 1e3 * EPSILON * diagonal, 1e-300)
        return SparseLDL(Q + sparse.diags_array(nudge)).root()
    values, vectors = np.linalg.eigh(Q)
    return np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T
