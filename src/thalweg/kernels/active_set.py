"""The exact solver of a penalised quadratic on a working set of columns.

It minimises ½‖y − Xw‖² + alpha·Σ (l1ⱼ|wⱼ| + l2ⱼwⱼ²/2) from the Gram matrix alone. With the signs
of the active coefficients fixed the objective is quadratic, so one Newton step solves it. A
coefficient that reaches 0 on the way leaves, and columns that violate optimality enter.
"""

from typing import NamedTuple

import numpy as np

from thalweg.kernels.cholesky import delete_column, solve_backward, solve_forward
from thalweg.kernels.jit import jit, jit_inner
from thalweg.kernels.screening import pull
from thalweg.kernels.vectors import Array, add_multiple, dot

# A column in the span of the active ones gets this share of its square as a pivot. Newton's step
# then runs far along the null direction, until another column leaves: an exchange.
_LEAST_PIVOT = 1e-14

SIZE, ACTIVE = 0, 1  # The entries of `WorkingSet.counts`.
# The rows of `WorkingSet.table`, with an entry for each slot...
COEF, CORRELATION, L1, L2, LENGTH, MEAN, WITH_TARGET, _MOVED, _EXCESS = range(9)
# ...and for each active slot, in the order of the factor.
SIGN, _FORWARD, _SCRATCH = range(9, 12)
TABLE_ROWS = 12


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
    table, k = work.table, work.counts[ACTIVE]
    forward = table[_FORWARD]
    for i in range(k):
        slot = work.active[i]
        slope = table[L1, slot] * table[SIGN, i] + table[L2, slot] * table[COEF, slot]
        forward[i] = table[CORRELATION, slot] - alpha * slope
    solve_forward(work.factor, k, forward)
    while True:
        _minimise_on_active(work)
        if most_entries == 0:
            return False
        entered = _enter_violators(work, alpha, positive, noise, most_entries)
        if entered == 0:
            return True
        most_entries -= entered


@jit
def refactor(work: WorkingSet, alpha: float) -> None:
    """Factor anew, as is needed when the Gram matrix or the ridge term has changed."""
    for k in range(work.counts[ACTIVE]):
        _extend_factor(work, k, work.active[k], alpha)


@jit_inner
def _minimise_on_active(work: WorkingSet) -> None:
    """Take Newton steps, dropping each coefficient that reaches 0, until one is taken in full."""
    table, active, k = work.table, work.active, work.counts[ACTIVE]
    coef, moved, sign = table[COEF], table[_MOVED], table[SIGN]
    forward, direction = table[_FORWARD], table[_SCRATCH]
    while True:
        solve_backward(work.factor, k, forward, direction)
        step, blocker = 1.0, -1
        for i in range(k):
            room, speed = sign[i] * coef[active[i]], -sign[i] * direction[i]
            if speed > 0 and step * speed >= room:
                step, blocker = max(room, 0.0) / speed, i
        for i in range(k):
            coef[active[i]] += step * direction[i]
            moved[active[i]] += step * direction[i]
            forward[i] *= 1 - step
        if blocker < 0:
            break
        coef[active[blocker]] = 0.0
        delete_column(work.factor, k, blocker, forward)
        k -= 1
        for i in range(blocker, k):
            active[i], sign[i] = active[i + 1], sign[i + 1]
    work.counts[ACTIVE] = k
    size = work.counts[SIZE]
    for slot in range(size):
        if moved[slot] != 0:
            add_multiple(table[CORRELATION], -moved[slot], work.gram[slot], 0, size)
            moved[slot] = 0.0


@jit_inner
def _enter_violators(
    work: WorkingSet, alpha: float, positive: bool, noise: float, most: int
) -> int:
    """Activate violators, the worst first, if they still violate after those before them."""
    table, size, first = work.table, work.counts[SIZE], work.counts[ACTIVE]
    correlation, excess, forward = table[CORRELATION], table[_EXCESS], table[_FORWARD]
    for slot in range(size):
        over = pull(correlation[slot], positive) - alpha * table[L1, slot]
        excess[slot] = over / table[LENGTH, slot]
    for i in range(first):
        excess[work.active[i]] = 0.0
    k, refused = first, 0
    while k - first < most and refused <= k - first:
        slot, worst = -1, noise
        for other in range(size):
            if excess[other] > worst:
                slot, worst = other, excess[other]
        if slot < 0:
            break
        excess[slot] = 0.0
        independent = _extend_factor(work, k, slot, alpha)
        sign = 1.0 if correlation[slot] > 0 else -1.0
        left = correlation[slot] - sign * alpha * table[L1, slot]
        left -= dot(table[_SCRATCH], forward, 0, k)
        if k > first and sign * left <= noise * table[LENGTH, slot]:
            refused += 1
            continue
        work.active[k], forward[k] = slot, left / work.factor[k, k]
        table[SIGN, k] = sign if positive or table[L1, slot] > 0 else 0.0  # 0 may change sign.
        k += 1
        if not independent:
            break
    work.counts[ACTIVE] = k
    return k - first


@jit_inner
def _extend_factor(work: WorkingSet, k: int, slot: int, alpha: float) -> bool:
    """Make `slot` column k of the factor; return whether it is independent of those before."""
    table, factor = work.table, work.factor
    column = table[_SCRATCH]
    for i in range(k):
        column[i] = work.gram[slot, work.active[i]]
    solve_forward(factor, k, column)
    pivot = work.gram[slot, slot] + alpha * table[L2, slot] - dot(column, column, 0, k)
    least = _LEAST_PIVOT * table[LENGTH, slot] * table[LENGTH, slot]
    for i in range(k):
        factor[i, k] = column[i]
    factor[k, k] = np.sqrt(max(pivot, least))
    return pivot > least
