"""Coordinate descent from a Gram matrix, with concave or group penalties.

`correlation` is the negative gradient of the loss at `coef`, and is kept up to date. Sweeps end
when no step changes the fit by more than `small`; each kernel returns whether that has happened.
"""

import numpy as np

from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.screening import pull
from thalweg.kernels.vectors import Array, add_multiple, row

_CLEARLY = 1 + 1e-4  # Between equal moves the first wins, not the one that rounding favours.


@jit_lean
def concave_sweeps(
    gram: Array,
    correlation: Array,
    coef: Array,
    slopes: Array,
    knee: float,
    end: float,
    positive: bool,
    small: float,
    most: int,
) -> bool:
    """For penalties whose slope is `slopes` up to `knee`, and falls evenly to 0 at `end`."""
    size = len(coef)
    for _ in range(most):
        largest = 0.0
        for j in range(size):
            curvature = gram[j, j]
            drawn = correlation[j] + curvature * coef[j]
            new = _best_size(max(pull(drawn, positive), 0.0), curvature, slopes[j], knee, end)
            step = (new if drawn > 0 else -new) - coef[j]
            if step != 0:
                coef[j] += step
                add_multiple(correlation, -step, row(gram, j), 0, size)
                largest = max(largest, curvature * step * step)
        if largest <= small * small:
            return True
    return False


@jit_inner
def _best_size(drawn: float, curvature: float, slope: float, knee: float, end: float) -> float:
    """The global minimiser over t ≥ 0 of curvature·t²/2 − drawn·t + penalty(t)."""
    near = min(max(drawn - slope, 0.0) / curvature, knee)
    far = max(drawn / curvature, end)
    if curvature * (end - knee) > slope:  # The sum is convex.
        if drawn <= slope + curvature * knee:
            return near
        if drawn >= curvature * end:
            return far
        return knee + (drawn - slope - curvature * knee) / (curvature - slope / (end - knee))
    at_near = near * (curvature * near / 2 - drawn + slope)
    at_far = far * (curvature * far / 2 - drawn) + slope * (knee + end) / 2
    return near if at_near <= at_far else far


@jit_lean
def group_sweeps(
    gram: Array,
    correlation: Array,
    coef: Array,
    edges: Array,
    limits: Array,
    curvatures: Array,
    positive: bool,
    small: float,
    most: int,
    drawn: Array,
) -> bool:
    """For Σ limit·‖coef[edge:next edge]‖, by a proximal gradient step on each group in turn.

    `curvatures` bound the groups' blocks of the Gram matrix, and `drawn` is room for the work.
    """
    size = len(coef)
    for _ in range(most):
        largest = 0.0
        for group in range(len(limits)):
            curvature, squares = curvatures[group], 0.0
            for j in range(edges[group], edges[group + 1]):
                drawn[j] = correlation[j] + curvature * coef[j]
                if positive and drawn[j] < 0:
                    drawn[j] = 0.0
                squares += drawn[j] * drawn[j]
            length = np.sqrt(squares)
            factor = (1 - limits[group] / length) / curvature if length > limits[group] else 0.0
            for j in range(edges[group], edges[group + 1]):
                step = factor * drawn[j] - coef[j]
                if step != 0:
                    coef[j] += step
                    add_multiple(correlation, -step, row(gram, j), 0, size)
                    largest = max(largest, curvature * step * step)
        if largest <= small * small:
            return True
    return False


@jit_lean
def best_exchange(
    fits: Array,
    pivots: Array,
    forces: Array,
    savings: Array,
    correlations: Array,
    unexplained: Array,
    least: Array,
    slopes: Array,
    knee: float,
    end: float,
    positive: bool,
) -> tuple[float, int, int, float]:
    """(gain, slot to drop, candidate to add, its coefficient); −1 stands for none.

    `methods.gram.exchange` explains the arguments.
    """
    best, dropped, added, entry = 0.0, -1, -1, 0.0
    for slot in range(-1, len(pivots)):
        saving = savings[slot] if slot >= 0 else 0.0
        if saving > _CLEARLY * best:
            best, dropped, added, entry = saving, slot, -1, 0.0
        for j in range(len(correlations)):
            drawn, curvature = correlations[j], unexplained[j]
            if slot >= 0:
                drawn += forces[slot] * fits[slot, j]
                curvature += fits[slot, j] * fits[slot, j] / pivots[slot]
            if curvature > least[j] and drawn * drawn > 2 * curvature * (best - saving):
                strength = max(pull(drawn, positive), 0.0)
                size = _best_size(strength, curvature, slopes[j], knee, end)
                capped = min(size, end)
                bent = max(capped - knee, 0.0)
                gain = saving + size * (strength - curvature * size / 2)
                gain -= slopes[j] * (capped - bent * bent / (2 * (end - knee)))
                if gain > _CLEARLY * best:
                    best, dropped, added, entry = gain, slot, j, size if drawn > 0 else -size
    return best, dropped, added, entry
