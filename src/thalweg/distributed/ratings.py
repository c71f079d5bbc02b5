"""Ratings in blocks of users and in blocks of items, behind the interface of `Rows`.

The factors stay in the calling process. A pass sends each block its own rows of one factor and the
whole of the other, and runs the same kernel there.
"""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from thalweg.core.arrays import Array
from thalweg.distributed.blocks import Blocks, thread_total
from thalweg.models.completion.model import Side
from thalweg.models.completion.ratings import Ratings, Rows

_SMALLEST_BLOCK, _LARGEST_BLOCK = 2_000, 4_000_000  # Entries.
_LARGEST_PATTERN = 50_000_000  # Entries, of five bytes each.


class Entries(NamedTuple):
    """Some entries of a sparse matrix, in any order."""

    rows: Array
    columns: Array
    values: Array


def spread_ratings(entries: Blocks, shape: tuple[int, int]) -> Ratings:
    """Regroup blocks of `Entries` by user and by item. A repeated pair counts once, as its mean."""
    by_user = SpreadRows.from_entries(entries, shape)
    return Ratings(cast(Rows, by_user), cast(Rows, by_user.transposed()))


class SpreadRows:
    """A sparse matrix of which block k holds the rows from `edges[k]` to `edges[k + 1]`.

    The methods are those of `Rows`.
    """

    def __init__(self, blocks: Blocks, edges: Array, n_columns: int) -> None:
        self._blocks, self._edges, self.n_columns = blocks, edges, n_columns

    @classmethod
    def from_entries(cls, entries: Blocks, shape: tuple[int, int]) -> "SpreadRows":
        edges = _even_edges(entries.map(_row_counts, n_rows=shape[0]).sum())
        pieces = entries.map(_cut, edges=edges).exchange(len(edges) - 1, _joined)
        blocks = pieces.map(_grouped, Blocks.of(np.diff(edges).tolist()), n_columns=shape[1])
        return cls(blocks.persist(), edges, shape[1])

    @cached_property
    def counts(self) -> Array:
        return np.concatenate(self._blocks.map(_counts).gather())

    def mapped(self, function: Callable[[Array], Array]) -> "SpreadRows":
        return self._alike(self._blocks.map(Rows.mapped, function=function))

    def subset(self, keep: Array) -> "SpreadRows":
        starts = np.append(0, np.cumsum(self.counts))[self._edges[1:-1]]
        blocks = self._blocks.map(Rows.subset, Blocks.of(np.split(keep, starts)))
        return self._alike(blocks.persist())

    def transposed(self) -> "SpreadRows":
        entries = self._blocks.map(_transposed_entries, Blocks.of(self._edges[:-1].tolist()))
        return self.from_entries(entries, (self.n_columns, int(self._edges[-1])))

    def witness(self) -> None:
        """None, because it would be as large as the data."""

    def pattern(self) -> sparse.csr_array:
        shape = int(self._edges[-1]), self.n_columns
        if self.counts.sum() <= _LARGEST_PATTERN:
            return sparse.vstack(self._blocks.map(Rows.pattern).gather(), format="csr")
        warnings.warn(
            f"With over {_LARGEST_PATTERN:,} ratings on Dask, rated_ is left empty, "
            "so recommend may offer items that a user has rated",
            stacklevel=3,
        )
        return sparse.csr_array(shape, dtype=bool)

    def value_range(self) -> tuple[float, float]:
        lowest, highest = zip(*self._blocks.map(Rows.value_range).gather(), strict=True)
        return min(lowest), max(highest)

    def total(self) -> float:
        return float(self._blocks.map(Rows.total).sum())

    def distance(self, level: float) -> float:
        return float(self._blocks.map(Rows.distance, level=level).reduce(math.hypot))

    def standardise(self, offset: float, scale: float) -> None:
        self._blocks = self._blocks.map(_standardised, offset=offset, scale=scale).persist()

    def subtract(self, side: Side, other: Side) -> None:
        self._blocks = self.residuals(side, other)._blocks

    def solve(
        self,
        side: Side,
        other: Side,
        mean_squares: Array,
        ridges: Array,
        bias_ridge: float,
        steps: int,
        relaxation: float,
    ) -> float:
        solved = self._blocks.map(
            _solved,
            self._own(side),
            self._own(ridges),
            other=other,
            mean_squares=mean_squares,
            settings=(bias_ridge, steps, relaxation),
        ).gather()
        for (first, last), (part, _) in zip(pairwise(self._edges), solved, strict=True):
            side.factors[first:last], side.biases[first:last] = part
        return float(sum(squared_gradients for _, squared_gradients in solved))

    def predictions(self, side: Side, other: Side) -> "SpreadRows":
        return self._alike(self._with_model(Rows.predictions, side, other))

    def residuals(self, side: Side, other: Side) -> "SpreadRows":
        return self._alike(self._with_model(Rows.residuals, side, other).persist())

    def squared_errors(self, *terms: "SpreadRows", limits: tuple[float, float]) -> float:
        others = (term._blocks for term in terms)
        return float(self._blocks.map(Rows.squared_errors, *others, limits=limits).sum())

    def scaled(self, by_row: Array, by_column: Array) -> "SpreadRows":
        return self._alike(self._blocks.map(Rows.scaled, self._own(by_row), by_column=by_column))

    def shifted(self, by_row: Array, by_column: Array) -> "SpreadRows":
        return self._alike(self._blocks.map(Rows.shifted, self._own(by_row), by_column=by_column))

    def times(self, dense: Array) -> Array:
        return np.vstack(self._blocks.map(Rows.times, dense=dense).gather())

    def products(self, by_row: Array, by_column: Array) -> tuple[Array, Array]:
        pairs = self._blocks.map(Rows.products, self._own(by_row), by_column=by_column)
        return cast(tuple[Array, Array], pairs.reduce(_stack_and_add))

    def sums(self) -> tuple[Array, Array]:
        return cast(tuple[Array, Array], self._blocks.map(Rows.sums).reduce(_stack_and_add))

    def inner(self, other: "SpreadRows") -> float:
        return float(self._blocks.map(Rows.inner, other._blocks).sum())

    def gram(self) -> Array:
        return np.asarray(self._blocks.map(Rows.gram).sum())

    def _alike(self, blocks: Blocks) -> "SpreadRows":
        return SpreadRows(blocks, self._edges, self.n_columns)

    def _own(self, values: Side | Array) -> Blocks:
        """Each block's rows, copied, as the caller may change them before a lazy pass has run."""
        spans = [slice(*ends) for ends in pairwise(self._edges)]
        if isinstance(values, Side):
            return Blocks.of(Side(*(array[span].copy() for array in values)) for span in spans)
        return Blocks.of(values[span].copy() for span in spans)

    def _with_model(self, method: Any, side: Side, other: Side) -> Blocks:
        own = self._own(side)
        return self._blocks.map(_on_model, own, other=_laid_out(other), method=method)


