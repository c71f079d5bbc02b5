"""Arrays whose rows fill whole vector registers, so that no load straddles a cache line."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

LANES = 8
_CACHE_LINE = 64


def padded_zeros(*shape: int, lanes: int = LANES, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, with the last axis rounded up to a multiple of `lanes`."""
    shape = (*shape[:-1], shape[-1] + -shape[-1] % lanes)
    memory = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory.data, offset=-memory.ctypes.data % _CACHE_LINE)
