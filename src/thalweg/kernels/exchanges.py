"""Leaving a stationary point by dropping a column, adding one, or both, while refitting the rest.

Coordinate descent cannot see these moves among correlated columns. They are scored on the loss plus
the tangent of the penalty, which lies above a concave one. With A the inverse Gram matrix of the
support, dropping column i costs wᵢ²/(2Aᵢᵢ), and a candidate acts by what the rest do not explain.
"""

import math
from typing import NamedTuple

from thalweg.kernels.columns import Columns
from thalweg.kernels.concave import best_size, penalty_at, slope_at
from thalweg.kernels.gram_descent import move
from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.screening import pull
from thalweg.kernels.tableau import Pool, Tableau, enter, learn_row, leave
from thalweg.kernels.vectors import Array, copy, keep_small, pointer, row

_CLEARLY = 1 + 1e-4  # Between equal moves the first wins, not the one that rounding favours.
_MOST_REFITS = 20


class Search(NamedTuple):
    """A point on a pool, and the penalty of `kernels.concave`."""

    coef: Array
    correlation: Array  # The negative gradient of the loss
    with_target: Array  # The same at 0
    least: Array  # The variance that a newcomer must add to the support
    slopes: Array
    knee: float
    end: float
    positive: bool
    least_gain: float
    forces: Array  # This and the next are room for one number a column.
    step: Array


@jit_lean
def exchange_columns(
    X: Columns, pool: Pool, tableau: Tableau, search: Search, most: int, lowest: Array
) -> tuple[float, bool]:
    """Move until that fails to gain, and write the best point to `lowest`.

    Return its objective, and whether the search has ended within `most` moves.
    """
    keep_small()
    record = math.inf
    for moves in range(most + 1):
        if moves:
            _make_best_move(X, pool, tableau, search)
        _refit(pool.gram, tableau, search)
        objective = _objective(tableau, search)
        if not objective < record - search.least_gain:
            return record, True
        record = objective
        copy(pointer(lowest, 0), pointer(search.coef, 0), len(lowest))
    return record, False


@jit_inner
def _make_best_move(X: Columns, pool: Pool, tableau: Tableau, search: Search) -> None:
    keep_small()
    slot, added, entry = _best_move(tableau, search)
    if slot >= 0:
        dropped = tableau.support[slot]
        leave(tableau, slot)
        _move_and_compensate(pool.gram, tableau, search, dropped, 0.0)
    if added >= 0:
        learn_row(X, pool, added)
        _move_and_compensate(pool.gram, tableau, search, added, entry)
        enter(tableau, pool.gram, added)
    for slot in range(tableau.size[0] - 1, -1, -1):
        if search.positive and search.coef[tableau.support[slot]] < 0:
            _remove(pool.gram, tableau, search, slot)


@jit_inner
def _objective(tableau: Tableau, search: Search) -> float:
    """Less that of the empty model."""
    keep_small()
    total = 0.0
    for i in range(tableau.size[0]):
        j = tableau.support[i]
        total += penalty_at(abs(search.coef[j]), search.slopes[j], search.knee, search.end)
        total -= search.coef[j] * (search.with_target[j] + search.correlation[j]) / 2
    return total


