"""A pool of columns, each regressed on those of a support that changes one column at a time."""

from typing import NamedTuple

import numpy as np

from thalweg.kernels.columns import Columns, correlate_into, weighted_deviations
from thalweg.kernels.jit import jit_inner
from thalweg.kernels.vectors import Array, add_multiple, copy, keep_small, pointer, row


class Pool(NamedTuple):
    """Some columns of X, and those rows of their Gram matrix that have been needed."""

    columns: Array
    means: Array
    weights: Array  # Of the rows of X
    gram: Array
    is_known: Array
    buffer: Array  # Room for one column


class Tableau(NamedTuple):
    """Row i of `fits` belongs to column `support[i]` of the pool.

    Under a column outside the support, `fits` holds its least-squares coefficients on the support.
    Under those inside, it holds the inverse of their Gram matrix.
    """

    size: Array  # One number: how many columns are in the support
    support: Array
    fits: Array
    unexplained: Array  # The variance that the fit leaves of each column; −∞ in the support


@jit_inner
def learn_row(X: Columns, pool: Pool, j: int) -> None:
    """Compute row j of the Gram matrix, unless it is known."""
    keep_small()
    if not pool.is_known[j]:
        weighted_deviations(X, pool.columns[j], pool.means[j], pool.weights, pool.buffer)
        columns, products = pointer(pool.columns, 0), row(pool.gram, j)
        correlate_into(X, columns, len(pool.columns), pool.buffer, products)
        pool.is_known[j] = True


@jit_inner
def enter(tableau: Tableau, gram: Array, j: int) -> None:
    """Make column j the last of the support."""
    _, support, fits, unexplained = tableau
    k, width, pivot = tableau.size[0], len(unexplained), unexplained[j]
    new = row(fits, k)
    copy(new, row(gram, j), width)
    for i in range(k):
        new[support[i]] = 0.0
    for i in range(k):
        add_multiple(new, -row(gram, j)[support[i]], row(fits, i), 0, width)
    new[j], scale = 1.0, 1 / pivot
    for m in range(width):
        unexplained[m] -= new[m] * new[m] * scale
        new[m] *= scale
    _eliminate(fits, k, new, j, 1.0)
    support[k], unexplained[j], tableau.size[0] = j, -np.inf, k + 1


@jit_inner
def leave(tableau: Tableau, slot: int) -> None:
    """Remove `support[slot]`, and give its slot to the last of the support."""
    _, support, fits, unexplained = tableau
    k, j = tableau.size[0] - 1, support[slot]
    old, last = row(fits, k), row(fits, slot)
    for m in range(len(unexplained)):
        old[m], last[m] = last[m], old[m]
    scale, old[j] = 1 / old[j], 1.0
    for m in range(len(unexplained)):
        unexplained[m] += old[m] * old[m] * scale
    _eliminate(fits, k, old, j, scale)
    support[slot], unexplained[j], tableau.size[0] = support[k], scale, k


@jit_inner
def _eliminate(fits: Array, k: int, pivots: Array, j: int, scale: float) -> None:
    """A step of Gauss-Jordan inversion in place, on column j of the first k rows."""
    keep_small()
    for i in range(k):
        other = row(fits, i)
        factor, other[j] = scale * other[j], 0.0
        add_multiple(other, -factor, pivots, 0, fits.shape[1])
