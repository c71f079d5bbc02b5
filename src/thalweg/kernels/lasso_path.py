"""The Lasso path: solve on a working set, look for violators outside it, admit them, repeat."""

import math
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
    factor_active,
    minimise_on_set,
    subtract_gram_product,
)
from thalweg.kernels.columns import (
    Columns,
    column_dot,
    correlate_into,
    fill,
    subtract_product_from,
    weigh,
    weighted_deviations,
)
from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.lasso_gap import penalty_gap_at
from thalweg.kernels.screening import Screen, narrow, pull, search, worst_excess
from thalweg.kernels.vectors import (
    EPSILON,
    Array,
    add_multiple,
    dot,
    dots,
    keep_small,
    pointer,
    row,
)

FEWEST_ENTRIES, MOST_ENTRIES = 8, 128  # Between these, a round may double the support.
INTERCEPT, OBJECTIVE, GAP, ROUNDS = range(4)  # The columns of a path's summary.
# A round takes the penalty down to this share of the strongest pull, and always by a tenth.
_STRIDE, _LEAST_STRIDE = 0.5, 0.9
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


@jit_lean
def follow_path(
    X: Columns,
    fit: Regression,
    screen: Screen,
    work: WorkingSet,
    alphas: Array,
    level: float,
    tol: float,
    max_rounds: int,
    coefs: Array,
    summary: Array,
    residual: Array,
    buffer: Array,
) -> tuple[int, float, bool]:
    """Solve for the alphas in turn; return how many are done, the level, and whether slots ran out.

    Row i of `coefs` (by slot) and of `summary` receives solution i. A call may return early, and
    the next goes on from there. A gap is infinite if it could not be had from the working set,
    and does not account for columns with no penalty. `level` is the penalty of the last round.
    The last two arrays are room for n numbers.
    """
    keep_small()
    table, p = work.table, len(fit.l1)
    coef, correlation, l1, l2 = (
        row(table, COEF),
        row(table, CORRELATION),
        row(table, L1),
        row(table, L2),
    )
    done, spent, factored_at = 0, 0.0, -1.0
    _, scale = _refresh(fit, work)
    while done < len(alphas) and spent < _WORK_PER_CALL:
        alpha, facts = alphas[done], row(summary, done)
        size, k = work.counts[SIZE], work.counts[ACTIVE]
        if fit.has_ridge and alpha != factored_at:
            factor_active(work, alpha)
            factored_at, spent = alpha, spent + k * k * k / 6
        most = FEWEST_ENTRIES if k < FEWEST_ENTRIES else k if k < MOST_ENTRIES else MOST_ENTRIES
        level = _next_level(fit, work, level if k else np.inf, alpha)
        optimal = minimise_on_set(work, level, fit.positive, 2 * EPSILON * scale, most)
        squares, scale = _refresh(fit, work)

        newcomers, worst, noise = 0, 0.0, 2 * EPSILON * scale * fit.root_weight
        if size < p:
            # Columns about to violate come in too, which often saves the next alpha a round.
            ahead = _ahead(alphas, done, level)
            _weighted_residual(X, fit, screen, work, residual)
            count = search(X, screen, residual, ahead, fit.positive)
            worst = worst_excess(screen, count, level - ahead)
            newcomers = narrow(screen, count, 2 * most, noise)
            spent += len(X.values) / 4
        spent += size * size * (4.0 + newcomers)
        if size + newcomers > len(work.members):
            return done, level, True
        for i in range(newcomers):
            admit(X, fit, screen, work, screen.found[i], residual, buffer)

        penalty, shrink, gap = penalty_gap_at(coef, correlation, l1, l2, size, alpha, fit.positive)
        objective = squares / 2 + penalty
        gap += (1 - shrink) * (1 - shrink) * squares / 2
        solved = optimal and gap <= tol * objective + fit.gap_floor
        stalled = objective >= facts[OBJECTIVE] and gap >= facts[GAP] / 2
        facts[OBJECTIVE], facts[GAP] = objective, gap
        facts[ROUNDS] += 1
        is_finished = level == alpha and worst <= noise and (solved or stalled)
        if is_finished or facts[ROUNDS] >= max_rounds:
            # The last term allows for the rounding of the Gram matrix.
            facts[GAP] = np.inf if worst > 0 or level > alpha else gap + EPSILON * scale * scale
            facts[INTERCEPT] = -dot(coef, row(table, MEAN), 0, size)
            add_multiple(row(coefs, done), 1.0, coef, 0, size)
            done += 1
    return done, level, False


