"""A least-squares problem in standard units, without a standardised copy of a large matrix."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.arrays import EPSILON, Array, norm

_BLOCK_ENTRIES = 2**17  # A temporary of this many numbers stays in the cache.
_FINEST_RESOLUTION = 1e-12
# A mean this many times the spread would cancel digits if it were subtracted after a product.
_DENSE_OFFSET, _SPARSE_OFFSET = 1e3, 2.0


def blocks(count: int, entries_each: int, at_least: int = 1) -> Iterator[slice]:
    """Cut `range(count)` into slices whose items together make a small temporary."""
    width = max(at_least, _BLOCK_ENTRIES // max(entries_each, 1))
    return (slice(start, min(start + width, count)) for start in range(0, count, width))


class UnitColumns:
    """Σ weightᵢ·(yᵢ − intercept − xᵢᵀw)² + ridge·‖w‖², written as ‖target − Zu‖².

    Column j of Z is column j of X, centred and weighted, above a row of its own that holds the
    ridge. It has unit length, and so has the target; constant ones are zero. X is a finite
    float64 array or a sparse array with no repeated entries, and is copied at most once.

    Attributes
    ----------
    target : array
        y in standard units.
    unit : float
        The length of y: the objective is `unit`² times the one in standard units.
    usable : array of bool
        Which columns are not constant.
    means, scales : array
        A column of X less its mean, times its scale and the roots of the weights, is one of Z.
    ridge_rows : array
        Each column's entry in its own row.
    resolution, target_resolution
        The length below which a part of each column, or of the target, is only rounding.
    """

    def __init__(
        self,
        X: Any,
        y: Array,
        weights: Array | None = None,
        *,
        center: bool = False,
        ridge: float = 0.0,
    ) -> None:
        self.n_rows, self.n_columns = X.shape
        self.is_sparse, self.has_ridge = bool(sparse.issparse(X)), ridge > 0
        self.n_entries = int(X.size)  # Of a sparse matrix, the stored ones.
        self._weights = np.ones(self.n_rows) if weights is None else weights
        self._roots, self._total = np.sqrt(self._weights), float(self._weights.sum())
        self._is_weighted = bool(np.any(self._weights != 1))
        self._center, self._shares = center, self._weights / self._total
        self._standardise_target(y)
        self._standardise_columns(X, ridge)
        self._whole: Array | None = None
        if not self.is_sparse and self.n_entries <= _BLOCK_ENTRIES:
            self._whole = np.asfortranarray(self.take(slice(None)))
            self._whole.flags.writeable = False

    def take(self, indices: Array | slice, rows: slice = slice(None)) -> Array:
        """Some columns of Z as a dense array, perhaps read-only, without the ridge's rows."""
        if self._whole is not None:
            return self._whole.T[indices, rows].T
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
        """Some rows of ZᵀZ, a block of columns at a time."""
        vectors = None if self.is_sparse else self.take(indices)
        for block in blocks(self.n_columns, len(indices), 512):
            if vectors is None:
                rows = self._sparse_products(indices, block)
            else:
                rows = self.products(vectors, block)
            (own,) = np.nonzero((indices >= block.start) & (indices < block.stop))
            rows[own, indices[own] - block.start] = self.usable[indices[own]]
            yield block, rows

    def to_original(self, support: Array, coef: Array) -> tuple[Array, float]:
        """The coefficients on a support, and the intercept, in the units of X and y."""
        original = coef * self.scales[support] * self.unit
        return original, self._target_mean - float(original @ self.means[support])

    def _mean(self, values: Any) -> Any:
        return self._shares @ values if self._center else np.zeros(values.shape[1:])

    def _standardise_target(self, y: Array) -> None:
        rough = float(self._mean(y))
        correction = float(self._mean(y - rough))
        self._target_mean = rough + correction
        centred = (y - rough - correction) * self._roots
        rounding = EPSILON * abs(rough) * math.sqrt(self._total)
        self.unit = length if (length := norm(centred)) > rounding else 0.0
        self.target = centred / self.unit if self.unit else np.zeros(self.n_rows)
        self.target_resolution = 2 * rounding / self.unit if self.unit else 0.0

    def _standardise_columns(self, X: Any, ridge: float) -> None:
        if self.is_sparse:
            X = sparse.csc_array(X)
        elif not X.flags.forc:
            X = np.ascontiguousarray(X)
        self._X, self._offsets = X, self._mean(X)
        self.means = self._offsets.copy()
        lengths = self._lengths()
        levels = np.abs(self.means) * math.sqrt(self._total)
        far = levels > (_SPARSE_OFFSET if self.is_sparse else _DENSE_OFFSET) * lengths
        if np.any(far & (lengths > 0)):
            self._subtract_means(far)
            lengths = self._lengths()

        self.usable = lengths > 2 * EPSILON * levels
        lengths = np.where(self.usable, np.hypot(lengths, math.sqrt(ridge)), np.inf)
        self.scales = 1 / lengths
        self.ridge_rows = math.sqrt(ridge) * self.scales
        self.resolution = np.maximum(_FINEST_RESOLUTION, 2 * EPSILON * levels * self.scales)
        self.coarsest_resolution = float(self.resolution.max())

    def _subtract_means(self, far: Array) -> None:
        """Centre columns in a copy. In a sparse matrix, those far from 0 are nearly full anyway."""
        shift = np.where(far, self.means, 0.0)
        if self.is_sparse:
            ones = sparse.csc_array(np.ones((self.n_rows, 1)))
            self._X = self._X - ones @ sparse.csc_array(shift[None, :])
        else:
            self._X = self._X - shift
        self._offsets = self._mean(self._X)
        self.means = shift + self._offsets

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
