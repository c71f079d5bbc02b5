"""A step of orthogonal matching pursuit, from one row of the Gram matrix."""

import numpy as np

from thalweg.kernels.jit import jit_lean
from thalweg.kernels.swap_gains import MIN_PIVOT
from thalweg.kernels.vectors import Array, add_multiple, keep_small, row


@jit_lean
def take_column(factor: Array, step: int, column: int, slopes: Array, closeness: Array) -> int:
    """Project a column out of the residual, and return the next one most correlated with it.

    `factor[step]` holds the column's Gram row, and becomes the next row of the Cholesky factor.
    `closeness` keeps the greatest share of a winning slope that each column has reached.
    Returns −1 if the earlier columns span this one.
    """
    keep_small()
    remainders, count = row(factor, step), len(slopes)
    for i in range(step):
        add_multiple(remainders, -factor[i, column], row(factor, i), 0, count)
    if not remainders[column] > MIN_PIVOT:
        return -1
    scale = 1 / np.sqrt(remainders[column])
    coordinate, share = slopes[column] * scale, 1 / abs(slopes[column])
    following, most = column, 0.0
    for j in range(count):
        closeness[j] = max(closeness[j], abs(slopes[j]) * share)
        remainders[j] *= scale
        slopes[j] -= coordinate * remainders[j]
        if abs(slopes[j]) > most:
            following, most = j, abs(slopes[j])
    return following
