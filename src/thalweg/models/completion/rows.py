"""The observed entries, and every pass over them.

The rest of the package reaches the data through `Rows` alone. Each of its passes either works row
by row or sums over rows, so a matrix held in several blocks of rows can offer the same methods.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self, TypeVar

import numpy as np
from scipy import sparse

from thalweg.kernels.alignment import padded_zeros
from thalweg.kernels.factor_rows import multiply_rows, predict_rows, solve_rows
from thalweg.kernels.registers import as_vectors, padded, padded_width
from thalweg.kernels.sparse_rows import add_gram, group_by_row, has_repeats
from thalweg.kernels.threads import thread_count, thread_map
from thalweg.models.completion.model import Side
from thalweg.numerics.arrays import Array, norm

Output = TypeVar("Output")

_SMALLEST_BLOCK = 15_000  # Entries. Less work than this is not worth a thread.
_LARGEST_BLOCK = 500_000  # Entries. Between blocks, Ctrl-C is answered.
_ROW_COST = 6  # The fixed work on a row, in entries.


class Regression(NamedTuple):
    """The penalties of each row's regression, and the conjugate gradient steps spent on it."""

    ridges: Array
    bias_ridge: float
    steps: int


@dataclass(frozen=True, eq=False)
class Rows:
    """A sparse matrix in CSR form, in which a stored zero is an observation."""

    indptr: Array
    indices: Array
    values: Array
    n_columns: int

    @classmethod
    def from_entries(
        cls, rows: Array, columns: Array, values: Array, shape: tuple[int, int]
    ) -> Self:
        indptr = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=shape[0]))])
        indices, grouped = np.empty(len(rows), np.uint32), np.empty(len(rows))
        rows, columns = (np.asarray(ids, np.uint32) for ids in (rows, columns))
        group_by_row(rows, columns, values, indptr[:-1].copy(), indices, grouped)
        return cls(indptr, indices, grouped, shape[1])

    @cached_property
    def counts(self) -> Array:
        return np.diff(self.indptr)

    def with_values(self, values: Array) -> Self:
        return replace(self, values=values)

    def mapped(self, function: Callable[[Array], Array]) -> Self:
        """With a function applied to the values, entry by entry."""
        return self.with_values(function(self.values))

    def value_range(self) -> tuple[float, float]:
        return float(self.values.min(initial=np.inf)), float(self.values.max(initial=-np.inf))

    def total(self) -> float:
        return float(self.values.sum())

    def distance(self, level: float) -> float:
        """The norm of the values less a level."""
        return norm(self.values - level)

    def standardise(self, offset: float, scale: float) -> None:
        """Subtract and then divide, in place."""
        np.divide(np.subtract(self.values, offset, out=self.values), scale, out=self.values)

    def subtract(self, side: Side, other: Side) -> None:
        """Take the model's values away, in place."""
        np.subtract(self.values, self.predictions(side, other).values, out=self.values)

    def has_repeats(self) -> bool:
        return has_repeats(self.indptr, self.indices, np.full(self.n_columns, -1))

    def merged(self) -> Self:
        """With the mean of each repeated entry in the place of its first."""
        rows = np.repeat(np.arange(len(self.counts)), self.counts)
        pairs = rows * self.n_columns + self.indices
        _, firsts, where = np.unique(pairs, return_index=True, return_inverse=True)
        means = np.bincount(where, self.values) / np.bincount(where)
        is_first = np.arange(len(pairs)) == firsts[where]
        return self.with_values(means[where]).subset(self.with_values(is_first))

    def hashed(self, by_row: Array, by_column: Array, n_labels: int) -> Self:
        """A label for each entry, from the high bits of the product of two odd 32-bit keys."""
        products = np.repeat(by_row, self.counts) * by_column[self.indices]
        return self.with_values((products // np.uint32(2**32 // n_labels + 1)).astype(np.uint8))

    def subset(self, marks: Self) -> Self:
        """The entries that are true in `marks`, in a matrix of the same shape."""
        keep = marks.values
        indptr = np.searchsorted(np.flatnonzero(keep), self.indptr)
        return type(self)(indptr, self.indices[keep], self.values[keep], self.n_columns)

    def transposed(self) -> Self:
        rows = np.repeat(np.arange(len(self.counts), dtype=np.uint32), self.counts)
        return self.from_entries(
            self.indices, rows, self.values, (self.n_columns, len(self.counts))
        )

    def to_sparse(self) -> sparse.csr_array:
        """A view for SciPy, which must not be sorted or written to."""
        indptr = self.indptr.astype(np.int32) if self.values.size < 2**31 else self.indptr
        shape = (len(self.counts), self.n_columns)
        return sparse.csr_array((self.values, self.indices.view(np.int32), indptr), shape=shape)

    def pattern(self) -> sparse.csr_array:
        """Which entries are observed, as a new array."""
        return self.with_values(np.ones(self.values.size, bool)).to_sparse().copy()

    def witness(self) -> sparse.csr_array | None:
        """The matrix, for a certificate to keep."""
        return self.to_sparse()

    def solve(
        self,
        side: Side,
        other: Side,
        mean_squares: Array,
        regression: Regression,
        relaxation: float,
    ) -> float:
        """Half a sweep: improve `side` in place with `other` fixed, as `solve_rows` describes."""
        data = (self.indptr, self.indices, self.values, *side.for_kernels(), *other.for_kernels())
        settings = (as_vectors(mean_squares), *regression, relaxation)
        return sum(self._map_blocks(solve_rows, *data, *settings))

    def predictions(self, side: Side, other: Side) -> Self:
        """The model's value at each entry."""
        out = np.empty_like(self.values)
        model = (*side.for_kernels(), *other.for_kernels())
        self._map_blocks(predict_rows, self.indptr, self.indices, *model, out)
        return self.with_values(out)

    def residuals(self, side: Side, other: Side) -> Self:
        """The entries less the model's values."""
        out = self.predictions(side, other).values
        return self.with_values(np.subtract(self.values, out, out=out))

    def squared_errors(self, *terms: Self, limits: tuple[float, float]) -> float:
        """Their sum, for predictions that add up the terms and are kept within the limits."""
        errors = np.clip(sum(term.values for term in terms), *limits) - self.values
        return float(errors @ errors)

    def scaled(self, by_row: Array, by_column: Array) -> Self:
        """diag(by_row)·A·diag(by_column)."""
        values = np.repeat(by_row, self.counts)
        values *= self.values
        values *= by_column[self.indices]
        return self.with_values(values)

    def shifted(self, by_row: Array, by_column: Array) -> Self:
        """Each entry plus the amounts for its row and its column."""
        values = np.repeat(by_row, self.counts)
        values += self.values
        values += by_column[self.indices]
        return self.with_values(values)

    def times(self, dense: Array) -> Array:
        """A·dense, in the precision of `dense`."""
        out = padded_zeros(len(self.counts), padded_width(dense.shape[1]), dtype=dense.dtype)
        operands = as_vectors(padded(dense, dense.dtype)), as_vectors(out)
        self._map_blocks(multiply_rows, self.indptr, self.indices, self.values, *operands)
        return out[:, : dense.shape[1]]

    def products(self, by_row: Array, by_column: Array) -> tuple[Array, Array]:
        """A·by_column and Aᵀ·by_row."""
        matrix = self.to_sparse()
        return matrix @ by_column, by_row @ matrix

    def sums(self) -> tuple[Array, Array]:
        """The sum of each row, and of each column."""
        return self.products(np.ones(len(self.counts)), np.ones(self.n_columns))

    def inner(self, other: Self) -> float:
        """The inner product with a matrix that has the same pattern."""
        return float(np.einsum("i,i", self.values, other.values))

    def gram(self) -> Array:
        """The upper triangle of AᵀA, dense."""
        upper = np.zeros((self.n_columns, self.n_columns))
        for block in self._blocks(1):
            add_gram(self.indptr, self.indices, self.values, upper, *block)
        return upper

    def _map_blocks(self, kernel: Callable[..., Output], *arguments: object) -> list[Output]:
        return thread_map(lambda block: kernel(*arguments, *block), self._blocks(thread_count()))

    def _blocks(self, threads: int) -> list[tuple[int, int]]:
        """Ranges of rows that take equal work."""
        size = self.values.size
        pieces = max(1, min(threads, size // _SMALLEST_BLOCK))
        pieces *= 1 + size // (pieces * _LARGEST_BLOCK)
        if pieces == 1:
            return [(0, len(self.counts))]
        work = self.indptr + _ROW_COST * np.arange(self.indptr.size)
        return list(pairwise(np.searchsorted(work, np.linspace(0, work[-1], pieces + 1)).tolist()))
