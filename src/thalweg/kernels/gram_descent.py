"""Coordinate descent from a Gram matrix, with concave or group penalties.

`correlation` is the negative gradient of the loss at `coef`, and is kept up to date. Sweeps end
when no step changes the fit by more than `small`; each kernel returns whether that has happened.
"""

import numpy as np

from thalweg.kernels.concave import best_size
from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.screening import pull
from thalweg.kernels.vectors import Array, add_multiple, row


@jit_inner
def move(gram: Array, correlation: Array, coef: Array, j: int, new: float) -> float:
    """Set coefficient j, and return the squared length by which that changes the fit."""
    step, coef[j] = new - coef[j], new
    if step != 0:
        add_multiple(correlation, -step, row(gram, j), 0, len(coef))
    return row(gram, j)[j] * step * step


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
    """For the penalty of `kernels.concave`."""
    for _ in range(most):
        largest = 0.0
        for j in range(len(coef)):
            curvature = gram[j, j]
            drawn = correlation[j] + curvature * coef[j]
            new = best_size(max(pull(drawn, positive), 0.0), curvature, slopes[j], knee, end)
            largest = max(largest, move(gram, correlation, coef, j, new if drawn > 0 else -new))
        if largest <= small * small:
            return True
    return False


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
                largest = max(largest, move(gram, correlation, coef, j, factor * drawn[j]))
        if largest <= small * small:
            return True
    return False
