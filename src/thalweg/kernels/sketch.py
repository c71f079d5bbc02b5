"""A dense matrix in 16-bit integers, for scans that read a quarter of the memory.

Each vector is scaled to the length `UNIT` and rounded, so that no product can overflow 32 bits.
"""

import math

import numpy as np

from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.vectors import Array, Pointer, dot, keep_small, row, short_dots

UNIT = 32_000.0


@jit_lean
def fill_sketch(transposed: Array, norms: Array, sketch: Array) -> None:
    """Round each row of Xᵀ into that row of `sketch`, whose padding is left as it is."""
    for j in range(len(norms)):
        column, rounded = row(transposed, j), row(sketch, j)
        gain = UNIT / norms[j] if norms[j] > 0 else 0.0
        for i in range(transposed.shape[1]):
            rounded[i] = np.int32(np.rint(gain * column[i]))


@jit_inner
def sketch_error(n: int) -> float:
    """The most by which rounding moves a column, relative to its norm."""
    return 0.501 * math.sqrt(n) / UNIT


@jit_inner
def scan_sketch(sketch: Array, norms: Array, v: Pointer, n: int, room: Array, out: Pointer) -> None:
    """Round v in place, and put its exact products with the rounded columns in `out`."""
    keep_small()
    step = math.sqrt(dot(v, v, 0, n)) / UNIT
    for i in range(n):
        whole = np.rint(v[i] / step) if step > 0 else 0.0
        room[i], v[i] = whole, whole * step
    p, scale = len(norms), step / UNIT
    quarter = (p + 3) // 4  # Four runs of columns, of which the last two may overlap.
    for a in range(quarter):
        b, c, d = a + quarter, a + 2 * quarter, a + p - quarter
        several = row(sketch, a), row(sketch, b), row(sketch, c), row(sketch, d)
        products = short_dots(several, room, len(room))
        out[a], out[b] = scale * norms[a] * products[0], scale * norms[b] * products[1]
        out[c], out[d] = scale * norms[c] * products[2], scale * norms[d] * products[3]
