"""One pass over many columns, for those that each of some supports would most like to swap in."""

from typing import NamedTuple

import numpy as np

from thalweg.kernels.alignment import padded_zeros
from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.swap_gains import addition_gains, combination, swap_gains
from thalweg.kernels.tiles import TILE, filled, greatest, read, write
from thalweg.kernels.vectors import Array, Pointer, keep_small, pointer, row


class Survey(NamedTuple):
    """Supports among some member columns, and a shortlist for each, best first."""

    members: Array
    gram: Array  # Of the members, and in a last column their inner products with the target.
    supports: Array  # Places among the members.
    counts: Array
    has_room: Array  # Whether a column would join the support, and not replace one of it.
    shortlists: Array
    gains: Array  # What each column on a shortlist saves; −∞ for an empty place.
    inverse: Array
    own: Array  # A tile of the Gram rows of one support, then of the squares and of the slopes.
    loadings: Array


def new_survey(
    members: Array, gram: Array, supports: Array, counts: Array, has_room: Array, length: int
) -> Survey:
    """A survey whose shortlists are empty and have that length."""
    count, capacity = supports.shape
    shortlists, gains = np.zeros((count, length), np.intp), np.full((count, length), -np.inf)
    inverse = padded_zeros(capacity, capacity + 1, lanes=TILE)
    own, loadings = padded_zeros(2, capacity + 2, TILE)
    return Survey(
        members, gram, supports, counts, has_room, shortlists, gains, inverse, own, loadings
    )


@jit_inner
def _invert(gram: Array, support: Pointer, size: int, out: Array) -> None:
    """Write G[S, S]⁻¹, and the coefficients as one more column, by Gauss-Jordan elimination."""
    keep_small()
    for i in range(size):
        for j in range(size + 1):
            out[i, j] = gram[support[i], support[j] if j < size else len(gram)]
    for i in range(size):
        pivots = row(out, i)
        scale, pivots[i] = 1 / pivots[i], 1.0
        for start in range(0, size + 1, TILE):
            write(pivots, start, scale * read(pivots, start))
        for j in range(size):
            if j != i:
                other = row(out, j)
                factor, other[i] = other[i], 0.0
                for start in range(0, size + 1, TILE):
                    write(other, start, read(other, start) - factor * read(pivots, start))


@jit_inner
def _copy_tile(source: Pointer, start: int, stop: int, out: Pointer) -> None:
    if start + TILE <= stop:
        write(out, 0, read(source, start))
    else:
        for j in range(start, stop):
            out[j - start] = source[j]


@jit_inner
def _shortlist(survey: Survey, which: int, column: int, gain: float) -> None:
    """Put a column on a list whose last entry it beats, unless it is in the support."""
    keep_small()
    for i in range(survey.counts[which]):
        if survey.members[survey.supports[which, i]] == column:
            return
    columns, gains = row(survey.shortlists, which), row(survey.gains, which)
    place = survey.gains.shape[1] - 1
    while place and gains[place - 1] < gain:
        columns[place], gains[place] = columns[place - 1], gains[place - 1]
        place -= 1
    columns[place], gains[place] = column, gain


@jit_lean
def survey_block(survey: Survey, rows: Array, lengths: Array, products: Array, first: int) -> None:
    """Score the columns from `first` on, given their inner products with the members (`rows`).

    `lengths` are their squared lengths, or −∞ to leave one out; `products` are with the target.
    """
    keep_small()
    inverse, own, loadings, width = survey.inverse, survey.own, survey.loadings, len(lengths)
    for which in range(len(survey.counts)):
        support, size = row(survey.supports, which), survey.counts[which]
        has_room, last = survey.has_room[which], survey.gains.shape[1] - 1
        _invert(survey.gram, support, size, inverse)
        for start in range(0, width, TILE):
            for i in range(size + 2):
                other = pointer(lengths if i == size else products, 0)
                _copy_tile(row(rows, support[i]) if i < size else other, start, width, row(own, i))
            squares, slopes = read(row(own, size), 0), read(row(own, size + 1), 0)
            for i in range(size):
                tile, loading = read(row(own, i), 0), combination(row(inverse, i), own, size, 0)
                squares, slopes = squares - tile * loading, slopes - tile * inverse[i, size]
                write(row(loadings, i), 0, loading)
            gains = addition_gains(squares, slopes) if has_room else filled(-np.inf)
            for i in range(0 if has_room else size):
                weight, coef = inverse[i, i], inverse[i, size]
                gains = swap_gains(read(row(loadings, i), 0), weight, coef, squares, slopes, gains)
            if greatest(gains) > survey.gains[which, last]:
                write(loadings, 0, gains)
                for j in range(min(TILE, width - start)):
                    if loadings[0, j] > survey.gains[which, last]:
                        _shortlist(survey, which, first + start + j, loadings[0, j])
