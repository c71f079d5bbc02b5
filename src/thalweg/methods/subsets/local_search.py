"""Local search for the best subsets of several sizes at once.

The swaps run on a pool of a few hundred columns, whose Gram matrix is small. Between rounds, one
pass over all columns finds those that each support would most like to swap in, and they make
the next pool. The search ends when no column at all improves any support.
"""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from thalweg.kernels.swap_gains import MIN_GAIN, NOISE
from thalweg.kernels.swaps import KICK_DRAWS, Records, run_trials
from thalweg.methods.subsets.free_columns import FreeColumns
from thalweg.methods.subsets.pool import (
    Pool,
    Pursuit,
    entries,
    largest,
    matching_pursuit,
)
from thalweg.numerics.arrays import Array

WHOLE_POOL = 450  # Up to this many columns, all are in the pool.
_FIRST_CANDIDATES = 200  # Otherwise matching pursuit names this many for the first pool,
_CANDIDATES, _LONGEST_LIST = 280, 32  # and the sizes' shortlists share this many places later.
# A descent costs about the square of the size, and a restart seldom finds a large optimum. So
# only small sizes start again from matching pursuit unless it is ahead, or are kicked twice.
_MAX_PURSUED, _MAX_KICKED_TWICE = 10, 6
# Table entries that the kicks of a round may sweep. It does not depend on the rows or on how X is
# stored, so that weights and copies of rows, or dense and sparse X, take the same random steps.
_KICK_WORK, _KICK_WORK_PER_COLUMN, _LEAST_KICK_WORK = 2e5, 25, 300
_TRIAL_WORK = 4_000_000  # Trials × table entries between two looks at the clock.
_MAX_ROUNDS = 200
_NO_KICKS = np.empty((0, KICK_DRAWS))


