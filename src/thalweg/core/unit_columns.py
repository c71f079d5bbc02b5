"""A least-squares problem in standard units, without a standardised copy of a large matrix."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.standard_units import Moments, StandardUnits
from thalweg.numerics.arrays import EPSILON, Array, norm

_BLOCK_ENTRIES = 2**17  # A temporary of this many numbers stays in the cache.


def blocks(count: int, entries_each: int, at_least: int = 1) -> Iterator[slice]:
    """Cut `range(count)` into slices whose items together make a small temporary."""
    width = max(at_least, _BLOCK_ENTRIES // max(entries_each, 1))
    return (slice(start, min(start + width, count)) for start in range(0, count, width))


def is_far(means: Array, spreads: Array, is_sparse: bool) -> Array:
    """Which columns would lose digits if their mean were subtracted only after a product."""
    return np.abs(means) > (2.0 if is_sparse else 1e3) * spreads


class UnitColumns(StandardUnits):
    """The columns Z and the target of data in memory.

    X is a finite float64 array or a sparse array with no repeated entries, and is copied at most
    once.

    Attributes
    ----------
    target : array
        y in standard units.
    """

    def __init__(
        self,
        X: Any,
        y: Array,
        weights: Array | None = None,
        *,
        center: bool = False,
        ridge: float = 0.0,
        origin: Array | float = 0.0,
    ) -> None:
        self.n_rows, self.n_columns = X.shape
        self.is_sparse = bool(sparse.issparse(X))
        self.n_entries = int(X.size)  # Of a sparse matrix, the stored ones.
        self._weights = np.ones(self.n_rows) if weights is None else weights
        self._roots, self._total = np.sqrt(self._weights), float(self._weights.sum())
        self._is_weighted = bool(np.any(self._weights != 1))
        self._center, self._shares = center, self._weights / self._total
        anchor = self._mean(y)
        offset = self._mean(y - anchor)
        centred = (y - anchor - offset) * self._roots
        moments = map(np.append, self._hold(X), (anchor, offset, norm(centred)))
        super().__init__(Moments(self._total, *moments), ridge, origin)
        self.target = centred / self.unit if self.unit else np.zeros(self.n_rows)
        self._whole: Array | None = None
        if not self.is_sparse and self.n_entries <= _BLOCK_ENTRIES:
            self._whole = self.take(slice(None))
            self._whole.flags.writeable = False

    def take(self, indices: Array | slice, rows: slice = slice(None)) -> Array:
        """Some columns of Z as a dense array, perhaps read-only, without the ridge's rows."""
        if self._whole is not None:
            some = self._whole[rows]
            return some[:, indices] if isinstance(indices, slice) else some.take(indices, axis=1)
        chosen = self._X[:, indices].toarray()[rows] if self.is_sparse else self._X[rows, indices]
        chosen = chosen - self._offsets[indices]
        chosen *= self.scales[indices]
        if self._is_weighted:
            chosen *= self._roots[rows, None]
        return np.asarray(chosen)

    def products(self, vectors: Array, among: Any = None) -> Array:
        """vectorsᵀ·Z[:, among], for one vector or one to a column, without the ridge's rows."""
        if self._whole is not None:
            return np.asarray(vectors.T @ (self._whole if among is None else self.take(among)))
        weighted = vectors.T * self._roots
        if self._center:  # Centring either side of a product centres both.
            weighted -= weighted.sum(axis=-1, keepdims=True) * self._shares
        result = weighted @ (self._X if among is None else self._X[:, among])
        result *= self.scales if among is None else self.scales[among]
        return np.asarray(result)

    def write_gram(self, indices: Array, out: Array) -> None:
        """Write ZᵀZ for some distinct columns."""
        if self.is_sparse:
            out[:] = self._sparse_products(indices, indices)
        else:
            pieces = (self.take(indices, rows) for rows in blocks(self.n_rows, len(indices), 512))
            first = next(pieces)
            np.matmul(first.T, first, out=out)
            for piece in pieces:
                out += piece.T @ piece
        np.fill_diagonal(out, self.usable[indices])

    def gram_rows(self, indices: Array) -> Iterator[tuple[slice, Array]]:
        """Some rows of ZᵀZ without the ridge's rows, a block of columns at a time."""
        vectors = None if self.is_sparse else self.take(indices)
        for block in blocks(self.n_columns, len(indices), 512):
            if vectors is None:
                yield block, self._sparse_products(indices, block)
            else:
                yield block, self.products(vectors, block)

    def _mean(self, values: Any) -> Any:
        return self._shares @ values if self._center else np.zeros(values.shape[1:])

    def _hold(self, X: Any) -> tuple[Array, Array, Array]:
        """Keep X, less any anchors; return the anchors, offsets and lengths of its columns."""
        if self.is_sparse:
            X = sparse.csc_array(X)
        elif not X.flags.forc:
            X = np.ascontiguousarray(X)
        self._X, self._offsets = X, self._mean(X)
        anchors, lengths = np.zeros(self.n_columns), self._lengths()
        far = is_far(self._offsets, lengths / math.sqrt(self._total), self.is_sparse)
        if np.any(far & (lengths > 0)):
            anchors[far] = self._offsets[far]
            self._X = _less(X, anchors)
            self._offsets = self._mean(self._X)
            lengths = self._lengths()
        return anchors, self._offsets, lengths

    def _lengths(self) -> Array:
        """The weighted length of each column about its offset."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = self._sparse_squares() if self.is_sparse else self._dense_squares()
        lengths = np.sqrt(squares)
        out_of_range = ~((squares > 1e-280) & (squares < 1e280))
        if self.is_sparse:
            out_of_range &= self._weights @ (self._X != 0) > 0 if out_of_range.any() else False
        for j in np.flatnonzero(out_of_range):
            column = self._X[:, [j]].toarray()[:, 0] if self.is_sparse else self._X[:, j]
            lengths[j] = norm((column - self._offsets[j]) * self._roots)
        return np.asarray(lengths)

    def _dense_squares(self) -> Array:
        squares, everything = np.zeros(self.n_columns), slice(None)
        if self._X.flags.f_contiguous:
            tiles = [(everything, block) for block in blocks(self.n_columns, self.n_rows)]
        else:
            tiles = [(block, everything) for block in blocks(self.n_rows, self.n_columns)]
        for rows, columns in tiles:
            tile = self._X[rows, columns] - self._offsets[columns]
            squares[columns] += self._weights[rows] @ np.square(tile, out=tile)
        return squares

    def _sparse_squares(self) -> Array:
        squares = np.empty(self.n_columns)
        for block in blocks(self.n_columns, self._X.nnz // self.n_columns):
            part, offsets = self._X[:, block], self._offsets[block]
            owners = np.repeat(np.arange(len(offsets)), np.diff(part.indptr))
            weights = self._weights[part.indices]
            stored = np.bincount(owners, weights * (part.data - offsets[owners]) ** 2, len(offsets))
            absent = np.maximum(self._total - np.bincount(owners, weights, len(offsets)), 0.0)
            absent[absent < self.n_rows * EPSILON * self._total] = 0.0
            squares[block] = stored + absent * offsets**2
        return squares

    def _sparse_products(self, left: Array, right: Any) -> Array:
        first, second = self._X[:, left], self._X[:, right]
        first.data = first.data * np.repeat(self.scales[left], np.diff(first.indptr))
        first.data *= self._weights[first.indices]
        result = (second.T @ first).toarray().T
        if self._center:
            levels = self._total * self._offsets[left] * self.scales[left]
            result -= np.multiply.outer(levels, self._offsets[right])
        return np.multiply(result, self.scales[right], order="C")


def _less(X: Any, anchors: Array) -> Any:
    """A shifted copy. In a sparse matrix, the columns far from 0 are nearly full anyway."""
    if not sparse.issparse(X):
        return X - anchors
    return X - sparse.csc_array(np.ones((X.shape[0], 1))) @ sparse.csc_array(anchors[None, :])
