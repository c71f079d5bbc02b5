"""Ratings in blocks of users and in blocks of items.

A run of sweeps, or of power steps, is one round trip. Within it the blocks' results go from worker
to worker, and only the last come back.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, cast

import numpy as np

from thalweg.distributed.blocks import Blocks
from thalweg.distributed.rating_rows import SpreadRows, solved
from thalweg.distributed.regrouping import regrouped
from thalweg.models.completion.bases import Frame
from thalweg.models.completion.model import Model, Side
from thalweg.models.completion.ratings import Ratings
from thalweg.models.completion.rows import Regression, Rows
from thalweg.numerics.arrays import Array

_SWEEPS_PER_TRIP = 12  # Progress is reported between trips, and a lost worker costs at most one.
_MOST_PIECES = 8  # In which a task takes a factor. Each is an edge for the scheduler.


class _Swept(NamedTuple):
    """Some rows of one side of a model, and the squared gradients that each sweep met in them."""

    side: Side
    squared_gradients: tuple[float, ...] = ()


class SpreadRatings(Ratings):
    """`Ratings` of which both sides are `SpreadRows`."""

    @classmethod
    def from_blocks(cls, entries: Blocks, shape: tuple[int, int]) -> "SpreadRatings":
        """Regroup blocks of `Entries` both ways. A repeated pair counts once, as its mean."""
        sides = map(SpreadRows.kept, regrouped(entries, shape), shape[::-1])
        return cls(*cast(Iterable[Rows], sides))

    @property
    def _sides(self) -> tuple[SpreadRows, SpreadRows]:
        return cast(tuple[SpreadRows, SpreadRows], self)

    def sweeps(
        self, model: Model, regressions: Sequence[Regression], relaxations: Iterable[float]
    ) -> Iterator[float]:
        remaining = iter(relaxations)
        while run := list(islice(remaining, _SWEEPS_PER_TRIP)):
            yield from self._swept(model, regressions, run)

    def power_steps(
        self, block: Array, sides: Sequence[int], frames: Sequence[Frame]
    ) -> tuple[Array, Array]:
        views, bases = [Blocks.of([frame]) for frame in frames], [Blocks.of([block])]
        for side in sides:
            blocks = self._sides[side].blocks
            products = blocks.map(_times, *_to_all(blocks, bases[-1], views[1 - side]))
            bases.append(views[side].map(_basis, *_to_all(views[side], products)))
        previous, last = Blocks(bases[-2].parts + bases[-1].parts).gather()
        return previous, last

    def _swept(
        self, model: Model, regressions: Sequence[Regression], relaxations: list[float]
    ) -> list[float]:
        sides = self._sides
        counts = [Blocks.of([rows.counts]) for rows in sides]
        regression = [sides[side].own_regression(regressions[side]) for side in (0, 1)]
        states = [
            Blocks.of(map(_Swept, sides[side].split_side(model.sides[side]))) for side in (0, 1)
        ]
        for relaxation in relaxations:
            for side in (0, 1):
                blocks = sides[side].blocks
                other = states[1 - side].merged(_stacked, leave=_MOST_PIECES)
                arguments = (
                    states[side],
                    regression[side],
                    *_to_all(blocks, counts[1 - side], other),
                )
                states[side] = blocks.map(_half_sweep, *arguments, relaxation=relaxation)
        parts, n_first = Blocks(states[0].parts + states[1].parts).gather(), len(states[0])
        for side, own in enumerate((parts[:n_first], parts[n_first:])):
            sides[side].write_side(model.sides[side], [part.side for part in own])
        return list(np.sum([part.squared_gradients for part in parts], axis=0))


def _to_all(blocks: Blocks, *shared: Blocks) -> list[Blocks]:
    """Partners for `blocks.map` that hand every block each part of the shared values."""
    return [Blocks([part] * len(blocks)) for value in shared for part in value.parts]


def _half_sweep(
    block: Rows,
    own: _Swept,
    regression: Regression,
    counts: Array,
    *others: _Swept,
    relaxation: float,
) -> _Swept:
    other = _stacked(*others).side
    side, squares = solved(
        block, own.side, regression, other, other.mean_squares(counts), relaxation
    )
    return _Swept(side, (*own.squared_gradients, squares))


def _stacked(*parts: _Swept) -> _Swept:
    return _Swept(Side(*map(np.concatenate, zip(*(part.side for part in parts), strict=True))))


def _times(block: Rows, basis: Array, frame: Frame) -> Array:
    return block.times(frame.scales * basis)


def _basis(frame: Frame, *products: Array) -> Array:
    return frame.basis(np.vstack(products))
