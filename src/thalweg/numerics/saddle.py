"""Saddle-point systems [H Cᵀ; C −W], which may be singular, solved to the last digits.

A small shift makes the matrix quasi-definite, so that it can be factored whatever the rank of C.
The factor then preconditions the conjugate residual method (Eisenstat, Elman and Schultz 1983) on
the system as given. Where that has many solutions, the one found is near the start.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from thalweg.numerics.arrays import EPSILON, Array, max_abs, norm
from thalweg.numerics.ldl import SparseLDL
from thalweg.numerics.triplets import absolute, triplets

_ROUNDS, _DIRECTIONS = 12, 20
_SMALL_SIDE = 150

Map = Callable[[Array], Array]


class SaddleSystem:
    """The system for an H ⪰ 0 and a C, both dense or both sparse, and a diagonal W ≥ 0.

    The entries should be near 1.
    """

    def __init__(self, H: Any, C: Any, W: Array, shift: float = 1e-7) -> None:
        n = H.shape[0]
        shifts = np.repeat([shift, -shift], [n, len(W)])
        self._solve: Map
        if not sparse.issparse(C) and n + len(W) > _SMALL_SIDE and len(W) > n > 0:
            self._times, self._sizes = _by_blocks(H, C, -W), _by_blocks(abs(H), abs(C), W)
            self._solve = _by_elimination(H + shift * np.eye(n), C, W + shift)
            return
        if sparse.issparse(C):
            matrix = _joined(H, C, W)
            self._solve = _sparse_solver(matrix, shifts)
        else:
            matrix = np.diag(np.concatenate([np.zeros(n), -W]))
            matrix[:n, :n], matrix[n:, :n], matrix[:n, n:] = H, C, C.T
            self._solve = _dense_solver(matrix + np.diag(shifts))
        self._times, self._sizes = matrix.__matmul__, absolute(matrix).__matmul__

    def solve(self, rhs: Array, start: Array) -> tuple[Array, float]:
        """The solution and its backward error, which stays large if there is no solution."""
        best, least, v = start, np.inf, start
        for count in range(_ROUNDS):
            residual = rhs - self._times(v)
            terms = self._sizes(np.abs(v)) + np.abs(rhs)
            error = max_abs(residual / (terms + 1e-4 * max_abs(v) + 1e-300))
            if not error < least / 2 and count > 1:
                break
            if error < least or count == 1:
                best, least = v, error
            if error <= 2 * EPSILON:
                break
            v = v + self._correction(residual)
        return best, least

    def _correction(self, residual: Array) -> Array:
        """A step that lowers the residual; a plain one, where that gains several digits."""
        step = self._solve(residual)
        image, goal = self._times(step), 1e-2 * norm(residual)
        if norm(residual - image) <= goal:
            return step
        total = np.zeros_like(step)
        steps: list[Array] = []
        images: list[Array] = []
        for _ in range(_DIRECTIONS):
            reach = norm(step)
            for earlier, earlier_image in zip(steps, images, strict=True):
                overlap = image @ earlier_image
                step, image = step - overlap * earlier, image - overlap * earlier_image
            if not (length := norm(image)) > 1e-15 * reach:  # Only the null space is left.
                break
            steps.append(step / length)
            images.append(image / length)
            share = residual @ images[-1]
            total, residual = total + share * steps[-1], residual - share * images[-1]
            if norm(residual) <= 1e-2 * goal:
                break
            image = self._times(step := self._solve(residual))
        return total


def _joined(H: Any, C: Any, W: Array) -> Any:
    """The whole matrix, with every diagonal entry stored."""
    n, side = H.shape[0], H.shape[0] + len(W)
    (hi, hj, h), (ci, cj, c), diagonal = triplets(H), triplets(C), np.arange(side)
    rows = np.concatenate([hi, cj, ci + n, diagonal])
    columns = np.concatenate([hj, ci + n, cj, diagonal])
    entries = np.concatenate([h, c, c, np.zeros(n), -W])
    return sparse.csr_array((entries, (rows, columns)), shape=(side, side))


def _sparse_solver(matrix: Any, shifts: Array) -> Map:
    rows, columns, entries = triplets(matrix)
    is_kept = columns <= rows  # The rows of the lower triangle are the columns of the upper.
    ends = np.cumsum(np.bincount(rows[is_kept]))

    def factored(shift: Array) -> Map:
        data = entries[is_kept]
        data[ends - 1] += shift
        upper = sparse.csc_array((data, columns[is_kept], np.append(0, ends)), shape=matrix.shape)
        return SparseLDL(upper, is_upper=True)

    try:
        return factored(shifts)
    except np.linalg.LinAlgError:  # The shift was lost in the rounding of a pivot.
        return factored(1e3 * shifts)


def _dense_solver(matrix: Array) -> Map:
    lu, pivots, _ = lapack.dgetrf(matrix, overwrite_a=True)
    return lambda rhs: np.asarray(lapack.dgetrs(lu, pivots, rhs)[0])


def _by_blocks(H: Array, C: Array, corner: Array) -> Map:
    n = len(H)
    return lambda v: np.concatenate([H @ v[:n] + v[n:] @ C, C @ v[:n] + corner * v[n:]])


def _by_elimination(H: Array, C: Array, W: Array) -> Map:
    """For a tall dense C, through the Schur complement H + CᵀW⁻¹C."""
    n, weighted = len(H), C / np.sqrt(W)[:, None]
    solve = _dense_solver(H + weighted.T @ weighted)

    def both(rhs: Array) -> Array:
        x = solve(rhs[:n] + (rhs[n:] / W) @ C)
        return np.concatenate([x, (C @ x - rhs[n:]) / W])

    return both
