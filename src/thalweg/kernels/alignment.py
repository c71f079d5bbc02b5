"""Arrays whose rows fill whole vector registers, so that no load straddles a cache line."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

LANES = 8


def padded_zeros(*shape: int) -> NDArray[Any]:
    """Zeros that start on a cache line, with the last axis rounded up to a multiple of `LANES`."""
    shape = (*shape[:-1], shape[-1] + -shape[-1] % LANES)
    size = math.prod(shape)
    memory = np.zeros(size + LANES)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + size].reshape(shape)
