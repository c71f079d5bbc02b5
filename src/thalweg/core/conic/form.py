"""A conic form under construction: variables, and affine expressions that must lie in cones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.core.conic.expression import Expression
from thalweg.core.errors import NotOfferedError
from thalweg.core.operators import LinearMap
from thalweg.engines.cones import Cones, Exponential, Power, SecondOrder, Semidefinite, triangle
from thalweg.numerics.arrays import Array, Shape
from thalweg.numerics.triplets import triplets

_MOST_VARIABLES = 2e7


class Rows(NamedTuple):
    """The sparse rows Σ weight·v[column] + constant, numbered from 0."""

    rows: Array
    columns: Array
    weights: Array
    constant: Array

    @staticmethod
    def of(pieces: Sequence[Expression]) -> Rows:
        """The entries of matrices with a row for each cone, laid side by side."""
        count, sizes = pieces[0].shape[0], [piece.shape[1] for piece in pieces]
        places = np.arange(count * sum(sizes)).reshape(count, sum(sizes))
        rows, left = [], 0
        for piece, size in zip(pieces, sizes, strict=True):
            rows.append(np.repeat(places[:, left : left + size], piece.width))
            left += size
        return Rows(
            np.concatenate(rows),
            np.concatenate([piece.indices for piece in pieces], axis=None),
            np.concatenate([piece.weights for piece in pieces], axis=None),
            np.concatenate([piece.constant for piece in pieces], axis=1).ravel(),
        )


class Square(NamedTuple):
    """The variable at `place` stands for ½eᵀQe; a Q of None is the identity."""

    place: int
    argument: Expression
    Q: Any


class Form:
    """The constraints that terms and sets add. Every argument broadcasts, and may be numbers.

    A term returns an expression whose least value over the variables that it added is its own.
    """

    def __init__(self) -> None:
        self.size = 0
        self.equalities: list[Rows] = []
        self.inequalities: list[Rows] = []
        self.cones: list[tuple[Cones, Rows]] = []
        self.squares: list[Square] = []

    def variable(self, shape: Shape | int = ()) -> Expression:
        shape = (shape,) if isinstance(shape, int | np.integer) else shape
        first, self.size = self.size, self.size + math.prod(shape)
        if self.size > _MOST_VARIABLES:
            raise NotOfferedError("the conic form would be too large")
        indices = np.arange(first, self.size).reshape(*shape, 1)
        return Expression(indices, np.ones(indices.shape), np.zeros(shape))

    def nonnegative_variable(self, shape: Shape | int = ()) -> Expression:
        self.nonnegative(variable := self.variable(shape))
        return variable

    def symmetric_variable(self, side: int) -> Expression:
        i, j, _ = triangle(side)
        places = np.empty((side, side), int)
        places[i, j] = places[j, i] = np.arange(i.size)
        return self.variable(i.size)[places]

    def zero(self, e: Expression) -> None:
        self.equalities.append(Rows.of([e.reshape(1, e.size)]))

    def nonnegative(self, e: Expression) -> None:
        self.inequalities.append(Rows.of([e.reshape(1, e.size)]))

    def between(self, e: Expression, lower: Any, upper: Any) -> None:
        """lower ≤ e ≤ upper, where a limit may be infinite."""
        lower, upper = (np.broadcast_to(limit, e.shape) for limit in (lower, upper))
        is_fixed = lower == upper
        for add, limit, sign, chosen in (
            (self.zero, lower, 1, is_fixed),
            (self.nonnegative, lower, 1, ~is_fixed & (lower > -math.inf)),
            (self.nonnegative, upper, -1, ~is_fixed & (upper < math.inf)),
        ):
            if chosen.any():
                excess = e - limit if chosen.all() else e[chosen] - limit[chosen]
                add(excess if sign > 0 else -excess)

    def second_order(self, t: Any, *bases: Expression) -> None:
        """‖u‖ ≤ t for a number t, or for each entry t and row u of the bases side by side."""
        height = Expression.of(t)
        count = height.size
        pieces = [height.reshape(count, 1), *(u.reshape(count, u.size // count) for u in bases)]
        if (size := sum(piece.shape[1] for piece in pieces)) == 1:
            self.nonnegative(height)
        else:
            self.cones.append((SecondOrder(count, size), Rows.of(pieces)))

    def rotated(self, t: Any, w: Any, u: Expression) -> None:
        """‖u‖² ≤ 2·t·w with t, w ≥ 0, for numbers t and w."""
        self.second_order(t + w, Expression.of(t - w), math.sqrt(2) * u)

    def exponential(self, u: Any, w: Any, t: Any) -> None:
        """w·exp(u/w) ≤ t in each entry."""
        pieces = _columns(u, w, t)
        self.cones.append((Exponential(pieces[0].size, 3), Rows.of(pieces)))

    def power(self, t: Any, w: Any, u: Any, alpha: float) -> None:
        """t^α·w^(1−α) ≥ |u| in each entry."""
        pieces = _columns(t, w, u)
        self.cones.append((Power(pieces[0].size, 3, alpha), Rows.of(pieces)))

    def semidefinite(self, matrix: Expression) -> None:
        """The symmetric part of the matrix is ⪰ 0."""
        i, j, weights = triangle(matrix.shape[0])
        above = np.where(i == j, 0.0, weights / 2)  # So each entry is used once.
        packed = matrix[i, j] * (weights - above) + matrix[j, i] * above
        self.cones.append((Semidefinite(1, i.size), Rows.of([packed.reshape(1, -1)])))

    def symmetric(self, matrix: Expression) -> None:
        i, j, _ = triangle(matrix.shape[0] - 1)
        self.zero(matrix[i + 1, j] - matrix[j, i + 1])

    def signed_parts(self, e: Expression) -> tuple[Expression, Expression]:
        """The p, m ≥ 0 with e = p − m. Where both are 0, a solver can make e exactly 0."""
        positive, negative = self.nonnegative_variable(e.shape), self.nonnegative_variable(e.shape)
        self.zero(e - positive + negative)
        return positive, negative

    def magnitudes(self, e: Expression) -> Expression:
        """An expression that is at least |e| in each entry."""
        positive, negative = self.signed_parts(e)
        return positive + negative

    def half_square(self, e: Expression, Q: Any = None) -> Expression:
        """½eᵀQe for a flat e and a Q ⪰ 0. It joins the cost unless a constraint uses it."""
        if e.width != 1:
            self.zero((copy := self.variable(e.shape)) - e)
            e = copy
        self.squares.append(Square(self.size, e.ravel(), Q))
        return self.variable()

    def image(self, A: Any, e: Expression, offset: Any = None) -> Expression:
        """Ae + offset, as a new variable; with no A, e + offset."""
        if A is None:
            return e if offset is None else e + real(offset)
        matrix, shape = flat_matrix(A if isinstance(A, LinearMap) else LinearMap(A), e.shape)
        image = self.variable(shape)
        self.equal(
            matrix,
            e.ravel(),
            image.ravel()
            - real(np.ravel(np.broadcast_to(0.0 if offset is None else offset, shape))),
        )
        return image

    def equal(self, matrix: Any, e: Expression, other: Expression) -> None:
        """matrix·e = other, for flat expressions."""
        i, j, entries = triplets(matrix)
        right = Rows.of([other.reshape(1, -1)])
        self.equalities.append(
            Rows(
                np.append(np.repeat(i, e.width), right.rows),
                np.append(e.indices[j], right.columns),
                np.append(entries[:, None] * e.weights[j], -right.weights),
                matrix @ e.constant - right.constant,
            )
        )

    def conjugate(self, write: Callable[[Form, Expression], Any], y: Expression) -> Expression:
        """f*(y) for the f whose form `write` gives; for a set, the support function."""
        from thalweg.core.conic.duality import conjugate_form

        return conjugate_form(self, write, y)


def real(data: Any) -> Any:
    """The data of a term or a set, which must be real for it to have a form."""
    if np.iscomplexobj(data):
        raise NotOfferedError("complex data has no conic form")
    return data


def flat_matrix(A: LinearMap, shape: Shape) -> tuple[Any, Shape]:
    """The matrix by which A acts on the flattened x of that shape, and the shape of Ax."""
    if not (A.is_dense or A.is_sparse):
        raise NotOfferedError("an operator has no conic form")
    if len(shape) == 2 and shape[0] == A.shape[1]:
        by_column = sparse.kron(real(A.matrix), sparse.eye_array(shape[1]), "csr")
        return by_column, (A.shape[0], shape[1])
    return real(A.matrix), A.shape[:1]


def _columns(*entries: Any) -> list[Expression]:
    given = [Expression.of(entry) for entry in entries]
    shape = np.broadcast_shapes(*(entry.shape for entry in given))
    return [Expression.of(entry, shape).reshape(-1, 1) for entry in given]
