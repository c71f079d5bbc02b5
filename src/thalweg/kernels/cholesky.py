"""A Cholesky factor that follows its matrix as columns come and go.

The factor of the k × k matrix G = RᵀR is the upper triangle of `R[:k, :k]`.
"""

import numpy as np

from thalweg.kernels.jit import jit_inner
from thalweg.kernels.vectors import Array, add_multiple, dot


@jit_inner
def solve_forward(R: Array, k: int, v: Array) -> None:
    """v ← R⁻ᵀv."""
    for i in range(k):
        v[i] /= R[i, i]
        add_multiple(v, -v[i], R[i], i + 1, k)


@jit_inner
def solve_backward(R: Array, k: int, v: Array, out: Array) -> None:
    """out ← R⁻¹v."""
    for i in range(k - 1, -1, -1):
        out[i] = (v[i] - dot(R[i], out, i + 1, k)) / R[i, i]


@jit_inner
def delete_column(R: Array, k: int, position: int, v: Array) -> None:
    """Remove a row and column of G, and keep the other entries of Rᵀv as they are."""
    one, last = np.uint64(1), np.uint64(k - 1)
    for i in range(k):
        row = R[i]
        for column in range(np.uint64(max(position, i - 1)), last):
            row[column] = row[column + one]
    # Each row below `position` now starts left of the diagonal; a rotation puts that right.
    for i in range(position, k - 1):
        upper, lower = R[i], R[i + 1]
        length = np.sqrt(upper[i] * upper[i] + lower[i] * lower[i])
        cos, sin = upper[i] / length, lower[i] / length
        for column in range(np.uint64(i), last):
            a, b = upper[column], lower[column]
            upper[column], lower[column] = cos * a + sin * b, cos * b - sin * a
        v[i], v[i + 1] = cos * v[i] + sin * v[i + 1], cos * v[i + 1] - sin * v[i]
