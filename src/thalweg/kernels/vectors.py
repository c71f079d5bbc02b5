"""The two loops in which linear algebra spends its time.

Their indices are unsigned, because the test for a negative index would stop vectorisation.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from thalweg.kernels.jit import jit_inner

Array: TypeAlias = NDArray[Any]

EPSILON = float(np.finfo(np.float64).eps)


@jit_inner
def dot(a: Array, b: Array, start: int, stop: int) -> float:
    """The inner product of a[start:stop] and b[start:stop]."""
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += a[i] * b[i]
    return total


@jit_inner
def add_multiple(out: Array, factor: float, a: Array, start: int, stop: int) -> None:
    """out[start:stop] += factor · a[start:stop]."""
    for i in range(np.uint64(start), np.uint64(stop)):
        out[i] += factor * a[i]
