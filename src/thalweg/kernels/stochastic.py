"""Stochastic steps on a loss of linear scores, with a ridge, an ℓ1 penalty and bounds.

SGD, SAGA and SVRG take the same step. It follows the batch's slopes less those in `table`, plus
`drift`, the gradient that the whole table gives. SGD's table is 0, SVRG's holds a snapshot, and
SAGA's `learns`: it keeps each slope that it meets.
"""

import math
from typing import NamedTuple

from thalweg.kernels.columns import Columns, add_column, column_dot
from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.vectors import Array

SQUARED, LOGISTIC, POISSON, HUBER, HINGE = range(5)


class Loss(NamedTuple):
    """weight·Σ loss(aᵢᵀx + offsetᵢ), where aᵢ is column i of `samples`."""

    samples: Columns
    offsets: Array
    targets: Array  # The labels, the counts, or Huber's delta.
    kind: int
    weight: float


class Penalty(NamedTuple):
    """ridge·‖x‖²/2 + Σ l1ⱼ·|xⱼ|, between the bounds."""

    ridge: float
    l1: Array
    lower: Array
    upper: Array


class Memory(NamedTuple):
    """A slope for each sample, and their gradient, to which any linear term is added."""

    table: Array
    drift: Array
    learns: bool


class Steps(NamedTuple):
    """Step t has `sizes[t]`, and the t-th batch of `order`. Sample i counts `weights[i]` times."""

    order: Array
    batch_size: int
    sizes: Array
    weights: Array


@jit_inner
def _clip(value: float, lower: float, upper: float) -> float:
    """Unlike min and max, this keeps a NaN."""
    return lower if value < lower else upper if value > upper else value


@jit_inner
def _shrink(value: float, level: float) -> float:
    return value - _clip(value, -level, level)


@jit_inner
def _slope(loss: Loss, i: int, product: float) -> float:
    """The derivative of sample i's loss, where aᵢᵀx is `product`."""
    slope = score = product + loss.offsets[i]
    if loss.kind == LOGISTIC:
        slope = -loss.targets[i] / (1.0 + math.exp(loss.targets[i] * score))
    elif loss.kind == POISSON:
        slope = math.exp(score) - loss.targets[i]
    elif loss.kind == HUBER:
        slope = _clip(score, -loss.targets[i], loss.targets[i])
    elif loss.kind == HINGE:
        slope = -1.0 if score < 1.0 else 0.0
    return loss.weight * slope


@jit_inner
def _estimate(
    loss: Loss, ridge: float, memory: Memory, steps: Steps, t: int, x: Array, gradient: Array
) -> None:
    """Write step t's estimate of the gradient."""
    first = t * steps.batch_size
    last = min(first + steps.batch_size, len(steps.order))
    scale = len(memory.table) / (last - first)
    for j in range(len(x)):
        gradient[j] = memory.drift[j] + ridge * x[j]
    for place in range(first, last):
        i = steps.order[place]
        change = _slope(loss, i, column_dot(loss.samples, i, x)) - memory.table[i]
        add_column(gradient, scale * steps.weights[i] * change, loss.samples, i)
        if memory.learns:
            memory.table[i] += change
            add_column(memory.drift, change, loss.samples, i)


@jit_lean
def eager_steps(
    loss: Loss, penalty: Penalty, memory: Memory, steps: Steps, x: Array, gradient: Array
) -> None:
    """Take the steps, updating every entry of x at each. `gradient` is scratch."""
    for t in range(len(steps.sizes)):
        _estimate(loss, penalty.ridge, memory, steps, t, x, gradient)
        size = steps.sizes[t]
        for j in range(len(x)):
            moved = _shrink(x[j] - size * gradient[j], size * penalty.l1[j])
            x[j] = _clip(moved, penalty.lower[j], penalty.upper[j])


class Moments(NamedTuple):
    """Adam's running means. `divisor` follows `second`, or its maximum if `keeps_maximum`."""

    first: Array
    second: Array
    divisor: Array
    beta1: float
    beta2: float
    epsilon: float
    keeps_maximum: bool


