"""The exact solver of a penalised quadratic on a working set of columns.

It minimises ½‖y − Xw‖² + alpha·Σ (l1ⱼ|wⱼ| + l2ⱼwⱼ²/2) from the Gram matrix alone. With the signs
of the active coefficients fixed the objective is quadratic, so one Newton step solves it. A
coefficient that reaches 0 on the way leaves, and columns that violate optimality enter.
"""

import math
from typing import NamedTuple

from thalweg.kernels.cholesky import delete_column, solve_backward, solve_forward
from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.screening import pull
from thalweg.kernels.vectors import (
    EPSILON,
    Array,
    Pointer,
    add_multiple,
    dot,
    keep_small,
    pointer,
    row,
)

_SUSPECT_PIVOT = 1e-8  # Below this share of the terms that cancel in it, a pivot may be rounding.

SIZE, ACTIVE = 0, 1  # The entries of `WorkingSet.counts`.
# The rows of `WorkingSet.table`, with an entry for each slot...
COEF, CORRELATION, L1, L2, LENGTH, MEAN, WITH_TARGET, _MOVED, _EXCESS = range(9)
# ...and for each active slot, in the order of the factor.
SIGN, _FORWARD, _SCRATCH, _COMBINATION = range(9, 13)
TABLE_ROWS = 13


class WorkingSet(NamedTuple):
    """Some columns of X, each in a slot, and the factor of the active ones.

    Its vectors are rows of one table, because every array passed adds to the time to compile.
    `CORRELATION` is the negative gradient of the loss at `COEF`, and `WITH_TARGET` that at 0.
    `LENGTH` is the column's weighted norm before its `MEAN` is removed: the scale of its rounding.
    """

    counts: Array  # How many slots are filled, and how many are active
    members: Array  # The column in each slot
    active: Array  # The active slots, in the order of the factor
    table: Array
    gram: Array
    factor: Array  # Of gram[active, active] + alpha·diag(l2)


@jit_inner
def minimise_on_set(
    work: WorkingSet, alpha: float, positive: bool, noise: float, most_entries: int
) -> bool:
    """Descend until optimal, or until `most_entries` columns have entered; return which.

    A violation below `noise` times the column's length is taken for rounding.
    """
    keep_small()
    table, k = work.table, work.counts[ACTIVE]
    coef, correlation, forward = row(table, COEF), row(table, CORRELATION), row(table, _FORWARD)
    for i in range(k):
        slot = work.active[i]
        slope = row(table, L1)[slot] * row(table, SIGN)[i] + row(table, L2)[slot] * coef[slot]
        forward[i] = correlation[slot] - alpha * slope
    solve_forward(work.factor, k, forward)
    while True:
        _minimise_on_active(work)
        if most_entries == 0:
            return False
        entered = _enter_violators(work, alpha, positive, noise, most_entries)
        if entered == 0:
            return True
        most_entries -= entered


@jit_lean
def refactor(work: WorkingSet, alpha: float) -> None:
    """Factor anew, as is needed when the Gram matrix or the ridge term has changed."""
    factor_active(work, alpha)


@jit_inner
def factor_active(work: WorkingSet, alpha: float) -> None:
    """`refactor`, for kernels."""
    keep_small()
    for k in range(work.counts[ACTIVE]):
        _extend_factor(work, k, work.active[k], alpha)


@jit_inner
def subtract_gram_product(out: Pointer, gram: Array, size: int, coef: Pointer) -> None:
    """out −= gram[:size, :size]·coef."""
    keep_small()
    for slot in range(size):
        if coef[slot] != 0:
            add_multiple(out, -coef[slot], row(gram, slot), 0, size)


