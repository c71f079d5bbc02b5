"""A dense matrix in 16-bit integers, for scans that read a quarter of the memory.

Each vector is scaled to the length `UNIT` and rounded, so that no product can overflow 32 bits.
"""

import math

import numpy as np

from thalweg.kernels.jit import jit_inner
from thalweg.kernels.vectors import Array, Pointer, dot, keep_small, pointer, row, short_dots

UNIT = 32_000.0


@jit_inner
def round_column(column: Pointer, n: int, norm: float, out: Pointer) -> None:
    """Fill a row of the sketch, whose padding is left as it is."""
    gain = UNIT / norm if norm > 0 else 0.0
    for i in range(n):
        out[i] = np.int32(np.rint(gain * column[i]))


@jit_inner
def sketch_error(n: int) -> float:
    """The most by which rounding moves a column, relative to its norm."""
    return 0.501 * math.sqrt(n) / UNIT


@jit_inner
def scan_sketch(sketch: Array, norms: Array, v: Pointer, n: int, room: Array, out: Pointer) -> None:
    """Round v in place, and put its exact products with the rounded columns in `out`."""
    keep_small()
    length = math.sqrt(dot(v, v, 0, n))
    round_column(v, n, length, pointer(room, 0))
    for i in range(n):
        v[i] = room[i] * (length / UNIT)
    p, scale = len(norms), length / (UNIT * UNIT)
    quarter = (p + 3) // 4  # Four runs of columns, of which the last two may overlap.
    for a in range(quarter):
        b, c, d = a + quarter, a + 2 * quarter, a + p - quarter
        several = row(sketch, a), row(sketch, b), row(sketch, c), row(sketch, d)
        products = short_dots(several, room, len(room))
        out[a], out[b] = scale * norms[a] * products[0], scale * norms[b] * products[1]
        out[c], out[d] = scale * norms[c] * products[2], scale * norms[d] * products[3]
