"""Descents by swaps, which keep a record of the best support of each size."""

from typing import NamedTuple

import numpy as np

from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.swap_gains import MIN_GAIN, MIN_PIVOT, NOISE
from thalweg.kernels.vectors import Array, Pointer, keep_small, row
from thalweg.kernels.walk import (
    BARS,
    SQUARES,
    Walk,
    best_entering,
    best_leaving,
    fresh_loss,
    toggle,
)

KICK_DRAWS = 8  # Random numbers for one kick: three, and one for each column that it may bar.


class Records(NamedTuple):
    """Supports, one to a row, as places among the columns of a walk."""

    sizes: Array  # The most columns that each may have.
    counts: Array
    supports: Array
    losses: Array
    is_new: Array  # Whether it is worth starting from, even if its loss is higher.


@jit_inner
def _move_to(walk: Walk, home: Pointer, count: int, guest: int) -> None:
    """Make the support those of home[:count] and the guest (−1 for none) that are not barred."""
    keep_small()
    bars = row(walk.vectors, BARS)
    for i in range(walk.ends[0] - 1, -1, -1):
        column, place = walk.support[i], 0
        while place < count and home[place] != column:
            place += 1
        if bars[column] or place == count:
            toggle(walk, column)
    for place in range(count + (guest >= 0)):
        column = home[place] if place < count else guest
        if walk.vectors[SQUARES, column] + bars[column] > MIN_PIVOT:
            toggle(walk, column)


@jit_inner
def _descend(walk: Walk, wanted: int) -> None:
    """Add or drop columns up to the wanted size, and there take the best swap while one helps."""
    keep_small()
    for _ in range(20 + walk.ends[0] + 5 * wanted):  # The limit ends cycles made by rounding.
        size = walk.ends[0]
        entering = best_entering(walk, size == wanted) if size <= wanted else -1
        if size <= wanted and entering < 0:
            return
        if size >= wanted:
            leaving = best_leaving(walk, entering)
            if leaving < 0:
                return
            toggle(walk, leaving)
        if entering >= 0:
            toggle(walk, entering)


@jit_inner
def _keep_if_better(walk: Walk, records: Records, goal: int) -> None:
    keep_small()
    size, needed = walk.ends[0], (1 - MIN_GAIN) * records.losses[goal] - NOISE
    if size > records.sizes[goal] or walk.vectors[SQUARES, walk.ends[1]] >= needed:
        return
    loss = fresh_loss(walk)
    if not loss < needed:
        return
    records.counts[goal], records.losses[goal], records.is_new[goal] = size, loss, True
    for i in range(size):
        records.supports[goal, i] = walk.support[i]


@jit_lean
def run_trials(walk: Walk, records: Records, trials: Array, kicks: Array) -> None:
    """For each row (goal, source) of `trials`, descend from one record to improve another.

    Without `kicks`, a source is skipped unless it is new, or is no larger and has a lower loss.
    Otherwise each trial has a row of uniform random numbers there. It bars a few columns of the
    source, perhaps puts in a random one, and descends before and after lifting the bars.
    """
    keep_small()
    target, bars, is_kicked = walk.ends[1], row(walk.vectors, BARS), len(kicks) > 0
    for trial in range(len(trials)):
        goal, source = trials[trial, 0], trials[trial, 1]
        home, count, wanted = (
            row(records.supports, source),
            records.counts[source],
            records.sizes[goal],
        )
        is_ahead = count <= wanted and records.losses[source] < records.losses[goal]
        if not (is_kicked or is_ahead or records.is_new[source]):
            continue
        guest = -1
        if is_kicked and count:
            draws = row(kicks, trial)
            guest = int(draws[1] * target) if draws[2] < 0.5 else -1
            for turn in range(1 + int(draws[0] * (KICK_DRAWS - 3))):
                bars[home[int(draws[3 + turn] * count)]] = -np.inf
        _move_to(walk, home, count, guest)
        for _ in range(1 + is_kicked):
            _descend(walk, wanted)
            for i in range(count):
                bars[home[i]] = 0.0
        _keep_if_better(walk, records, goal)