@jit_inner
def _minimise_on_active(work: WorkingSet) -> None:
    """Take Newton steps, dropping each coefficient that reaches 0, until one is taken in full."""
    keep_small()
    table, active = work.table, pointer(work.active, 0)
    size, k = work.counts[SIZE], work.counts[ACTIVE]
    coef, moved, sign = row(table, COEF), row(table, _MOVED), row(table, SIGN)
    forward, direction = row(table, _FORWARD), row(table, _SCRATCH)
    while True:
        solve_backward(work.factor, k, forward, direction)
        step, blocker = 1.0, k
        for i in range(k):
            room, speed = sign[i] * coef[active[i]], -sign[i] * direction[i]
            if speed > 0 and step * speed >= room:
                step, blocker = room / speed if room > 0 else 0.0, i
        for i in range(k):
            coef[active[i]] += step * direction[i]
            moved[active[i]] += step * direction[i]
            forward[i] *= 1 - step
        if blocker == k:
            break
        coef[active[blocker]] = 0.0
        delete_column(work.factor, k, blocker, forward)
        k -= 1
        for i in range(blocker, k):
            active[i], sign[i] = active[i + 1], sign[i + 1]
    work.counts[ACTIVE] = k
    subtract_gram_product(row(table, CORRELATION), work.gram, size, moved)
    add_multiple(moved, -1.0, moved, 0, size)


@jit_inner
def _enter_violators(
    work: WorkingSet, alpha: float, positive: bool, noise: float, most: int
) -> int:
    """Activate violators, the worst first, if they still violate after those before them."""
    keep_small()
    table, active = work.table, pointer(work.active, 0)
    size, first = work.counts[SIZE], work.counts[ACTIVE]
    correlation, l1, length = row(table, CORRELATION), row(table, L1), row(table, LENGTH)
    excess, forward = row(table, _EXCESS), row(table, _FORWARD)
    for slot in range(size):
        excess[slot] = (pull(correlation[slot], positive) - alpha * l1[slot]) / length[slot]
    for i in range(first):
        excess[active[i]] = 0.0
    k, refused = first, 0
    while k - first < most and refused <= k - first:
        slot, worst = size, noise
        for other in range(size):
            if excess[other] > worst:
                slot, worst = other, excess[other]
        if slot == size:
            break
        excess[slot] = 0.0
        reach = _extend_factor(work, k, slot, alpha)
        sign = 1.0 if correlation[slot] > 0 else -1.0
        left = (
            correlation[slot] - sign * alpha * l1[slot] - dot(row(table, _SCRATCH), forward, 0, k)
        )
        if k > first and sign * left <= noise * length[slot]:
            refused += 1
            continue
        if reach > 0 and (sign * left <= noise * reach / 2 or not _displaces(work, k, left)):
            continue
        active[k], forward[k] = slot, left / row(work.factor, k)[k]
        row(table, SIGN)[k] = sign if positive or l1[slot] > 0 else 0.0  # 0 may change sign.
        k += 1
        if reach > 0:
            break
    work.counts[ACTIVE] = k
    return k - first


@jit_inner
def _displaces(work: WorkingSet, k: int, violation: float) -> bool:
    """Whether the dependent column k would drive another out. If not, it could only add noise."""
    keep_small()
    coef, sign, combination = (
        row(work.table, COEF),
        row(work.table, SIGN),
        row(work.table, _COMBINATION),
    )
    step, displaces = violation / (row(work.factor, k)[k] * row(work.factor, k)[k]), False
    for i in range(k):
        displaces |= sign[i] * (coef[work.active[i]] - step * combination[i]) < 0
    return displaces


@jit_inner
def _extend_factor(work: WorkingSet, k: int, slot: int, alpha: float) -> float:
    """Make `slot` column k of the factor. Return 0 if it is independent of those before.

    Otherwise return the summed lengths of the terms that cancel it. Its pivot is then as small as
    their rounding allows, so that Newton's step runs far along the null direction, until another
    column leaves: an exchange.
    """
    keep_small()
    table, factor = work.table, work.factor
    products, column = row(work.gram, slot), row(table, _SCRATCH)
    for i in range(k):
        column[i] = products[work.active[i]]
    solve_forward(factor, k, column)
    length, combination = row(table, LENGTH), row(table, _COMBINATION)
    reach = rough_reach = length[slot]
    for i in range(k):
        row(factor, i)[k] = column[i]
        rough_reach += abs(column[i]) / row(factor, i)[i] * length[work.active[i]]
    pivot = products[slot] + alpha * row(table, L2)[slot] - dot(column, column, 0, k)
    if pivot < _SUSPECT_PIVOT * rough_reach * rough_reach:
        solve_backward(factor, k, column, combination)
        for i in range(k):
            reach += abs(combination[i]) * length[work.active[i]]
    least = 2 * EPSILON * reach * reach
    row(factor, k)[k] = math.sqrt(pivot if pivot > least else least)
    return 0.0 if pivot > least else reach
