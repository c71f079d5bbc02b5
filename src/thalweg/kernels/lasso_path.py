"""The Lasso path: solve on a working set, look for violators outside it, admit them, repeat."""

from typing import NamedTuple

import numpy as np

from thalweg.kernels.active_set import (
    ACTIVE,
    COEF,
    CORRELATION,
    L1,
    L2,
    LENGTH,
    MEAN,
    SIZE,
    WITH_TARGET,
    WorkingSet,
    minimise_on_set,
    refactor,
)
from thalweg.kernels.columns import Columns, add_column, column_dot
from thalweg.kernels.jit import jit, jit_inner
from thalweg.kernels.lasso_gap import penalty_gap
from thalweg.kernels.screening import Screen, find_violators, keep_worst
from thalweg.kernels.vectors import EPSILON, Array, add_multiple, dot

FEWEST_ENTRIES, MOST_ENTRIES = 8, 128  # Between these, a round may double the support.
INTERCEPT, OBJECTIVE, GAP, ROUNDS = range(4)  # The columns of a path's summary.
_WORK_PER_CALL = 5e8  # Multiplications, roughly, before Python gets to see a Ctrl-C.


class Regression(NamedTuple):
    """½·Σ weightᵢ·(yᵢ − xᵢᵀw − b)² + alpha·Σ (l1ⱼ|wⱼ| + l2ⱼwⱼ²/2), but for X and alpha."""

    y: Array  # With an intercept, its weighted mean is 0
    weights: Array  # They sum to 1
    l1: Array
    l2: Array
    positive: bool
    fit_intercept: bool
    has_ridge: bool
    y_length: float  # The weighted norm of y
    root_weight: float  # The square root of the largest weight
    gap_floor: float  # A gap below this is rounding


@jit
def follow_path(
    X: Columns,
    fit: Regression,
    screen: Screen,
    work: WorkingSet,
    alphas: Array,
    tol: float,
    max_rounds: int,
    coefs: Array,
    summary: Array,
    buffers: Array,
) -> tuple[int, bool]:
    """Solve for the alphas in turn; return how many are done, and whether slots have run out.

    Row i of `coefs` (by slot) and of `summary` receives solution i. A call may return early, and
    the next goes on from there. A gap is infinite if it could not be had from the working set,
    and does not account for columns with no penalty. `buffers` is 2 × n.
    """
    table, residual, p = work.table, buffers[0], len(fit.l1)
    done, spent, factored_at = 0, 0.0, -1.0
    while done < len(alphas) and spent < _WORK_PER_CALL:
        alpha, row = alphas[done], summary[done]
        if fit.has_ridge and alpha != factored_at:
            refactor(work, alpha)
            factored_at = alpha
            spent += work.counts[ACTIVE] ** 3.0 / 6
        size, noise = work.counts[SIZE], _rounding(fit, work)
        most = min(max(work.counts[ACTIVE], FEWEST_ENTRIES), MOST_ENTRIES)
        optimal = minimise_on_set(work, alpha, fit.positive, noise, most)

        violators = newcomers = 0
        if size == p:
            squares = _refresh_from_gram(fit, work)
        else:
            squares = _refresh_from_columns(X, fit, work, residual)
            violators = find_violators(X, screen, residual, alpha, fit.positive)
            newcomers = keep_worst(screen, violators, 2 * most, noise * fit.root_weight)
            spent += len(X.values) / 4
        spent += size * size * (4.0 + newcomers)
        if size + newcomers > len(work.members):
            return done, True
        for i in range(newcomers):
            admit(X, fit, screen, work, screen.found[i], residual, buffers[1])

        coef = table[COEF, :size]
        penalty, shrink, gap = penalty_gap(
            coef, table[CORRELATION], table[L1], table[L2], alpha, fit.positive
        )
        objective = squares / 2 + penalty
        gap += (1 - shrink) * (1 - shrink) * squares / 2
        solved = optimal and gap <= tol * objective + fit.gap_floor
        stalled = objective >= row[OBJECTIVE] and gap >= row[GAP] / 2
        row[OBJECTIVE], row[GAP] = objective, gap
        row[ROUNDS] += 1
        if (newcomers == 0 and (solved or stalled)) or row[ROUNDS] >= max_rounds:
            row[GAP] = np.inf if violators else gap
            row[INTERCEPT] = -dot(coef, table[MEAN], 0, size)
            add_multiple(coefs[done], 1.0, coef, 0, size)
            done += 1
    return done, False


@jit_inner
def admit(
    X: Columns, fit: Regression, screen: Screen, work: WorkingSet, j: int, u: Array, buffer: Array
) -> None:
    """Give column j the next slot. `u` is the weighted residual at the current coefficients."""
    table, slot, n = work.table, work.counts[SIZE], len(u)
    mean = column_dot(X, j, fit.weights) if fit.fit_intercept else 0.0
    for i in range(n):
        buffer[i] = -mean
    add_column(buffer, 1.0, X, j)
    for i in range(n):
        buffer[i] *= fit.weights[i]
    # With an intercept the buffer sums to 0, so the other columns need no centring.
    work.members[slot], screen.limits[j] = j, np.nan
    for other in range(slot + 1):
        product = column_dot(X, work.members[other], buffer)
        work.gram[slot, other] = work.gram[other, slot] = product
    table[COEF, slot], table[CORRELATION, slot] = 0.0, column_dot(X, j, u)
    table[L1, slot], table[L2, slot] = fit.l1[j], fit.l2[j]
    table[LENGTH, slot] = np.sqrt(abs(work.gram[slot, slot]) + mean * mean)
    table[MEAN, slot], table[WITH_TARGET, slot] = mean, dot(buffer, fit.y, 0, n)
    work.counts[SIZE] = slot + 1


@jit_inner
def _rounding(fit: Regression, work: WorkingSet) -> float:
    """The rounding error in the correlation of a column of length 1."""
    scale = fit.y_length
    for slot in range(work.counts[SIZE]):
        scale += abs(work.table[COEF, slot]) * work.table[LENGTH, slot]
    return 2 * EPSILON * scale


@jit_inner
def _refresh_from_columns(X: Columns, fit: Regression, work: WorkingSet, u: Array) -> float:
    """Recompute the weighted residual u and the correlations; return the weighted RSS."""
    table, size, n = work.table, work.counts[SIZE], len(u)
    for i in range(n):
        u[i] = fit.y[i]
    for i in range(work.counts[ACTIVE]):
        slot = work.active[i]
        add_column(u, -table[COEF, slot], X, work.members[slot])
    intercept = dot(u, fit.weights, 0, n) if fit.fit_intercept else 0.0
    squares = 0.0
    for i in range(n):
        error = u[i] - intercept
        u[i] = fit.weights[i] * error
        squares += u[i] * error
    for slot in range(size):
        table[CORRELATION, slot] = column_dot(X, work.members[slot], u)
    return squares


@jit_inner
def _refresh_from_gram(fit: Regression, work: WorkingSet) -> float:
    """The same without reading X, for when no column is outside and no residual is needed."""
    table, size = work.table, work.counts[SIZE]
    coef, squares = table[COEF], fit.y_length * fit.y_length
    for slot in range(size):
        table[CORRELATION, slot] = table[WITH_TARGET, slot] - dot(work.gram[slot], coef, 0, size)
        squares -= coef[slot] * (table[WITH_TARGET, slot] + table[CORRELATION, slot])
    return max(squares, 0.0)
