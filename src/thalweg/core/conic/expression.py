"""Arrays of affine expressions in the variables of a conic form."""

from __future__ import annotations

from typing import Any

import numpy as np

from thalweg.numerics.arrays import Array, Shape


class Expression:
    """Σₖ weights[..., k]·v[indices[..., k]] + constant, indexed and broadcast as in NumPy."""

    __slots__ = ("constant", "indices", "weights")
    __array_ufunc__ = None  # So that NumPy's arrays leave `a * e` to `__rmul__`.

    def __init__(self, indices: Array, weights: Array, constant: Array) -> None:
        self.indices, self.weights, self.constant = indices, weights, constant

    @staticmethod
    def of(value: Any, shape: Shape | None = None) -> Expression:
        """An expression or an array of numbers as an expression, broadcast to a shape if given."""
        if not isinstance(value, Expression):
            constant = np.asarray(value, dtype=float)
            empty = (*constant.shape, 0)
            value = Expression(np.empty(empty, np.intp), np.empty(empty), constant)
        if shape is None or shape == value.shape:
            return value  # type: ignore[no-any-return]
        full = (*shape, value.width)
        spread = Expression(np.empty(full, np.intp), np.empty(full), np.empty(shape))
        spread.indices[:], spread.weights[:] = value.indices, value.weights
        spread.constant[...] = value.constant
        return spread

    @property
    def shape(self) -> Shape:
        return self.constant.shape

    @property
    def size(self) -> int:
        return self.constant.size

    @property
    def width(self) -> int:
        """How many variables each entry holds."""
        return self.indices.shape[-1]

    @property
    def T(self) -> Expression:
        return Expression(self.indices.swapaxes(0, 1), self.weights.swapaxes(0, 1), self.constant.T)

    def __getitem__(self, key: Any) -> Expression:
        return Expression(self.indices[key], self.weights[key], np.asarray(self.constant[key]))

    def reshape(self, *shape: int) -> Expression:
        constant = self.constant.reshape(shape)
        full = (*constant.shape, self.width)
        return Expression(self.indices.reshape(full), self.weights.reshape(full), constant)

    def ravel(self) -> Expression:
        return self.reshape(-1)

    def diagonal(self) -> Expression:
        places = np.arange(self.shape[0])
        return self[places, places]

    def sum(self, axis: int | None = None) -> Expression:
        """The sum of all the entries, or along one axis of a matrix."""
        lines = self.ravel() if axis is None else self if axis else self.T
        full = (*lines.shape[:-1], lines.shape[-1] * self.width)
        total = np.asarray(lines.constant.sum(axis=-1))
        return Expression(lines.indices.reshape(full), lines.weights.reshape(full), total)

    def __add__(self, other: Any) -> Expression:
        if not isinstance(other, Expression):
            constant = np.asarray(self.constant + other)
            spread = Expression.of(self, constant.shape)
            return Expression(spread.indices, spread.weights, constant)
        constant = np.asarray(self.constant + other.constant)
        left, right = (Expression.of(one, constant.shape) for one in (self, other))
        indices = np.concatenate([left.indices, right.indices], axis=-1)
        return Expression(indices, np.concatenate([left.weights, right.weights], axis=-1), constant)

    def __mul__(self, factor: Any) -> Expression:
        constant = np.asarray(self.constant * factor)
        spread = Expression.of(self, constant.shape)
        return Expression(spread.indices, spread.weights * np.asarray(factor)[..., None], constant)

    def __neg__(self) -> Expression:
        return Expression(self.indices, -self.weights, np.asarray(-self.constant))

    def __sub__(self, other: Any) -> Expression:
        return self + -other

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __truediv__(self, divisor: Any) -> Expression:
        return self * (1 / divisor)

    __radd__, __rmul__ = __add__, __mul__


def block(rows: list[list[Any]]) -> Expression:
    """The matrix made of matrices, as by `numpy.block`."""
    pieces = [[Expression.of(piece) for piece in row] for row in rows]
    width = max(piece.width for row in pieces for piece in row)

    def joined(name: str, kind: type) -> Array:
        def padded(piece: Expression) -> Array:
            layers: Array = np.zeros((*piece.shape, width), kind)
            layers[..., : piece.width] = getattr(piece, name)
            return layers

        return np.concatenate([np.concatenate([*map(padded, row)], axis=1) for row in pieces])

    constant = np.block([[piece.constant for piece in row] for row in pieces])
    return Expression(joined("indices", np.intp), joined("weights", float), constant)
