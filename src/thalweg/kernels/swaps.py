"""A walk among supports of a least-squares problem, by adding, dropping and swapping columns.

The problem is the Gram matrix G of some columns, with the target as one more, last column. A step
costs (size of the support) × (columns), and so does scoring every possible swap.

Calls are kept one level deep: each further level would compile its callees once more.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from thalweg.kernels.alignment import padded_zeros
from thalweg.kernels.jit import jit, jit_inner

Array: TypeAlias = NDArray[Any]

MIN_PIVOT = 1e-10  # A Gram matrix cannot tell a shorter remainder, squared, from rounding.
MIN_GAIN = 1e-10  # The share of the loss that a swap must save.
NOISE = 1e-14  # The rounding in a loss, when the target has unit length.
KICK_DRAWS = 8  # Random numbers for one kick: three, and one for each column that it may bar.


class Walk(NamedTuple):
    """A support S, and the Gram matrix swept on it. Rows are padded to whole vector registers."""

    gram: Array
    ends: Array  # The size of S, and the index of the target.
    support: Array
    table: Array  # G[S, S]⁻¹·G[S, :], but G[S, S]⁻¹ itself in the columns of S.
    squares: Array  # Squared lengths of what S leaves of each column and the target; −∞ in S.
    correlations: Array  # Inner products of the columns with the residual.
    marks: Array  # Columns that the current kick keeps out.
    work: Array


def new_gram(count: int) -> Array:
    """Room for a walk's matrix. The caller writes the columns' part to `[:count, :count]`."""
    return padded_zeros(count + 1, count + 1)


def new_walk(bordered: Array, correlations: Array, loss: float, capacity: int) -> Walk:
    """A walk at the empty support, with room for `capacity` columns."""
    count, width = len(correlations), bordered.shape[1]
    bordered[count, count] = loss
    bordered[count, :count] = bordered[:count, count] = correlations
    vectors = padded_zeros(2, width)
    vectors[0, : count + 1], vectors[1] = bordered.diagonal(), bordered[count]
    return Walk(
        bordered,
        ends=np.array([0, count], np.intp),
        support=np.zeros(capacity, np.intp),
        table=padded_zeros(capacity, width),
        squares=vectors[0],
        correlations=vectors[1],
        marks=np.zeros(count, np.bool_),
        work=padded_zeros(capacity + 3, width + capacity),
    )


@jit_inner
def _swap_gain(loading: float, weight: float, coef: float, square: float, slope: float) -> float:
    pivot = weight * square + loading * loading
    saved = slope * (weight * slope + 2 * loading * coef) - coef * coef * square
    return saved / pivot if pivot > MIN_PIVOT * weight else -np.inf


@jit
def score_swaps(
    loadings: Array, weights: Array, coef: Array, squares: Array, slopes: Array, gains: Array
) -> None:
    """For each column, the most that the loss falls when it replaces one of the support.

    `weights` is the diagonal of G[S, S]⁻¹, and `slopes` are the correlations with the residual.
    """
    for i in range(len(coef)):
        row, weight, value = loadings[i], weights[i], coef[i]
        for j in range(len(squares)):
            gain = _swap_gain(row[j], weight, value, squares[j], slopes[j])
            gains[j] = gain if i == 0 or gain > gains[j] else gains[j]


@jit_inner
def _subtract(vector: Array, multiple: float, other: Array) -> None:
    for j in range(len(vector)):
        vector[j] -= multiple * other[j]


@jit_inner
def _toggle(walk: Walk, column: int) -> None:
    """Move a column into the support or out of it: either is one sweep of the table."""
    size, target, table, squares = walk.ends[0], walk.ends[1], walk.table, walk.squares
    row, enters = walk.work[0], squares[column] > -np.inf
    place = 0
    while place < size and walk.support[place] != column:
        place += 1
    source = walk.gram[column] if enters else table[place]
    for j in range(len(squares)):
        row[j] = source[j]
    if enters:
        for i in range(size):
            row[walk.support[i]] = 0.0
        for i in range(size):
            _subtract(row[: len(squares)], source[walk.support[i]], table[i])
    scale = 1 / (squares[column] if enters else row[column])
    signed = scale if enters else -scale
    row[column] = 1.0
    squares[column], walk.correlations[column] = -np.inf if enters else 0.0, 0.0
    slope = row[target] * signed
    for j in range(len(squares)):
        squares[j] -= row[j] * row[j] * signed
        walk.correlations[j] -= row[j] * slope

    # An entering column takes a new row; a leaving one hands its row to the last of the support.
    last = size if enters else size - 1
    refill, factor = (row, scale) if enters else (table[last], 1.0)
    for j in range(len(squares)):
        table[place, j] = factor * refill[j]
    walk.support[place] = column if enters else walk.support[last]
    for i in range(last):
        loading, table[i, column] = table[i, column], 0.0
        _subtract(table[i], loading * scale, row)
    walk.ends[0] = last + enters


@jit_inner
def _best_move(walk: Walk, wanted: int) -> tuple[int, int]:
    """The columns to drop and to add, or −1: towards the wanted size, and there the best swap."""
    size, target, squares, slopes = walk.ends[0], walk.ends[1], walk.squares, walk.correlations
    gains, weights, coef = walk.work[0], walk.work[1], walk.work[2]
    entering, leaving = -1, -1
    if size < wanted:
        most = -1.0
        for j in range(target):
            square, saved = squares[j], slopes[j] * slopes[j]
            if saved > most * square and square > MIN_PIVOT and not walk.marks[j]:
                entering, most = j, saved / square
        return leaving, entering

    for i in range(size):
        weights[i], coef[i] = walk.table[i, walk.support[i]], walk.table[i, target]
    if size == wanted:
        score_swaps(walk.table, weights, coef[:size], squares, slopes, gains)
        most = MIN_GAIN * abs(squares[target]) + NOISE
        for j in range(target):
            if gains[j] > most and not walk.marks[j]:
                entering, most = j, gains[j]
        if entering < 0:
            return leaving, entering
    most = -np.inf
    for i in range(size):
        gain = -coef[i] * coef[i] / weights[i]
        if entering >= 0:
            loading = walk.table[i, entering]
            gain = _swap_gain(loading, weights[i], coef[i], squares[entering], slopes[entering])
        if gain > most:
            leaving, most = walk.support[i], gain
    return leaving, entering


@jit_inner
def _fresh_loss(walk: Walk) -> float:
    """The loss by a new Cholesky factorisation. A walk that has drifted from it is emptied."""
    size, target, factor = walk.ends[0], walk.ends[1], walk.work
    loss = np.inf
    for i in range(size + 1):
        products = walk.gram[walk.support[i] if i < size else target]
        for j in range(i + 1):
            loss = products[walk.support[j] if j < size else target]
            for k in range(j):
                loss -= factor[i, k] * factor[j, k]
            # The diagonal holds reciprocals, with a shift that errs towards a high loss.
            factor[i, j] = loss * factor[j, j] if j < i else 1 / np.sqrt(loss + NOISE)
    if not abs(loss - walk.squares[target]) <= 1e-8 * loss + 100 * NOISE:
        walk.ends[0] = 0
        for j in range(target + 1):
            walk.squares[j], walk.correlations[j] = walk.gram[j, j], walk.gram[target, j]
    return loss


@jit
def improve(walk: Walk, start: Array, best: Array, loss: float, kicks: Array) -> tuple[int, float]:
    """Look for a support of `len(best)` columns that beats `loss`, and write it to `best`.

    The search descends from `start`, of any size. Then, for each row of uniform random numbers in
    `kicks`, it bars a few columns of the best support, perhaps puts in a random one, and descends
    again. Returns the size found (0 for none) and the best loss.
    """
    found, target, marks = 0, walk.ends[1], walk.marks
    for attempt in range(len(kicks) + 1):
        home, guest = best[:found] if found else start, -1
        if attempt and len(home):
            draws = kicks[attempt - 1]
            guest = int(draws[1] * target) if draws[2] < 0.5 else -1
            for turn in range(1 + int(draws[0] * (KICK_DRAWS - 3))):
                marks[home[int(draws[3 + turn] * len(home))]] = True

        for i in range(walk.ends[0] - 1, -1, -1):
            column, place = walk.support[i], 0
            while place < len(home) and home[place] != column:
                place += 1
            if marks[column] or place == len(home):
                _toggle(walk, column)
        for place in range(len(home) + (guest >= 0)):
            column = home[place] if place < len(home) else guest
            if walk.squares[column] > MIN_PIVOT and not marks[column]:
                _toggle(walk, column)

        is_barring = attempt > 0
        for _ in range(20 + len(home) + 5 * len(best)):  # The limit ends cycles made by rounding.
            leaving, entering = _best_move(walk, len(best))
            if leaving >= 0:
                _toggle(walk, leaving)
            if entering >= 0:
                _toggle(walk, entering)
            elif leaving < 0:
                if not is_barring:
                    break
                is_barring = False
                marks[:] = False
        marks[:] = False

        size, needed = walk.ends[0], (1 - MIN_GAIN) * loss - NOISE
        fresh = np.inf if walk.squares[target] >= needed else _fresh_loss(walk)
        if fresh < needed and size <= len(best):
            found, loss = size, fresh
            for i in range(size):
                best[i] = walk.support[i]
    return found, loss
