"""Local search for the best subsets of several sizes at once.

The swaps run on a pool of a few hundred columns, whose Gram matrix is small. Between rounds, one
pass over all columns finds those that each support would most like to swap in, and they make
the next pool. The search ends when no column at all improves any support.
"""

import math
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from thalweg.core.arrays import Array
from thalweg.core.support_fit import SupportFit
from thalweg.kernels.swaps import KICK_DRAWS, MIN_GAIN, NOISE
from thalweg.methods.subsets.pool import FreeColumns, Pool, largest

_WHOLE_POOL = 450  # Up to this many columns, all are in the pool.
_CANDIDATES = 300  # Otherwise the sizes share about this many places in it.
_KICKED_ROUNDS = 2
# Table entries that the kicks of a round may sweep. It does not depend on the rows or on how X is
# stored, so that weights and copies of rows, or dense and sparse X, take the same random steps.
_KICK_WORK, _KICK_WORK_PER_COLUMN = 2e5, 50
_MAX_ROUNDS = 200
_NO_KICKS = np.empty((0, KICK_DRAWS))


class LocalSearch:
    """The best supports found so far for some sizes, on top of the forced columns.

    Attributes
    ----------
    supports : dict
        For each size, at most that many columns beside the forced ones.
    """

    def __init__(
        self,
        base: SupportFit,
        forced: Array,
        sizes: Sequence[int],
        seed: int = 0,
        deadline: float = math.inf,
    ) -> None:
        self.supports = {size: np.empty(0, np.intp) for size in sizes}
        self._free, self._sizes = FreeColumns(base, forced), list(sizes)
        self._losses = dict.fromkeys(sizes, math.inf)
        self._rng, self._deadline = np.random.default_rng(seed), deadline
        self._is_whole = np.count_nonzero(self._free.mask) <= _WHOLE_POOL
        self._unsurveyed: set[int] = set()
        self._shortlists: dict[int, Array] = {}

    def rounds(self, start: Array | None = None) -> Iterator[float]:
        """Improve `supports`, pausing whenever a pass finds a gain, which is yielded.

        `start` is one more support to try.
        """
        if not (self._sizes and self._begin(start)):
            return
        for count in range(_MAX_ROUNDS):
            if count < _KICKED_ROUNDS:
                self._kick()
            if self._is_whole or not self._unsurveyed or self._is_late():
                return
            # The first supports will not last, and neighbouring sizes want much the same columns.
            improvable = self._survey(stride=1 if count else 1 + len(self._sizes) // 8)
            if improvable:
                yield max(improvable.values())
            elif count + 1 >= _KICKED_ROUNDS:
                return
            groups = [*self.supports.values(), *self._shortlists.values()]
            self._pool = Pool(self._free, groups, self._sizes[-1])
            changed = {size for size in improvable if self._try(size, self.supports[size])}
            if count + 1 < _KICKED_ROUNDS:
                self._pass_on(changed)
            for size, larger in pairwise(self._sizes):
                if self._losses[larger] > self._losses[size]:
                    self._try(larger, self.supports[size])

    def _begin(self, start: Array | None) -> bool:
        """Climb through the sizes and back, doing no worse than matching pursuit at any."""
        free, top = self._free, self._sizes[-1]
        n_close = 0 if self._is_whole else _CANDIDATES // top + 1
        order, close = free.matching_pursuit(top, n_close)
        start = order[:0] if start is None else start[free.mask[start]]
        members = [np.flatnonzero(free.mask)] if self._is_whole else [order, close, start]
        if not any(len(group) for group in members):
            return False
        self._pool = Pool(free, members, top)
        below = order[:0]
        for size in self._sizes:
            self._try(size, below)
            self._try(size, order[:size])
            below = self.supports[size]
        if len(start):
            self._try(top, start)
        self._sweep(self._sizes[::-1], set(self._sizes))
        return True

    def _try(self, size: int, start: Array, kicks: Array = _NO_KICKS) -> bool:
        """Descend from a support of any size; return whether that beat the best of this size."""
        if better := self._pool.improve(start, size, self._losses[size], kicks):
            self.supports[size], self._losses[size] = better
            self._unsurveyed.add(size)
        return better is not None

    def _sweep(self, sizes: list[int], changed: set[int]) -> None:
        """Start each size from the one before it, if that has changed; record what else does."""
        for size, following in pairwise(sizes):
            is_due = size in changed and not self._is_late()
            if is_due and self._try(following, self.supports[size]):
                changed.add(following)

    def _pass_on(self, changed: set[int]) -> None:
        self._sweep(self._sizes[::-1], changed)
        self._sweep(self._sizes, changed)

    def _kick(self) -> None:
        """Restart near each best support; more often where that costs little."""
        width = len(self._pool.indices) + 50  # A sweep has a fixed cost too.
        work = _KICK_WORK + _KICK_WORK_PER_COLUMN * self._free.columns.n_columns
        share, changed = work / width / len(self._sizes), set()
        for size in self._sizes:
            count = min(max(round(share / size**1.5), 300 // width), 50 * size)
            if size > 1 and count and not self._is_late():
                kicks = self._rng.random((count, KICK_DRAWS))
                if self._try(size, self.supports[size], kicks):
                    changed.add(size)
        self._pass_on(changed)

    def _survey(self, stride: int) -> dict[int, float]:
        """Score every column against the new supports; return what each size can gain."""
        supports = {size: self.supports[size] for size in sorted(self._unsurveyed)[::-stride]}
        self._unsurveyed -= set(supports)
        improvable, places = {}, max(4, stride * _CANDIDATES // len(self._sizes))
        for size, gains in zip(supports, self._free.gains(supports, self._pool), strict=True):
            self._shortlists[size] = largest(gains, places)
            if (most := float(gains.max())) > MIN_GAIN * self._losses[size] + NOISE:
                improvable[size] = most
        return improvable

    def _is_late(self) -> bool:
        return time.perf_counter() > self._deadline