@jit_lean
def adam_steps(
    loss: Loss,
    penalty: Penalty,
    memory: Memory,
    steps: Steps,
    x: Array,
    gradient: Array,
    moments: Moments,
    done: int,
) -> None:
    """Take Adam's steps, after `done` earlier ones."""
    first, second, divisor, beta1, beta2, epsilon, keeps_maximum = moments
    for t in range(len(steps.sizes)):
        _estimate(loss, penalty.ridge, memory, steps, t, x, gradient)
        size, count = steps.sizes[t], done + t + 1.0
        unbias1, unbias2 = 1 / (1 - beta1**count), 1 / (1 - beta2**count)
        for j in range(len(x)):
            first[j] += (1 - beta1) * (gradient[j] - first[j])
            second[j] += (1 - beta2) * (gradient[j] * gradient[j] - second[j])
            divisor[j] = max(second[j], divisor[j]) if keeps_maximum else second[j]
            own = size / (math.sqrt(unbias2 * divisor[j]) + epsilon)
            moved = _shrink(x[j] - own * unbias1 * first[j], own * penalty.l1[j])
            x[j] = _clip(moved, penalty.lower[j], penalty.upper[j])


class Clock(NamedTuple):
    """What the steps before t do to an entry that no sample touches.

    The ridge has multiplied it by `decay[t]`. Divided by that, it moves at a steady speed on each
    side of 0, in the time `elapsed[t]`. Entry j has had the steps before `stamps[j]`.
    """

    decay: Array
    elapsed: Array
    stamps: Array


@jit_inner
def _coast(
    value: float, drift: float, level: float, elapsed: Array, start: int, stop: int
) -> float:
    """The steps value ← shrink(value − δ·drift, δ·level), for the ticks δ from start to stop."""
    far_speed = _shrink(drift, level)
    if value == 0 or level == 0:
        return value - far_speed * (elapsed[stop] - elapsed[start])
    sign = math.copysign(1.0, value)
    speed = drift + sign * level
    end = value - speed * (elapsed[stop] - elapsed[start])
    if not sign * end < 0:
        return end
    if far_speed == 0:
        return 0.0
    before, after = start, stop  # Bisect for the step that reaches 0.
    while after - before > 1:
        middle = (before + after) // 2
        if sign * (value - speed * (elapsed[middle] - elapsed[start])) > 0:
            before = middle
        else:
            after = middle
    tick = elapsed[after] - elapsed[before]
    value = _shrink(value - speed * (elapsed[before] - elapsed[start]) - tick * drift, tick * level)
    return value - far_speed * (elapsed[stop] - elapsed[after])


@jit_lean
def lazy_steps(
    loss: Loss,
    penalty: Penalty,
    memory: Memory,
    steps: Steps,
    x: Array,
    clock: Clock,
    changes: Array,
) -> None:
    """The same steps on sparse samples: an entry of x gets its steps just before it is read.

    `changes` is scratch, of the size of a batch.
    """
    values, entries, starts = loss.samples
    ridge, l1, lower, upper = penalty
    table, drift, learns = memory
    order, batch_size, sizes, weights = steps
    decay, elapsed, stamps = clock

    def catch_up(j: int, now: int) -> None:
        then, stamps[j] = stamps[j], now
        if then == now:
            return
        size = sizes[then]
        value = _shrink((1 - size * ridge) * x[j] - size * drift[j], size * l1[j])
        value = _clip(value, lower[j], upper[j])
        # From a point within the bounds the entry moves one way, so one more clip is enough.
        value = _coast(value / decay[then + 1], drift[j], l1[j], elapsed, then + 1, now)
        x[j] = _clip(value * decay[now], lower[j], upper[j])

    for t in range(len(sizes)):
        first = t * batch_size
        count = min(batch_size, len(order) - first)
        for place in range(count):
            i, product = order[first + place], 0.0
            for k in range(starts[i], starts[i + 1]):
                catch_up(entries[k], t)
                product += values[k] * x[entries[k]]
            changes[place] = _slope(loss, i, product) - table[i]
        # Step t itself is left pending. Only what the drift will not supply goes in now.
        size = sizes[t] / (1 - sizes[t] * ridge)
        for place in range(count):
            i, change = order[first + place], changes[place]
            learnt = change if learns else 0.0
            push = size * (len(table) / count * weights[i] * change - learnt)
            table[i] += learnt
            for k in range(starts[i], starts[i + 1]):
                x[entries[k]] -= push * values[k]
                drift[entries[k]] += learnt * values[k]
    for j in range(len(x)):
        catch_up(j, len(sizes))
