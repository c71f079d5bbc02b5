"""One pass over many columns, for those that each of some supports would most like to swap in.

Neighbouring supports share most of their columns. So a walk among the supports' own columns goes
from each to the next, and every tile of the other columns repeats its few sweeps.
"""

from typing import NamedTuple

import numpy as np

from thalweg.kernels.alignment import padded_zeros
from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.swap_gains import MIN_PIVOT, addition_gains, combination, swap_gains
from thalweg.kernels.tiles import TILE, Tile, bits_above, filled, read, write
from thalweg.kernels.vectors import Array, Pointer, keep_small, lowest_bit, pointer, row
from thalweg.kernels.walk import FACTORS, PIVOTS, SQUARES, Walk, empty, new_gram, new_walk, toggle

_TABLE_ENTRIES = 2**15  # The tiles that are swept together stay in the cache.
_SAFE_WEIGHT = 1e4  # Sweeps from a support that is closer to collinear would inherit its rounding.


class Supports(NamedTuple):
    """Supports among some member columns."""

    members: Array
    gram: Array  # Of the members, and in a last column their inner products with the target.
    places: Array  # A row for each support, of places among the members.
    counts: Array
    has_room: Array  # Whether a column would join the support, and not replace one of it.


class Shortlists(NamedTuple):
    """A row for each support, best first."""

    columns: Array
    gains: Array  # What each column saves; −∞ for an empty place.


class Sweeps(NamedTuple):
    """The steps of a walk from one support to the next, one to a row."""

    moves: Array  # The member that enters or −1, its place in the support, and the size before.
    scales: Array  # What the pivot row is multiplied by for the squares, and for the slopes.
    products: Array  # Of an entering member with the support.
    factors: Array  # The multiple of the pivot row that each other row loses.


class Survey(NamedTuple):
    """Supports, their shortlists so far, and room to work."""

    supports: Supports
    shortlists: Shortlists
    walk: Walk
    sweeps: Sweeps
    tiles: Array  # For one tile after another: its loadings, then its squares and its slopes.
    scratch: Array


