"""One storage for dense and sparse matrices, and the few loops that know about it."""

import math
from typing import NamedTuple

from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.sketch import round_column
from thalweg.kernels.vectors import (
    Array,
    Pointer,
    add_multiple,
    add_multiples,
    dot,
    dots,
    keep_small,
    pointer,
    row,
)

_OFF_CENTRE = 0.02  # The share of a column's squares that its mean may hold.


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
    keep_small()
    start, stop = X.starts[j], X.starts[j + 1]
    if stop - start == len(v):
        return dot(pointer(X.values, start), v, 0, len(v))
    total = 0.0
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
    keep_small()
    start, stop = X.starts[j], X.starts[j + 1]
    if stop - start == len(out):
        add_multiple(out, factor, pointer(X.values, start), 0, len(out))
    else:
        for k in range(start, stop):
            out[X.rows[k]] += factor * X.values[k]


@jit_inner
def weighted_deviations(X: Columns, j: int, mean: float, weights: Array, out: Array) -> None:
    """out = weights·(column j − mean)."""
    fill(out, -mean)
    add_column(out, 1.0, X, j)
    weigh(out, weights)


@jit_inner
def fill(v: Array, value: float) -> None:
    for i in range(len(v)):
        v[i] = value


@jit_inner
def weigh(v: Array, weights: Array) -> None:
    for i in range(len(v)):
        v[i] *= weights[i]


@jit_lean
def correlate(X: Columns, chosen: Array, v: Array, out: Array) -> None:
    """out = X[:, chosen]ᵀv."""
    correlate_into(X, pointer(chosen, 0), len(chosen), v, pointer(out, 0))


@jit_inner
def correlate_into(X: Columns, chosen: Pointer, count: int, v: Array, out: Pointer) -> None:
    """`correlate`, for the first `count` of the chosen."""
    keep_small()
    quarter = count // 4 if len(X.values) > len(X.rows) else 0  # Dense X only.
    for i in range(quarter):
        products = dots(_four_columns(X, chosen, i, quarter), v, len(v))
        out[i], out[i + quarter], out[i + 2 * quarter], out[i + 3 * quarter] = products
    for i in range(4 * quarter, count):
        out[i] = column_dot(X, chosen[i], v)


@jit_lean
def subtract_product(out: Array, X: Columns, chosen: Array, coef: Array) -> None:
    """out −= X[:, chosen]·coef."""
    subtract_product_from(out, X, pointer(chosen, 0), len(chosen), pointer(coef, 0))


@jit_inner
def subtract_product_from(
    out: Array, X: Columns, chosen: Pointer, count: int, coef: Pointer
) -> None:
    """`subtract_product`, for the first `count` of the chosen."""
    keep_small()
    quarter = count // 4 if len(X.values) > len(X.rows) else 0  # Dense X only.
    for i in range(quarter):
        factors = -coef[i], -coef[i + quarter], -coef[i + 2 * quarter], -coef[i + 3 * quarter]
        add_multiples(out, factors, _four_columns(X, chosen, i, quarter), len(out))
    for i in range(4 * quarter, count):
        if coef[i] != 0:
            add_column(out, -coef[i], X, chosen[i])


@jit_inner
def _four_columns(X: Columns, chosen: Pointer, i: int, step: int) -> tuple[Pointer, ...]:
    """Columns of a dense X. Four that lie far apart are read twice as fast as one after another."""
    values, starts = pointer(X.values, 0), pointer(X.starts, 0)
    return (
        pointer(values, starts[chosen[i]]),
        pointer(values, starts[chosen[i + step]]),
        pointer(values, starts[chosen[i + 2 * step]]),
        pointer(values, starts[chosen[i + 3 * step]]),
    )


@jit_lean
def centre_and_measure(
    X: Columns, first: int, shares: Array, ones: Array, shifts: Array, norms: Array, sketch: Array
) -> bool:
    """Find the norms of the columns from `first` on, after centring those that need it.

    A column needs it if it is full, and its mean under `shares` is not small beside its spread.
    Centring subtracts multiples of `ones` in place. When X must not be written to, pass no ones:
    the first column that needs centring then ends the work with False. A `sketch` with rows is
    filled on the way, while each column is in the cache.
    """
    keep_small()
    n, starts = len(shares), pointer(X.starts, first)
    for j in range(len(norms)):
        column, size = pointer(X.values, starts[j]), starts[j + 1] - starts[j]
        squares = dot(column, column, 0, size)
        mean = dot(column, shares, 0, n) if size == n else 0.0
        if n * mean * mean > _OFF_CENTRE * squares:
            if len(ones) == 0:
                return False
            entry = column[0]  # Subtracted first, so that a constant column leaves exactly 0.
            add_multiple(column, -entry, ones, 0, n)
            mean = dot(column, shares, 0, n)
            add_multiple(column, -mean, ones, 0, n)
            shifts[j], squares = entry + mean, dot(column, column, 0, n)
        norms[j] = math.sqrt(squares)
        if len(sketch):
            round_column(column, size, norms[j], row(sketch, j))
    return True
