"""The ratings by user and by item, and the runs of passes that alternate between the two.

Where a pass is a round trip to other machines, a subclass makes one trip of each run.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from thalweg.kernels.threads import thread_map
from thalweg.models.completion.bases import Frame
from thalweg.models.completion.model import Model
from thalweg.models.completion.rows import Regression, Rows
from thalweg.numerics.arrays import Array


class Ratings(NamedTuple):
    """One sparse users × items matrix. Side 0 holds its rows, and side 1 its columns."""

    by_user: Rows
    by_item: Rows

    @classmethod
    def from_entries(
        cls, users: Array, items: Array, values: Array, shape: tuple[int, int]
    ) -> Self:
        """Group the entries both ways. A pair that is repeated counts once, as its mean."""
        layouts = [(users, items, values, shape), (items, users, values, shape[::-1])]
        ratings = cls(*thread_map(lambda layout: Rows.from_entries(*layout), layouts))
        return cls(*(rows.merged() for rows in ratings)) if ratings[0].has_repeats() else ratings

    @property
    def shape(self) -> tuple[int, int]:
        return self.by_item.n_columns, self.by_user.n_columns

    @property
    def size(self) -> int:
        return int(self.by_user.counts.sum())

    def less(self, model: Model) -> Self:
        """The entries less a model's values."""
        users, items = model.sides
        return type(self)(
            self.by_user.residuals(users, items), self.by_item.residuals(items, users)
        )

    def splits(self, n_parts: int, rng: np.random.Generator) -> Iterator[tuple[Self, Rows]]:
        """For each of some random parts, the entries outside it and those in it, if it has any.

        An entry's part is a hash of its user and its item, so any block of rows can work it out.
        """
        keys = [rng.integers(2**32, size=size, dtype=np.uint32) | 1 for size in self.shape]
        labels = [self[side].hashed(keys[side], keys[1 - side], n_parts) for side in (0, 1)]
        for part in range(n_parts):
            held_out = self.by_user.subset(labels[0].mapped(partial(np.equal, part)))
            if held_out.counts.any():
                outside = (side.mapped(partial(np.not_equal, part)) for side in labels)
                kept = (rows.subset(marks) for rows, marks in zip(self, outside, strict=True))
                yield type(self)(*kept), held_out

    def sweeps(
        self, model: Model, regressions: Sequence[Regression], relaxations: Iterable[float]
    ) -> Iterator[float]:
        """For each relaxation, improve the users and then the items, in place.

        Yields the sum of the squared gradients met in each sweep, each over its curvature.
        """
        for relaxation in relaxations:
            squared_gradients = 0.0
            for side in (0, 1):
                own, other = model.sides[side], model.sides[1 - side]
                scales = other.mean_squares(self[1 - side].counts)
                squared_gradients += self[side].solve(
                    own, other, scales, regressions[side], relaxation
                )
            yield squared_gradients

    def power_steps(
        self, block: Array, sides: Sequence[int], frames: Sequence[Frame]
    ) -> tuple[Array, Array]:
        """Subspace iteration: multiply by each of the sides in turn. Returns the last two bases."""
        for side in sides:
            product = self[side].times(frames[1 - side].scales * block)
            previous, block = block, frames[side].basis(product)
        return previous, block
