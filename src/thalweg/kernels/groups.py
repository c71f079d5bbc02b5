"""Shrinking groups of entries towards 0."""

import math

import numpy as np
from numpy.typing import NDArray

from thalweg.kernels.jit import jit


@jit
def shrink_groups(
    x: NDArray[np.float64],
    indices: NDArray[np.uintp],
    sizes: NDArray[np.intp],
    weights: NDArray[np.float64],
    step: float,
    out: NDArray[np.float64],
) -> None:
    """Lower each group's norm by step·weight, down to 0. `indices` lists the groups end to end."""
    start = np.uintp(0)
    for group in range(len(sizes)):
        end, squares = start + np.uintp(sizes[group]), 0.0
        for k in range(start, end):
            squares += x[indices[k]] ** 2
        level = step * weights[group]
        factor = 1 - level / max(math.sqrt(squares), level, 1e-300)
        for k in range(start, end):
            out[indices[k]] = factor * x[indices[k]]
        start = end
