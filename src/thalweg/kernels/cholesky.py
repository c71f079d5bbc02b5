"""A Cholesky factor that follows its matrix as columns come and go.

The factor of the k × k matrix G = RᵀR is the upper triangle of `R[:k, :k]`.
"""

import math

from thalweg.kernels.jit import jit_inner
from thalweg.kernels.vectors import Array, Pointer, add_multiple, dot, keep_small, row


@jit_inner
def solve_forward(R: Array, k: int, v: Pointer) -> None:
    """v ← R⁻ᵀv."""
    keep_small()
    for i in range(k):
        v[i] /= row(R, i)[i]
        add_multiple(v, -v[i], row(R, i), i + 1, k)


@jit_inner
def solve_backward(R: Array, k: int, v: Pointer, out: Pointer) -> None:
    """out ← R⁻¹v."""
    keep_small()
    for i in range(k - 1, -1, -1):
        out[i] = (v[i] - dot(row(R, i), out, i + 1, k)) / row(R, i)[i]


@jit_inner
def delete_column(R: Array, k: int, position: int, v: Pointer) -> None:
    """Remove a row and column of G, and keep the other entries of Rᵀv as they are."""
    for i in range(k):
        lower = row(R, i)
        for column in range(i - 1 if i > position else position, k - 1):
            lower[column] = lower[column + 1]
        if i > position:  # The row now starts left of the diagonal; a rotation puts that right.
            upper, a, b = row(R, i - 1), row(R, i - 1)[i - 1], lower[i - 1]
            length = math.sqrt(a * a + b * b)
            cos, sin = a / length, b / length
            for column in range(i - 1, k - 1):
                a, b = upper[column], lower[column]
                upper[column], lower[column] = cos * a + sin * b, cos * b - sin * a
            v[i - 1], v[i] = cos * v[i - 1] + sin * v[i], cos * v[i] - sin * v[i - 1]