def new_survey(supports: Supports, length: int) -> Survey:
    """A survey whose shortlists are empty and have that length."""
    (count, capacity), n_members = supports.places.shape, len(supports.members)
    shortlists = Shortlists(np.zeros((count, length), np.intp), np.full((count, length), -np.inf))
    gram = new_gram(n_members)
    gram[:n_members, :n_members] = supports.gram[:, :-1]
    walk = new_walk(gram, supports.gram[:, -1], 1.0, capacity)
    steps = 2 * capacity
    sweeps = Sweeps(
        np.empty((steps, 3), np.intp), np.empty((steps, 2)), *np.empty((2, steps, capacity))
    )
    tiles = padded_zeros(max(_TABLE_ENTRIES // TILE, 16 * (capacity + 2)), TILE)
    return Survey(supports, shortlists, walk, sweeps, tiles, np.zeros(TILE))


@jit_inner
def _is_in(member: int, support: Pointer, size: int) -> bool:
    place = 0
    while place < size and support[place] != member:
        place += 1
    return place < size


@jit_inner
def _is_near(walk: Walk, goal: Pointer, count: int) -> bool:
    """Whether going on to the goal is cheaper than starting anew, and as accurate."""
    keep_small()
    size, n_leavers = walk.ends[0], 0
    for i in range(size):
        if not walk.table[i, walk.support[i]] < _SAFE_WEIGHT:
            return False
        n_leavers += not _is_in(walk.support[i], goal, count)
    return bool(3 * n_leavers < size)


@jit_inner
def _record(walk: Walk, member: int, place: int, sweeps: Sweeps, step: int) -> None:
    """Toggle a member, which enters if its place is past the end, and note what that did."""
    keep_small()
    size = walk.ends[0]
    enters = place == size
    scale = 1 / walk.vectors[SQUARES, member] if enters else -1 / walk.table[place, member]
    for i in range(size):
        sweeps.products[step, i] = walk.gram[member, walk.support[i]]
    toggle(walk, member)
    for i in range(size):
        sweeps.factors[step, i] = walk.vectors[FACTORS, i]
    move = row(sweeps.moves, step)
    move[0], move[1], move[2] = member if enters else -1, place, size
    sweeps.scales[step, 0] = scale
    sweeps.scales[step, 1] = scale * walk.vectors[PIVOTS, walk.ends[1]]


@jit_inner
def _walk_to(walk: Walk, goal: Pointer, count: int, sweeps: Sweeps) -> int:
    """Go to a support, and return how many sweeps that took."""
    keep_small()
    n_steps = 0
    for place in range(walk.ends[0] - 1, -1, -1):
        if not _is_in(walk.support[place], goal, count):
            _record(walk, walk.support[place], place, sweeps, n_steps)
            n_steps += 1
    for i in range(count):
        if walk.vectors[SQUARES, goal[i]] > MIN_PIVOT:
            _record(walk, goal[i], walk.ends[0], sweeps, n_steps)
            n_steps += 1
    return n_steps


@jit_inner
def _tile_of(source: Pointer, start: int, stop: int, scratch: Array) -> Tile:
    """A tile of a row that is not padded. What lies past `stop` is arbitrary."""
    if start + TILE <= stop:
        return read(source, start)
    for j in range(start, stop):
        scratch[j - start] = source[j]
    return read(scratch, 0)


@jit_inner
def _repeat(sweeps: Sweeps, step: int, entering: Tile, tiles: Array, at: int) -> Tile:
    """Sweep the loadings at an offset, given an entering member's Gram row; return the pivots."""
    place, size = sweeps.moves[step, 1], sweeps.moves[step, 2]
    if place == size:
        pivots = entering - combination(row(sweeps.products, step), tiles, size, at)
        write(row(tiles, place), at, sweeps.scales[step, 0] * pivots)
    else:
        pivots, size = read(row(tiles, place), at), size - 1
        write(row(tiles, place), at, read(row(tiles, size), at))
    factors = row(sweeps.factors, step)
    for i in range(size):
        write(row(tiles, i), at, read(row(tiles, i), at) - factors[i] * pivots)
    return pivots


@jit_inner
def _best_gains(walk: Walk, tiles: Array, at: int, squares: Tile, slopes: Tile) -> Tile:
    """What the best swap saves for each column, whose loadings are at that offset."""
    gains = filled(-np.inf)
    for i in range(walk.ends[0]):
        weight, coef = walk.table[i, walk.support[i]], walk.table[i, walk.ends[1]]
        gains = swap_gains(read(row(tiles, i), at), weight, coef, squares, slopes, gains)
    return gains


@jit_inner
def _shortlist(survey: Survey, which: int, gains: Tile, first: int, count: int) -> None:
    """List those of a tile's `count` columns, outside the support, that beat the last entry."""
    columns, best = row(survey.shortlists.columns, which), row(survey.shortlists.gains, which)
    last, members, walk = survey.shortlists.gains.shape[1] - 1, survey.supports.members, survey.walk
    lanes = bits_above(gains, best[last]) & ((1 << count) - 1)
    if lanes:
        write(survey.scratch, 0, gains)
    while lanes:
        lane = lowest_bit(lanes)
        lanes, gain, place = lanes & (lanes - 1), survey.scratch[lane], last
        is_listed = gain > best[last]
        for i in range(walk.ends[0]):
            is_listed &= members[walk.support[i]] != first + lane
        if is_listed:
            while place and best[place - 1] < gain:
                columns[place], best[place] = columns[place - 1], best[place - 1]
                place -= 1
            columns[place], best[place] = first + lane, gain


@jit_lean
def survey_block(
    survey: Survey, rows: Array, slots: Array, lengths: Array, products: Array, first: int
) -> None:
    """Score the columns from `first` on. Their inner products with member i are `rows[slots[i]]`.

    `lengths` are their squared lengths, or −∞ to leave one out; `products` are with the target.
    A member's product with itself may be anything.
    """
    keep_small()
    supports, _, walk, sweeps, tiles, scratch = survey
    width, capacity = len(lengths), len(walk.support)
    span = len(tiles) // (capacity + 2) * TILE
    for left in range(0, width, span):
        for which in range(len(supports.counts)):
            goal, count = row(supports.places, which), supports.counts[which]
            is_fresh = which == 0 or not _is_near(walk, goal, count)
            if is_fresh:
                empty(walk)
            n_steps = _walk_to(walk, goal, count, sweeps)
            for start in range(left, min(left + span, width), TILE):
                at = (start - left) * (capacity + 2)
                squares, slopes = read(row(tiles, capacity), at), read(row(tiles, capacity + 1), at)
                if is_fresh:
                    squares = _tile_of(pointer(lengths, 0), start, width, scratch)
                    slopes = _tile_of(pointer(products, 0), start, width, scratch)
                for step in range(n_steps):
                    member, pivots = sweeps.moves[step, 0], filled(0.0)
                    if member >= 0:
                        pivots = _tile_of(row(rows, slots[member]), start, width, scratch)
                    pivots = _repeat(sweeps, step, pivots, tiles, at)
                    squares = squares - pivots * pivots * sweeps.scales[step, 0]
                    slopes = slopes - pivots * sweeps.scales[step, 1]
                write(row(tiles, capacity), at, squares)
                write(row(tiles, capacity + 1), at, slopes)
                if supports.has_room[which]:
                    gains = addition_gains(squares, slopes)
                else:
                    gains = _best_gains(walk, tiles, at, squares, slopes)
                _shortlist(survey, which, gains, first + start, min(TILE, width - start))