class LocalSearch:
    """The best supports found so far for some increasing sizes, on top of the forced columns.

    The records have a row for each size, then one for each size's matching pursuit, and a last
    one for the caller's start.
    """

    def __init__(
        self,
        free: FreeColumns,
        sizes: Sequence[int],
        seed: int = 0,
        deadline: float = math.inf,
    ) -> None:
        self._free, self._sizes = free, np.array(sizes, np.intp)
        self._rng, self._deadline = np.random.default_rng(seed), deadline
        self._is_whole = np.count_nonzero(self._free.mask) <= WHOLE_POOL
        self._rows, count = np.arange(len(sizes)), 2 * len(sizes) + 1
        self._records = Records(
            self._sizes,
            counts=np.zeros(count, np.intp),
            supports=np.zeros((count, sizes[-1]), np.intp),
            losses=np.full(count, math.inf),
            is_new=np.zeros(count, np.bool_),
        )
        upwards = np.column_stack([self._rows[1:], self._rows[:-1]])
        self._downwards = upwards[::-1, ::-1]
        self._both_ways = np.vstack([self._downwards, upwards])
        self._surveyed_losses = np.full(len(sizes), math.nan)
        self._indices = np.empty(0, np.intp)

    def support(self, row: int) -> Array:
        """For the size at that place, at most that many columns beside the forced ones."""
        return self._indices[self._records.supports[row, : self._records.counts[row]]]

    def rounds(self, start: Array | None = None) -> Iterator[float]:
        """Improve the supports, pausing whenever a pass finds a gain, which is yielded.

        `start` is one more support to try.
        """
        if not self._begin(np.empty(0, np.intp) if start is None else start):
            return
        self._kick(int(self._sizes[-1]))
        for count in range(_MAX_ROUNDS):
            (rows,) = np.nonzero(self._records.losses[self._rows] != self._surveyed_losses)
            if self._is_whole or not len(rows) or self._is_late():
                return
            gains, shortlists = self._survey(rows)
            is_improvable, is_first = gains > 0, count == 0
            if is_improvable.any():
                yield float(gains.max())
            elif not is_first:
                return
            self._renew_pool(shortlists[is_improvable | is_first])
            self._records.is_new[rows[is_improvable]] = True
            self._run(np.column_stack([rows, rows]))
            self._records.is_new[:] &= is_first  # Later on, a change would only cost more passes.
            self._pass_on()
            if is_first:
                self._kick(_MAX_KICKED_TWICE)

    def _begin(self, start: Array) -> bool:
        """Climb through the sizes and back, doing no worse than matching pursuit at any."""
        start, records, rows = start[self._free.mask[start]], self._records, self._rows
        if (pursuit := self._first_pool(start)) is None:
            return False
        order, pursued, last = pursuit.order, rows + len(rows), 2 * len(rows)
        records.counts[pursued] = np.minimum(self._sizes, len(order))
        records.supports[pursued, : len(order)] = order
        records.losses[pursued] = np.append(math.inf, pursuit.losses)[records.counts[pursued]]
        records.counts[last] = len(start)
        records.supports[last, : len(start)] = self._indices.searchsorted(start)
        records.is_new[pursued] = self._sizes <= _MAX_PURSUED
        records.is_new[0], records.is_new[last] = True, len(start) > 0
        climb = np.column_stack([rows, np.maximum(rows - 1, 0), rows, pursued]).reshape(-1, 2)
        self._run(np.vstack([climb, [rows[-1], last]]), is_needed=True)
        self._run(self._downwards)
        records.is_new[:] = False
        return True

    def _first_pool(self, start: Array) -> Pursuit | None:
        """Pool all columns, or those that matching pursuit liked; return it, as places there."""
        free, top = self._free, int(self._sizes[-1])
        if not free.mask.any():
            return None
        if self._is_whole:
            self._set_pool([np.flatnonzero(free.mask)])
            gram = self._pool.walk.gram[:, : len(self._indices)]
            return matching_pursuit(lambda column, _: gram[column], gram[-1], free.loss, top)
        pursuit = matching_pursuit(free.gram_row, free.correlations, free.loss, top)
        if not (len(pursuit.order) or len(start)):
            return None
        self._set_pool([pursuit.order, largest(pursuit.closeness, _FIRST_CANDIDATES, 0.0), start])
        return pursuit._replace(order=self._indices.searchsorted(pursuit.order))

    def _set_pool(self, groups: list[Array]) -> None:
        self._pool = Pool(self._free, groups, int(self._sizes[-1]))
        self._indices = self._pool.indices

    def _renew_pool(self, shortlists: Array) -> None:
        """Pool the best supports and the shortlists, and point the records at their new places."""
        supports, counts = self._records.supports[: len(self._rows)], self._records.counts
        columns = self._indices.take(supports, mode="clip")
        self._set_pool([entries(columns, counts[self._rows]), shortlists[shortlists >= 0]])
        supports[:] = self._indices.searchsorted(columns)

    def _run(self, trials: Array, kicks: Array = _NO_KICKS, *, is_needed: bool = False) -> None:
        """Run trials (goal, source) until the deadline, or all of them if they are needed."""
        walk = self._pool.walk
        step = 1 + _TRIAL_WORK // walk.table.size
        for first in range(0, len(trials), step):
            if is_needed or not self._is_late():
                batch = slice(first, first + step)
                run_trials(walk, self._records, trials[batch].copy(), kicks[batch])

    def _pass_on(self) -> None:
        """Start each size from its neighbours, if they are new or have a lower loss."""
        self._run(self._both_ways)
        self._records.is_new[:] = False

    def _kick(self, top: int) -> None:
        """Restart near the best support of each size up to `top`; more often where it is cheap."""
        sizes, width = self._sizes, len(self._indices) + 50  # A sweep has a fixed cost too.
        work = _KICK_WORK + _KICK_WORK_PER_COLUMN * len(self._free.mask)
        counts = np.rint(work / width / len(sizes) / sizes**1.5).astype(np.intp)
        counts = np.minimum(np.maximum(counts, _LEAST_KICK_WORK // width), 50 * sizes)
        rows = self._rows.repeat(counts * (sizes > 1) * (sizes <= top))
        self._run(np.column_stack([rows, rows]), self._rng.random((len(rows), KICK_DRAWS)))
        self._pass_on()

    def _survey(self, rows: Array) -> tuple[Array, Array]:
        """Score all columns for some supports: their gains, or 0, and shortlists padded by −1."""
        length = min(max(4, _CANDIDATES // len(rows)), _LONGEST_LIST)
        best = self._free.survey(self._pool.supports(self._records, rows), length)
        losses = self._surveyed_losses[rows] = self._records.losses[rows]
        gains = np.where(best.gains[:, 0] > MIN_GAIN * losses + NOISE, best.gains[:, 0], 0.0)
        return gains, np.where(best.gains > -np.inf, best.columns, -1)

    def _is_late(self) -> bool:
        return time.perf_counter() > self._deadline
