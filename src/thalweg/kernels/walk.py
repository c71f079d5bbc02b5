"""A walk among supports of a least-squares problem, by adding, dropping and swapping columns.

The problem is the Gram matrix G of some columns, with the target as one more, last column. A step
costs (size of the support) × (columns), and so does scoring every possible swap.
"""

from typing import NamedTuple

import numpy as np

from thalweg.kernels.alignment import padded_zeros
from thalweg.kernels.jit import jit_inner
from thalweg.kernels.swap_gains import (
    MIN_GAIN,
    MIN_PIVOT,
    NOISE,
    addition_gains,
    combination,
    swap_gains,
)
from thalweg.kernels.tiles import TILE, filled, greatest, read, write
from thalweg.kernels.vectors import Array, dot, keep_small, row

# The rows of `Walk.vectors`, each with an entry for every column.
SQUARES = 0  # Squared lengths of what S leaves of the columns and the target; −∞ in S.
SLOPES = 1  # Inner products with the residual.
BARS = 2  # −∞ for a column that may not enter, and otherwise 0.
PIVOTS = 3  # The row that the last sweep subtracted, until `best_entering` reuses it.
FACTORS = 4  # For each row of the table, the multiple of it that was subtracted.


class Walk(NamedTuple):
    """A support S, and the Gram matrix swept on it. Rows are padded to whole tiles."""

    gram: Array
    table: Array  # G[S, S]⁻¹·G[S, :], but G[S, S]⁻¹ itself in the columns of S.
    vectors: Array
    factor: Array  # Room to factorise G on S and the target.
    support: Array
    ends: Array  # The size of S, and the index of the target.


def new_gram(count: int) -> Array:
    """Room for a walk's matrix. The caller writes the columns' part to `[:count, :count]`."""
    return padded_zeros(count + 1, count + 1, lanes=TILE)


def new_walk(bordered: Array, correlations: Array, loss: float, capacity: int) -> Walk:
    """A walk at the empty support, with room for `capacity` columns."""
    count, width = len(correlations), bordered.shape[1]
    bordered[count, count] = loss
    bordered[count, :count] = bordered[:count, count] = correlations
    rows = padded_zeros(capacity + FACTORS + 1, width)
    table, vectors = rows[:capacity], rows[capacity:]
    vectors[SQUARES, : count + 1], vectors[SLOPES] = bordered.diagonal(), bordered[count]
    vectors[BARS, count:] = -np.inf
    factor, support = np.empty((capacity + 1, capacity + 1)), np.zeros(capacity, np.intp)
    return Walk(bordered, table, vectors, factor, support, np.array([0, count], np.intp))


@jit_inner
def empty(walk: Walk) -> None:
    """Go back to the empty support, with none of the rounding of the sweeps so far."""
    keep_small()
    walk.ends[0], target = 0, walk.ends[1]
    for j in range(target + 1):
        walk.vectors[SQUARES, j], walk.vectors[SLOPES, j] = walk.gram[j, j], walk.gram[target, j]


@jit_inner
def toggle(walk: Walk, column: int) -> None:
    """Move a column into the support or out of it: either is one sweep of the table."""
    keep_small()
    size, target, table, support = walk.ends[0], walk.ends[1], walk.table, walk.support
    squares, slopes = row(walk.vectors, SQUARES), row(walk.vectors, SLOPES)
    pivots, factors = row(walk.vectors, PIVOTS), row(walk.vectors, FACTORS)
    enters, place = squares[column] > -np.inf, size
    for i in range(size):
        factors[i] = walk.gram[column, support[i]]
        place = i if support[i] == column else place
    source = row(walk.gram, column) if enters else row(table, place)
    for start in range(0, target + 1, TILE):
        write(
            pivots, start, read(source, start) - combination(factors, table, size * enters, start)
        )
    for i in range(size * enters):
        pivots[support[i]] -= factors[i]

    scale = 1 / (squares[column] if enters else pivots[column])
    signed = scale if enters else -scale
    pivots[column], squares[column], slopes[column] = 1.0, -np.inf if enters else 0.0, 0.0
    slope = pivots[target] * signed
    # An entering column takes a new row; a leaving one hands its row to the last of the support.
    last = size if enters else size - 1
    refill, multiple = (pivots, scale) if enters else (row(table, last), 1.0)
    support[place], walk.ends[0] = column if enters else support[last], last + enters
    for start in range(0, target + 1, TILE):
        write(row(table, place), start, multiple * read(refill, start))
    for i in range(last):
        factors[i], table[i, column] = table[i, column] * scale, 0.0
    for start in range(0, target + 1, TILE):
        tile = read(pivots, start)
        write(squares, start, read(squares, start) - tile * tile * signed)
        write(slopes, start, read(slopes, start) - tile * slope)
        for i in range(last):
            write(row(table, i), start, read(row(table, i), start) - factors[i] * tile)


@jit_inner
def best_entering(walk: Walk, is_swap: bool) -> int:
    """The column that saves most by joining the support, or by a swap that helps; or −1."""
    keep_small()
    size, target, table, vectors = walk.ends[0], walk.ends[1], walk.table, walk.vectors
    scores, entering = row(vectors, PIVOTS), -1
    most = MIN_GAIN * abs(vectors[SQUARES, target]) + NOISE if is_swap else -1.0
    for start in range(0, target, TILE):
        squares, slopes = read(row(vectors, SQUARES), start), read(row(vectors, SLOPES), start)
        gains = filled(-np.inf) if is_swap else addition_gains(squares, slopes)
        for i in range(size * is_swap):
            own = row(table, i)
            weight, coef = own[walk.support[i]], own[target]
            gains = swap_gains(read(own, start), weight, coef, squares, slopes, gains)
        gains = gains + read(row(vectors, BARS), start)
        write(scores, start, gains)
        top = greatest(gains)
        if top > most:
            entering, most = start, top
    while entering >= 0 and scores[entering] < most:
        entering += 1
    return entering


@jit_inner
def best_leaving(walk: Walk, entering: int) -> int:
    """The column that is missed least, once `entering` (−1 for none) has joined."""
    keep_small()
    target, leaving, least = walk.ends[1], -1, np.inf
    for i in range(walk.ends[0]):
        own = row(walk.table, i)
        weight, coef = own[walk.support[i]], own[target]
        if entering >= 0:  # Both are multiplied by the square, which may be nearly 0.
            square, loading = walk.vectors[SQUARES, entering], own[entering]
            pivot = weight * square + loading * loading
            coef = coef * square - loading * walk.vectors[SLOPES, entering]
            weight = pivot if pivot > MIN_PIVOT * weight else 0.0
        if coef * coef / weight < least:
            leaving, least = walk.support[i], coef * coef / weight
    return leaving


@jit_inner
def fresh_loss(walk: Walk) -> float:
    """The loss by a new Cholesky factorisation. A walk that has drifted from it is emptied."""
    keep_small()
    size, target, factor, vectors = walk.ends[0], walk.ends[1], walk.factor, walk.vectors
    loss = np.inf
    for j in range(size + 1):
        products, pivot = row(walk.gram, walk.support[j] if j < size else target), 0.0
        for i in range(j, size + 1):
            loss = products[walk.support[i] if i < size else target]
            loss -= dot(row(factor, i), row(factor, j), 0, j)
            if i == j:  # The shift errs towards a high loss.
                pivot = 1 / np.sqrt(loss + NOISE)
            factor[i, j] = loss * pivot
    if not abs(loss - vectors[SQUARES, target]) <= 1e-8 * loss + 100 * NOISE:
        empty(walk)
    return loss
