"""The one rule for rounding.

A sum such as Ax − b counts as 0 when it is exactly 0 for data that differ from the given ones by
1e-12, entry by entry and relative to the entry: |Ax − b| ≤ 1e-12·(|A||x| + |b|) (Oettli and Prager
1964). A row whose terms are all near 0 cannot meet that, and has a second scale at the level of
rounding (Arioli, Demmel and Duff 1989).
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.numerics.arrays import EPSILON, Array, max_abs

BACKWARD_ERROR = 1e-12
SECOND_SCALE = 1e-15

_LARGE_MISS, _ROUNDING = 1e-7, 1e-14
_BLOCK = 2**18  # Entries of a dense matrix whose magnitudes are held at once.


def row_allowance(terms: Array, row_sums: Array | float, x: Array) -> Array:
    """How far each row may miss, given |A||x| + |b| and Σⱼ|Aᵢⱼ|.

    Both scales are capped: a large offset in x loosens a row by little more than rounding, and a
    huge entry of x excuses nothing in a row of small ones.
    """
    rounding = _ROUNDING + EPSILON * math.sqrt(x.size)  # It grows with the length of a sum.
    first = np.minimum(BACKWARD_ERROR * terms, _LARGE_MISS + rounding * terms)
    second = np.minimum(SECOND_SCALE * max_abs(x) * row_sums, BACKWARD_ERROR)
    return np.asarray(first + second)


def absolute_product(matrix: Any, x: Array) -> Array:
    """|A||x| for a dense or sparse A, with no copy of a large dense one."""
    if sparse.issparse(matrix) or matrix.size <= _BLOCK:
        return np.asarray(abs(matrix) @ np.abs(x))
    x, (rows, columns) = np.abs(x), matrix.shape
    if matrix.flags.f_contiguous:
        width = max(1, _BLOCK // rows)
        parts = (slice(left, left + width) for left in range(0, columns, width))
        return np.asarray(sum(np.abs(matrix[:, part]) @ x[part] for part in parts))
    height = max(1, _BLOCK // columns)
    return np.concatenate([np.abs(matrix[i : i + height]) @ x for i in range(0, rows, height)])