@jit_inner
def _best_move(tableau: Tableau, search: Search) -> tuple[int, int, float]:
    """(slot to drop, column to add, its coefficient); −1 stands for none."""
    slopes, knee, end = search.slopes, search.knee, search.end
    best, dropped, added, entry = search.least_gain, -1, -1, 0.0
    for slot in range(-1, tableau.size[0]):
        # When nothing is dropped, any finite row will do for `fits`.
        fits, saving, force, stiffness = pointer(search.least, 0), 0.0, 0.0, 0.0
        if slot >= 0:
            j, fits = tableau.support[slot], row(tableau.fits, slot)
            t, stiffness = abs(search.coef[j]), 1 / fits[j]
            force = stiffness * search.coef[j]
            saving = penalty_at(t, slopes[j], knee, end) - t * slope_at(t, slopes[j], knee, end)
            saving -= stiffness * t * t / 2
        if saving > _CLEARLY * best:
            best, dropped, added, entry = saving, slot, -1, 0.0
        hopeful = 0  # Most rows have none, and this loop vectorises.
        for j in range(len(slopes)):
            drawn = search.correlation[j] + force * fits[j]
            curvature = tableau.unexplained[j] + stiffness * fits[j] * fits[j]
            hopeful += _may_gain(search, j, drawn, curvature, best - saving)
        for j in range(len(slopes) if hopeful else 0):
            drawn = search.correlation[j] + force * fits[j]
            curvature = tableau.unexplained[j] + stiffness * fits[j] * fits[j]
            if _may_gain(search, j, drawn, curvature, best - saving):
                strength = max(pull(drawn, search.positive), 0.0)
                curvature += search.least[j]  # Of equal fits, the best conditioned then wins.
                t = best_size(strength, curvature, slopes[j], knee, end)
                gain = saving + t * (strength - curvature * t / 2)
                gain -= penalty_at(t, slopes[j], knee, end)
                if gain > _CLEARLY * best:
                    best, dropped, added, entry = gain, slot, j, math.copysign(t, drawn)
    return dropped, added, entry


@jit_inner
def _may_gain(search: Search, j: int, drawn: float, curvature: float, needed: float) -> bool:
    """A column drawn by less than its slope can only jump to the flat part, and pay in full."""
    slope = search.slopes[j]
    price = slope * (search.knee + search.end) / 2 if abs(drawn) <= slope else 0.0
    return (curvature > search.least[j]) & (drawn * drawn > 2 * curvature * (needed + price))


@jit_inner
def _move_and_compensate(gram: Array, tableau: Tableau, search: Search, j: int, new: float) -> None:
    """Set a coefficient outside the support, and keep the gradient in those inside as it is."""
    keep_small()
    coef, step = search.coef, new - search.coef[j]
    move(gram, search.correlation, coef, j, new)
    for i in range(tableau.size[0]):
        m = tableau.support[i]
        move(gram, search.correlation, coef, m, coef[m] - step * row(tableau.fits, i)[j])


@jit_inner
def _remove(gram: Array, tableau: Tableau, search: Search, slot: int) -> None:
    keep_small()
    move(gram, search.correlation, search.coef, tableau.support[slot], 0.0)
    leave(tableau, slot)


@jit_inner
def _refit(gram: Array, tableau: Tableau, search: Search) -> None:
    """Minimise on the support with the penalty's tangent, repeatedly; what reaches 0 leaves."""
    keep_small()
    coef, step, support = search.coef, search.step, tableau.support
    for _ in range(_MOST_REFITS):
        gain = _tangent_step(tableau, search)
        length, blocker = 1.0, -1
        for i in range(tableau.size[0]):
            j = support[i]
            has_kink = search.positive or search.slopes[j] > 0
            if has_kink and math.copysign(1.0, coef[j]) * (coef[j] + length * step[j]) < 0:
                length, blocker = -coef[j] / step[j], i
        for i in range(tableau.size[0]):
            j = support[i]
            move(gram, search.correlation, coef, j, coef[j] + length * step[j])
        if blocker >= 0:
            _remove(gram, tableau, search, blocker)
        elif 2 * gain <= search.least_gain:
            return


@jit_inner
def _tangent_step(tableau: Tableau, search: Search) -> float:
    """Put Newton's step for the loss plus the tangent in `search.step`, and return its gain."""
    keep_small()
    k, support, forces, gain = tableau.size[0], tableau.support, search.forces, 0.0
    for i in range(k):
        j = support[i]
        slope = slope_at(abs(search.coef[j]), search.slopes[j], search.knee, search.end)
        forces[i] = search.correlation[j] - math.copysign(slope, search.coef[j])
    for i in range(k):
        inverse, step = row(tableau.fits, i), 0.0
        for m in range(k):
            step += inverse[support[m]] * forces[m]
        search.step[support[i]] = step
        gain += step * forces[i] / 2
    return gain
