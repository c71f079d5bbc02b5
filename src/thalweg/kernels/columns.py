"""One storage for dense and sparse matrices, and the few loops that know about it."""

from typing import NamedTuple

import numpy as np

from thalweg.kernels.jit import jit, jit_inner
from thalweg.kernels.vectors import Array


class Columns(NamedTuple):
    """A matrix whose column j is `values[starts[j]:starts[j + 1]]`, in the `rows` beside them.

    A full column needs no row numbers. So a dense matrix is the case in which `rows` is empty,
    and every kernel is written, and compiled, once for both.
    """

    values: Array  # float64, read-only
    rows: Array  # uint32, read-only, increasing within a column
    starts: Array  # uint64


@jit_inner
def column_dot(X: Columns, j: int, v: Array) -> float:
    """Σ Xᵢⱼ·vᵢ."""
    start, stop = X.starts[j], X.starts[j + 1]
    total = 0.0
    if stop - start == len(v):
        for i in range(stop - start):
            total += X.values[start + i] * v[i]
    else:
        for k in range(start, stop):
            total += X.values[k] * v[X.rows[k]]
    return total


@jit_inner
def weighted_column_dot(X: Columns, j: int, weights: Array, v: Array) -> float:
    """Σ Xᵢⱼ·weightᵢ·vᵢ."""
    start, stop = X.starts[j], X.starts[j + 1]
    total = 0.0
    if stop - start == len(v):
        for i in range(stop - start):
            total += X.values[start + i] * weights[i] * v[i]
    else:
        for k in range(start, stop):
            total += X.values[k] * weights[X.rows[k]] * v[X.rows[k]]
    return total


@jit_inner
def add_column(out: Array, factor: float, X: Columns, j: int) -> None:
    """out += factor · column j."""
    start, stop = X.starts[j], X.starts[j + 1]
    if stop - start == len(out):
        for i in range(stop - start):
            out[i] += factor * X.values[start + i]
    else:
        for k in range(start, stop):
            out[X.rows[k]] += factor * X.values[k]


@jit
def correlate(X: Columns, chosen: Array, v: Array, out: Array) -> None:
    """out = X[:, chosen]ᵀv."""
    for i in range(len(chosen)):
        out[i] = column_dot(X, chosen[i], v)


@jit
def subtract_product(out: Array, X: Columns, chosen: Array, coef: Array) -> None:
    """out −= X[:, chosen]·coef."""
    for i in range(len(chosen)):
        if coef[i] != 0:
            add_column(out, -coef[i], X, chosen[i])


@jit
def centre_and_measure(
    values: Array, starts: Array, shares: Array, shifts: Array, norms: Array
) -> None:
    """Subtract from each full column its mean under `shares`, and find every column's norm.

    Nothing is subtracted when `shares` is empty. A constant column becomes exactly 0.
    """
    n = np.uint64(len(shares))
    for j in range(len(norms)):
        start, stop = starts[j], starts[j + 1]
        if 0 < n == stop - start:
            first, rest = values[start], 0.0
            for i in range(n):
                rest += shares[i] * (values[start + i] - first)
            shift = shifts[j] = first + rest
            for i in range(n):
                values[start + i] -= shift
        squares = 0.0
        for k in range(start, stop):
            squares += values[k] * values[k]
        norms[j] = np.sqrt(squares)
