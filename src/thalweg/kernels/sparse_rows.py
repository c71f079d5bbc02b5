"""Building the rows of a sparse matrix, and their Gram matrix."""

import numpy as np

from thalweg.kernels.jit import jit
from thalweg.kernels.vectors import Array


@jit
def group_by_row(
    rows: Array, columns: Array, values: Array, cursors: Array, indices: Array, grouped: Array
) -> None:
    """A stable counting sort of the entries. `cursors` come in as the start of each row."""
    for e in range(rows.size):
        place = cursors[rows[e]]
        cursors[rows[e]] = place + 1
        indices[place], grouped[place] = columns[e], values[e]


@jit
def has_repeats(indptr: Array, indices: Array, last_row: Array) -> bool:
    """Whether some row names a column twice. `last_row` comes in as −1 for each column."""
    for i in range(indptr.size - 1):
        for e in range(indptr[i], indptr[i + 1]):
            if last_row[indices[e]] == i:
                return True
            last_row[indices[e]] = i
    return False


@jit
def add_gram(
    indptr: Array, indices: Array, values: Array, gram: Array, start: int, stop: int
) -> None:
    """Add the rows' outer products to the upper triangle of `gram`."""
    for i in range(start, stop):
        first = np.uint64(indptr[i])
        for e in range(first, np.uint64(indptr[i + 1])):
            j, value = indices[e], values[e]
            gram[j, j] += value * value
            for f in range(first, e):
                gram[min(j, indices[f]), max(j, indices[f])] += value * values[f]
