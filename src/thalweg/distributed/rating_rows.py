"""A sparse matrix in blocks of rows on the workers, behind the interface of `Rows`.

A pass sends each block its own rows of one factor and the whole of the other, and runs the same
kernel there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self, cast

import numpy as np

from thalweg.distributed.blocks import Blocks
from thalweg.distributed.rated_pairs import RatedPairs
from thalweg.distributed.regrouping import Entries, regrouped
from thalweg.models.completion.model import Side
from thalweg.models.completion.rows import Regression, Rows
from thalweg.numerics.arrays import Array


@dataclass(eq=False)
class SpreadRows:
    """Block k holds the rows from `edges[k]` to `edges[k + 1]`."""

    blocks: Blocks
    edges: Array
    counts: Array
    n_columns: int

    @classmethod
    def kept(cls, blocks: Blocks, n_columns: int) -> Self:
        """Persist blocks of `Rows`, and ask for their counts."""
        blocks = blocks.persist()
        counts = blocks.map(_counts).gather()
        return cls(blocks, np.cumsum([0, *map(len, counts)]), np.concatenate(counts), n_columns)

    def own(self, values: Array) -> Blocks:
        """Each block's rows, copied, as the caller may change them before a lazy pass has run."""
        return Blocks.of(part.copy() for part in np.split(values, self.edges[1:-1]))

    def own_regression(self, regression: Regression) -> Blocks:
        parts = np.split(regression.ridges, self.edges[1:-1])
        return Blocks.of(regression._replace(ridges=ridges) for ridges in parts)

    def split_side(self, side: Side) -> list[Side]:
        """Each block's rows, copied as in `own`."""
        spans = (slice(*ends) for ends in pairwise(self.edges))
        return [Side(*(array[span].copy() for array in side)) for span in spans]

    def write_side(self, side: Side, parts: list[Side]) -> None:
        """The reverse of `split_side`."""
        for (first, last), part in zip(pairwise(self.edges), parts, strict=True):
            side.factors[first:last], side.biases[first:last] = part

    def mapped(self, function: Callable[[Array], Array]) -> Self:
        return replace(self, blocks=self.blocks.map(Rows.mapped, function=function))

    def hashed(self, by_row: Array, by_column: Array, n_labels: int) -> Self:
        return self._by_both(Rows.hashed, by_row, by_column=by_column, n_labels=n_labels)

    def subset(self, marks: Self) -> Self:
        return self.kept(self.blocks.map(Rows.subset, marks.blocks), self.n_columns)

    def transposed(self) -> Self:
        entries = self.blocks.map(_transposed_entries, Blocks.of(self.edges[:-1].tolist()))
        shape = self.n_columns, len(self.counts)
        return self.kept(next(regrouped(entries, shape)), shape[1])

    def witness(self) -> None:
        """None, because it would be as large as the data."""

    def pattern(self) -> RatedPairs:
        shape = len(self.counts), self.n_columns
        return RatedPairs(self.blocks.map(Rows.pattern), self.edges, shape, int(self.counts.sum()))

    def value_range(self) -> tuple[float, float]:
        lowest, highest = zip(*self.blocks.map(Rows.value_range).gather(), strict=True)
        return min(lowest), max(highest)

    def total(self) -> float:
        return float(self.blocks.map(Rows.total).sum())

    def distance(self, level: float) -> float:
        return float(self.blocks.map(Rows.distance, level=level).reduce(math.hypot))

    def standardise(self, offset: float, scale: float) -> None:
        self.blocks = self.blocks.map(_standardised, offset=offset, scale=scale).persist()

    def subtract(self, side: Side, other: Side) -> None:
        self.blocks = self.residuals(side, other).blocks

    def solve(
        self,
        side: Side,
        other: Side,
        mean_squares: Array,
        regression: Regression,
        relaxation: float,
    ) -> float:
        shared = {"other": other, "mean_squares": mean_squares, "relaxation": relaxation}
        regressions = self.own_regression(regression)
        parts, squared_gradients = zip(
            *self.blocks.map(
                solved, Blocks.of(self.split_side(side)), regressions, **shared
            ).gather(),
            strict=True,
        )
        self.write_side(side, list(parts))
        return float(sum(squared_gradients))

    def predictions(self, side: Side, other: Side) -> Self:
        return replace(self, blocks=self._with_model(Rows.predictions, side, other))

    def residuals(self, side: Side, other: Side) -> Self:
        return replace(self, blocks=self._with_model(Rows.residuals, side, other).persist())

    def squared_errors(self, *terms: Self, limits: tuple[float, float]) -> float:
        others = (term.blocks for term in terms)
        return float(self.blocks.map(Rows.squared_errors, *others, limits=limits).sum())

    def scaled(self, by_row: Array, by_column: Array) -> Self:
        return self._by_both(Rows.scaled, by_row, by_column=by_column)

    def shifted(self, by_row: Array, by_column: Array) -> Self:
        return self._by_both(Rows.shifted, by_row, by_column=by_column)

    def times(self, dense: Array) -> Array:
        return np.vstack(self.blocks.map(Rows.times, dense=dense).gather())

    def products(self, by_row: Array, by_column: Array) -> tuple[Array, Array]:
        pairs = self.blocks.map(Rows.products, self.own(by_row), by_column=by_column)
        return cast(tuple[Array, Array], pairs.reduce(_stack_and_add))

    def sums(self) -> tuple[Array, Array]:
        return cast(tuple[Array, Array], self.blocks.map(Rows.sums).reduce(_stack_and_add))

    def inner(self, other: Self) -> float:
        return float(self.blocks.map(Rows.inner, other.blocks).sum())

    def gram(self) -> Array:
        return np.asarray(self.blocks.map(Rows.gram).sum())

    def _by_both(self, method: Callable[..., Rows], by_row: Array, **shared: Any) -> Self:
        return replace(self, blocks=self.blocks.map(method, self.own(by_row), **shared).persist())

    def _with_model(self, method: Callable[..., Rows], side: Side, other: Side) -> Blocks:
        return self.blocks.map(
            _on_model, Blocks.of(self.split_side(side)), other=other.copy(), method=method
        )


def solved(
    block: Rows,
    side: Side,
    regression: Regression,
    other: Side,
    mean_squares: Array,
    relaxation: float,
) -> tuple[Side, float]:
    """`Rows.solve` on copies: what has been sent may be read-only, or not aligned."""
    side, regression = side.copy(), regression._replace(ridges=regression.ridges.copy())
    return side, block.solve(side, other.copy(), mean_squares.copy(), regression, relaxation)


def _counts(block: Rows) -> Array:
    return block.counts


def _transposed_entries(block: Rows, first_row: int) -> Entries:
    rows = np.arange(first_row, first_row + len(block.counts), dtype=np.uint32)
    return Entries(block.indices, np.repeat(rows, block.counts), block.values)


def _standardised(block: Rows, offset: float, scale: float) -> Rows:
    return block.with_values((block.values - offset) / scale)


def _on_model(block: Rows, side: Side, other: Side, method: Callable[..., Rows]) -> Rows:
    return method(block, side.copy(), other.copy())


def _stack_and_add(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    return np.concatenate([first[0], second[0]]), first[1] + second[1]
