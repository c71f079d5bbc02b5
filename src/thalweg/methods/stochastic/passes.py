"""One pass over the samples, and the gradients that a method remembers from the last."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from thalweg.methods.stochastic.samples import Rows, Terms
from thalweg.numerics.arrays import Array


class Pass(NamedTuple):
    """The samples in the order of their use, and the size of the step on each batch of them.

    `weights`, one for each sample, undo the bias of an order in which some come more often.
    """

    order: Array
    batch_size: int
    sizes: Array
    weights: Array | None = None

    def steps(self) -> Iterator[tuple[Array, float]]:
        """The indices of each batch, with the size of its step."""
        return zip(batches(self.order, self.batch_size), self.sizes.tolist(), strict=True)

    def pieces(self, length: int) -> Iterator[Pass]:
        """The pass, cut into runs of `length` steps."""
        orders = batches(self.order, length * self.batch_size)
        for order, sizes in zip(orders, batches(self.sizes, length), strict=True):
            yield self._replace(order=order, sizes=sizes)


Sweep: TypeAlias = Callable[[Array, Pass], Array]  # Makes a pass from x, and returns a new array.


def batches(order: Array, size: int) -> Iterator[Array]:
    return (order[first : first + size] for first in range(0, len(order), size))


class Shuffler(NamedTuple):
    """Draws the passes over n samples."""

    n: int
    batch_size: int
    rng: np.random.Generator

    @property
    def shares(self) -> Array:
        """How full each batch is: 1 for all but the last."""
        return np.minimum(np.arange(self.n, 0, -self.batch_size) / self.batch_size, 1.0)

    def draw(self, sizes: Array, weights: Array | None = None) -> Pass:
        """A pass in which a sample comes once, or 1/weight times, rounded at random."""
        samples = np.arange(self.n)
        if weights is not None:
            totals = np.minimum(np.cumsum(1 / weights) + self.rng.random(), self.n).astype(int)
            totals[-1] = self.n
            samples = np.repeat(samples, np.diff(totals, prepend=0))
        return Pass(self.rng.permutation(samples), self.batch_size, sizes, weights)


class Table:
    """The latest gradient of each batch, and their `mean`.

    The batches are drawn once, because a `FiniteSum` gives only the mean gradient of a batch.
    """

    def __init__(self, samples: Terms | Rows, x: Array, shuffler: Shuffler) -> None:
        _, batch_size, rng = shuffler
        self._samples, self._full_batches = samples, samples.n // batch_size
        self._batches = list(batches(rng.permutation(samples.n), batch_size))
        self._records = [samples.batch(indices).record(x) for indices in self._batches]
        self.mean = samples.term.grad(x)

    def turns(self, plan: Pass) -> Iterator[tuple[int, float]]:
        """The batches in the pass's random order, a short one last, with the sizes of the steps."""
        full = self._full_batches
        turns = [*plan.order[plan.order < full].tolist(), *range(full, len(self._batches))]
        return zip(turns, plan.sizes.tolist(), strict=True)

    def renew(self, turn: int, x: Array) -> Array:
        """Replace a batch's gradient by that at x, and return the change."""
        indices = self._batches[turn]
        batch = self._samples.batch(indices)
        before, self._records[turn] = self._records[turn], batch.record(x)
        change = batch.spread(self._records[turn] - before)
        self.mean = self.mean + len(indices) / self._samples.n * change
        return change
