"""A factor model, and the penalty on it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from thalweg.kernels.registers import as_vectors, padded
from thalweg.numerics.arrays import Array

_SAMPLED_ROWS = 1_000  # Enough for a preconditioner.


class Side(NamedTuple):
    """What the model holds for each user, or for each item. `factors` is padded with zeros."""

    factors: Array
    biases: Array

    @classmethod
    def of(cls, factors: Array, biases: Array, dtype: DTypeLike) -> "Side":
        """A copy of the arrays, laid out for the kernels."""
        return cls(padded(factors, dtype), biases.astype(dtype))

    def copy(self) -> "Side":
        return self.of(*self, self.factors.dtype)

    def for_kernels(self) -> tuple[Array, Array]:
        return as_vectors(self.factors), self.biases

    def mean_squares(self, counts: Array) -> Array:
        """The mean square of each factor over the ratings, as a matrix of one row."""
        stride = 1 + len(counts) // _SAMPLED_ROWS
        shares = counts[::stride] / max(counts[::stride].sum(), 1)
        squares = np.square(self.factors[::stride])
        return np.asarray(np.einsum("i,ik", shares.astype(squares.dtype), squares)[None])


class Model(NamedTuple):
    """Entry (i, j) is user i's bias + item j's bias + the inner product of their factors."""

    users: Side
    items: Side
    rank: int

    @classmethod
    def zero(cls, shape: tuple[int, int], dtype: DTypeLike) -> "Model":
        users, items = (Side.of(np.zeros((size, 0)), np.zeros(size), dtype) for size in shape)
        return cls(users, items, 0)

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.users, self.items

    @property
    def factors(self) -> tuple[Array, Array]:
        """U and V, without their padding."""
        return self.users.factors[:, : self.rank], self.items.factors[:, : self.rank]

    @property
    def dtype(self) -> np.dtype:
        return self.users.factors.dtype

    def with_factors(self, U: Array, V: Array, dtype: DTypeLike | None = None) -> "Model":
        """A new model, with a copy of these biases."""
        dtype = self.dtype if dtype is None else dtype
        users, items = Side.of(U, self.users.biases, dtype), Side.of(V, self.items.biases, dtype)
        return Model(users, items, U.shape[1])

    def astype(self, dtype: DTypeLike) -> "Model":
        return self.with_factors(*self.factors, dtype)

    def truncated(self, rank: int) -> "Model":
        """A copy with the first `rank` columns of each factor."""
        U, V = self.factors
        return self.with_factors(U[:, :rank], V[:, :rank])


class Penalty(NamedTuple):
    """(alpha/2)·Σ count^count_power·‖factor row‖² + ½·Σ ridge·bias².

    `bias_ridges` holds the users' ridge and the items'. An infinite one keeps those biases at 0.
    `pattern_ridge` is that of the term which is first taken from the ratings; see `Pattern`.
    """

    alpha: float
    count_power: float
    bias_ridges: tuple[float, float] = (math.inf, math.inf)
    pattern_ridge: float = math.inf

    def weights(self, counts: Array) -> Array:
        return np.maximum(counts, 1.0) ** self.count_power