@jit_inner
def admit(
    X: Columns, fit: Regression, screen: Screen, work: WorkingSet, j: int, u: Array, buffer: Array
) -> None:
    """Give column j the next slot. `u` is the weighted residual at the current coefficients."""
    keep_small()
    table, slot, n = work.table, work.counts[SIZE], len(u)
    mean = column_dot(X, j, fit.weights) if fit.fit_intercept else 0.0
    weighted_deviations(X, j, mean, fit.weights, buffer)
    # With an intercept the buffer sums to 0, so the other columns need no centring.
    work.members[slot], screen.limits[j], work.counts[SIZE] = j, np.nan, slot + 1
    products = row(work.gram, slot)
    correlate_into(X, pointer(work.members, 0), slot + 1, buffer, products)
    for other in range(slot):
        row(work.gram, other)[slot] = products[other]
    row(table, COEF)[slot], row(table, CORRELATION)[slot] = 0.0, column_dot(X, j, u)
    row(table, L1)[slot], row(table, L2)[slot] = fit.l1[j], fit.l2[j]
    row(table, LENGTH)[slot] = math.sqrt(abs(products[slot]) + mean * mean)
    row(table, MEAN)[slot], row(table, WITH_TARGET)[slot] = mean, dot(buffer, fit.y, 0, n)


@jit_inner
def _ahead(alphas: Array, done: int, level: float) -> float:
    """Halfway from this round's penalty to the next alpha, if that is near."""
    if done + 1 == len(alphas) or not _LEAST_STRIDE * level < alphas[done + 1] < level:
        return level
    return (level + alphas[done + 1]) / 2


@jit_inner
def _next_level(fit: Regression, work: WorkingSet, level: float, alpha: float) -> float:
    """Alpha, or a penalty on the way there: a leap would let in columns only to drop them."""
    keep_small()
    ceiling = _LEAST_STRIDE * level
    if fit.has_ridge or alpha == 0 or ceiling <= alpha:
        return alpha
    correlation, l1, level = row(work.table, CORRELATION), row(work.table, L1), alpha
    for slot in range(work.counts[SIZE]):
        drawn = _STRIDE * pull(correlation[slot], fit.positive)
        if drawn > level * l1[slot] > 0:
            level = drawn / l1[slot]
    return level if level < ceiling else ceiling


@jit_inner
def _refresh(fit: Regression, work: WorkingSet) -> tuple[float, float]:
    """Recompute the correlations; return the weighted RSS, and the size of the fit's terms."""
    keep_small()
    table, size, scale = work.table, work.counts[SIZE], fit.y_length
    coef, correlation, with_target = (
        row(table, COEF),
        row(table, CORRELATION),
        row(table, WITH_TARGET),
    )
    for slot in range(size):
        correlation[slot] = with_target[slot]
        scale += abs(coef[slot]) * row(table, LENGTH)[slot]
    subtract_gram_product(correlation, work.gram, size, coef)
    first, second = dots((with_target, correlation), coef, size)
    squares = fit.y_length * fit.y_length - first - second
    return squares if squares > 0 else 0.0, scale


@jit_inner
def _weighted_residual(
    X: Columns, fit: Regression, screen: Screen, work: WorkingSet, u: Array
) -> None:
    """The last result of the screen makes way for the support."""
    keep_small()
    coef, k = row(work.table, COEF), work.counts[ACTIVE]
    support, values = pointer(screen.found, 0), pointer(screen.excess, 0)
    for i in range(k):
        support[i], values[i] = work.members[work.active[i]], coef[work.active[i]]
    fill(u, dot(coef, row(work.table, MEAN), 0, work.counts[SIZE]))
    add_multiple(u, 1.0, fit.y, 0, len(u))
    subtract_product_from(u, X, support, k, values)
    weigh(u, fit.weights)
