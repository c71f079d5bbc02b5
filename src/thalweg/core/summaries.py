"""Many rows turned into a few with the same weighted means and cross-products.

Every linear model has the same weighted squared error on both, so whatever is found or proved on
the few rows holds for the data.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, sparse

from thalweg.numerics.arrays import Array

_SLICE_ENTRIES = 2**20  # Rows are factored in slices, so that X is never copied whole.
# Rounding moves the Gram matrix of p unit columns by about eps·√p. If every eigenvalue exceeds
# this times √p, that is under 1e-10 of any squared error.
_SAFE_EIGENVALUE = 1e-5


class Summary(NamedTuple):
    """Rows of [X y]. Their weighted scatter about their mean is rootᵀ·root.

    The mean is one of the rows, the anchor, plus an offset, so that a large level costs no digits.
    """

    n_rows: int
    weight: float
    anchor: Array
    offset: Array
    root: Array

    def mean_from(self, other: "Summary") -> Array:
        """This mean less the other's."""
        return (self.anchor - other.anchor) + (self.offset - other.offset)


class Reduced(NamedTuple):
    """Stand-in rows of [X y], less `origin`, with the weight and the part of each."""

    rows: Array
    weights: Array
    parts: Array
    origin: Array

    def folds(self, trains: Array, tests: Array) -> list[tuple[Array, Array]]:
        """The rows to train and to test on, given how often each fold uses each part."""
        numbers = np.arange(len(self.rows))
        return [
            (np.repeat(numbers, train[self.parts]), np.repeat(numbers, test[self.parts]))
            for train, test in zip(trains, tests, strict=True)
        ]


def parts_of(folds: Sequence[tuple[Array, Array]], n_rows: int) -> tuple[Array, Array, Array]:
    """Number the *parts*, of rows that every fold treats alike.

    Returns the part of each row, and how often each fold (rows) trains and tests on each part.
    """
    parts = np.zeros(n_rows, np.intp)
    for rows in (rows for fold in folds for rows in fold):
        uses = np.bincount(rows, minlength=n_rows)
        keys = parts * (uses.max() + 1) + uses
        parts = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
    examples = np.empty(parts.max() + 1, np.intp)
    examples[parts] = np.arange(n_rows)
    train, test = (
        np.array([np.bincount(fold[side], minlength=n_rows)[examples] for fold in folds])
        for side in (0, 1)
    )
    return parts, train, test


def summarise(X: Any, y: Array, weights: Array, parts: Array) -> dict[int, Summary]:
    """A summary of each part that has some weight. X is an array or a CSR array."""
    height = max(_SLICE_ENTRIES // X.shape[1], 4 * X.shape[1])
    summaries, is_present = {}, weights > 0
    for part in np.flatnonzero(np.bincount(parts[is_present])).tolist():
        (rows,) = np.nonzero((parts == part) & is_present)
        slices = np.array_split(rows, math.ceil(len(rows) / height))
        summaries[part] = reduce(_merge, (_summary_of(X, y, weights, some) for some in slices))
    return summaries


def merge_parts(first: dict[int, Summary], second: dict[int, Summary]) -> dict[int, Summary]:
    """The summaries of two sets of rows together."""
    shared = {part: _merge(first[part], second[part]) for part in first.keys() & second.keys()}
    return first | second | shared


def stand_in_rows(summaries: dict[int, Summary], *, centre: bool) -> Reduced:
    """A few rows for each part. With `centre`, the mean of all the data is moved to 0."""
    summaries = dict(sorted(summaries.items()))
    first = next(iter(summaries.values()))
    shares = np.array([summary.weight for summary in summaries.values()])
    if centre:
        means = np.array([summary.mean_from(first) for summary in summaries.values()])
        middle = shares @ means / shares.sum()
        means, origin = means - middle, first.anchor + (first.offset + middle)
    else:
        means = np.array([summary.anchor + summary.offset for summary in summaries.values()])
        origin = np.zeros_like(first.anchor)
    deviations = [_deviations(summary) for summary in summaries.values()]
    counts = np.array([len(rows) for rows in deviations])
    rows = np.vstack(deviations) + np.repeat(means, counts, axis=0)
    return Reduced(
        rows, np.repeat(shares / counts, counts), np.repeat(list(summaries), counts), origin
    )


def _deviations(summary: Summary) -> Array:
    """Rows of equal weight that sum to 0 and have the summary's scatter.

    The cosines after the first are orthonormal and sum to 0. There are twice as many rows as
    columns if the data have as many, so that the stand-in never looks short of rows.
    """
    rank, width = summary.root.shape
    count = max(rank + 1, min(summary.n_rows, 2 * width))
    spectrum = np.vstack([np.zeros(width), summary.root])
    return np.asarray(
        fft.idct(spectrum, n=count, axis=0, norm="ortho") * math.sqrt(count / summary.weight)
    )


def _summary_of(X: Any, y: Array, weights: Array, rows: Array) -> Summary:
    is_range = rows[-1] - rows[0] == len(rows) - 1
    some = X[slice(rows[0], rows[-1] + 1) if is_range else rows]
    table = np.column_stack([some.toarray() if sparse.issparse(some) else some, y[rows]])
    weights = weights[rows]
    anchor = table[weights.argmax()].copy()
    table -= anchor
    offset = weights @ table / weights.sum()
    table -= offset
    if np.any(weights != 1):
        table *= np.sqrt(weights)[:, None]
    return Summary(len(rows), float(weights.sum()), anchor, offset, _root(table))


def _root(table: Array) -> Array:
    """An R with RᵀR = tableᵀ·table: by Cholesky where that is accurate, and otherwise by QR."""
    if len(table) <= table.shape[1]:
        return table
    with np.errstate(all="ignore"):
        gram = table.T @ table
    squares = np.diag(gram)
    if np.all((squares > 1e-200) & (squares < 1e200)):
        lengths = np.sqrt(squares)
        cosines = gram / np.outer(lengths, lengths)
        floor = _SAFE_EIGENVALUE * math.sqrt(len(gram))
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(cosines - floor * np.eye(len(gram)))  # Fails on a lower eigenvalue.
            return np.asarray(np.linalg.cholesky(cosines).T * lengths)
    return np.asarray(np.linalg.qr(table, mode="r"))


def _merge(first: Summary, second: Summary) -> Summary:
    weight, apart = first.weight + second.weight, second.mean_from(first)
    between = math.sqrt(first.weight / weight * second.weight) * apart
    root = _root(np.vstack([first.root, second.root, between]))
    offset = first.offset + second.weight / weight * apart
    return Summary(first.n_rows + second.n_rows, weight, first.anchor, offset, root)
