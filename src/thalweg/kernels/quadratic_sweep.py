"""Exact coordinate updates of a least-squares or quadratic term with a separable rest."""

from typing import NamedTuple

from thalweg.kernels.columns import Columns, add_column, column_dot
from thalweg.kernels.jit import jit, jit_inner
from thalweg.kernels.vectors import Array


class Entries(NamedTuple):
    """The coupled term's diagonal, and the rest: l1·|x| + l2·x²/2 + linear·x within bounds."""

    diagonal: Array
    l1: Array
    l2: Array
    linear: Array
    lower: Array
    upper: Array


@jit
def sweep(
    M: Columns,
    weight: float,
    is_gram: bool,
    entries: Entries,
    order: Array,
    greedy: bool,
    x: Array,
    image: Array,
) -> None:
    """Update x, and `image` = Mx + offset, once for each item of `order`.

    The term is weight·½‖Mx + offset‖², or weight·(½xᵀMx + offsetᵀx) when `is_gram`.
    """
    for item in order:
        j = item
        if greedy:
            steepest = -1.0
            for k in range(len(x)):
                move = _minimiser(M, weight, is_gram, entries, k, x, image) - x[k]
                slope = abs(move) * (entries.diagonal[k] + entries.l2[k])
                if slope > steepest:
                    j, steepest = k, slope
        best = _minimiser(M, weight, is_gram, entries, j, x, image)
        if best != x[j]:
            add_column(image, best - x[j], M, j)
            x[j] = best


@jit_inner
def _minimiser(
    M: Columns, weight: float, is_gram: bool, entries: Entries, j: int, x: Array, image: Array
) -> float:
    slope = weight * (image[j] if is_gram else column_dot(M, j, image))
    pull = entries.diagonal[j] * x[j] - slope - entries.linear[j]
    shrunk = pull - min(max(pull, -entries.l1[j]), entries.l1[j])
    free = shrunk / (entries.diagonal[j] + entries.l2[j])
    return min(max(free, entries.lower[j]), entries.upper[j])