def _even_edges(counts: Array) -> Array:
    """Ranges of rows with equal numbers of entries: one for each thread, or more if too large."""
    ends, threads = np.append(0, np.cumsum(counts)), thread_total()
    rounds = math.ceil(ends[-1] / (threads * _LARGEST_BLOCK))
    count = max(1, min(threads * rounds, ends[-1] // _SMALLEST_BLOCK))
    inner = np.searchsorted(ends, np.linspace(0, ends[-1], count + 1)[1:-1])
    return np.unique([0, *inner, len(counts)])


def _row_counts(entries: Entries, n_rows: int) -> Array:
    return np.bincount(entries.rows, minlength=n_rows)


def _cut(entries: Entries, edges: Array) -> list[Entries]:
    owners = np.searchsorted(edges, entries.rows, "right") - 1
    order = np.argsort(owners.astype(np.min_scalar_type(len(edges))), kind="stable")
    local = entries._replace(rows=(entries.rows - edges[owners]).astype(np.uint32))
    stops = np.cumsum(np.bincount(owners, minlength=len(edges) - 1))[:-1]
    return [Entries(*(field[chosen] for field in local)) for chosen in np.split(order, stops)]


def _joined(*pieces: Entries) -> Entries:
    return Entries(*map(np.concatenate, zip(*pieces, strict=True)))


def _grouped(entries: Entries, n_rows: int, n_columns: int) -> Rows:
    rows = Rows.from_entries(*entries, (n_rows, n_columns))
    return (
        Ratings.from_entries(*entries, (n_rows, n_columns)).by_user if rows.has_repeats() else rows
    )


def _transposed_entries(block: Rows, first_row: int) -> Entries:
    rows = np.arange(first_row, first_row + len(block.counts), dtype=np.uint32)
    return Entries(block.indices, np.repeat(rows, block.counts), block.values)


def _counts(block: Rows) -> Array:
    return block.counts


def _standardised(block: Rows, offset: float, scale: float) -> Rows:
    return block.with_values((block.values - offset) / scale)


def _laid_out(side: Side) -> Side:
    """A copy that is aligned and can be written to, as one that has been sent may not be."""
    return Side.of(*side, side.factors.dtype)


def _on_model(block: Rows, side: Side, other: Side, method: Any) -> Any:
    return method(block, _laid_out(side), _laid_out(other))


def _solved(
    block: Rows,
    side: Side,
    ridges: Array,
    other: Side,
    mean_squares: Array,
    settings: tuple[float, int, float],
) -> tuple[Side, float]:
    side = _laid_out(side)
    return side, block.solve(side, _laid_out(other), mean_squares.copy(), ridges.copy(), *settings)


def _stack_and_add(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    return np.concatenate([first[0], second[0]]), first[1] + second[1]
