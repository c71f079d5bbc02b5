"""A matrix of predictors, laid out for the kernels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.checks import require_finite
from thalweg.kernels.columns import Columns, centre_and_measure, correlate, subtract_product
from thalweg.kernels.coordinate_descent import measure_curvatures
from thalweg.kernels.simd import SHORT_LANES
from thalweg.kernels.threads import map_ranges
from thalweg.numerics.arrays import Array

_BLOCK = 2**16  # Entries that are copied and centred together, while they are in the cache.
_TILE_HEIGHT = 512  # Rows that are transposed together.
_NOTHING, _NO_SKETCH = np.empty(0), np.empty((0, 0), np.int16)
_THREAD_GRAIN = 2**19  # Fewer entries than this are not worth a thread.
_GRAM_BLOCK = 2**20  # Entries of the temporary from which a Gram matrix is summed.


class Design:
    """X in double precision and by columns, checked, in at most one copy.

    Rows of weight 0 are left out. With `centre`, full columns with a large weighted mean lose it,
    which keeps offsets out of the arithmetic; the solvers centre the rest implicitly. X itself is
    used if it is stored by columns and needs no change.

    Attributes
    ----------
    matrix : array in Fortran order, or CSC array
    columns : Columns
        The same memory, as the kernels take it.
    rows : slice or array
        The rows of X that were kept.
    sketch : array
        Xᵀ in 16 bits, if that was asked for, as it should be for many scans, and pays; or no rows.
    shifts, norms : array
        What was subtracted from each column, and its Euclidean norm after that.
    """

    matrix: Any
    columns: Columns
    sketch: Array

    def __init__(self, X: Any, weights: Array, *, centre: bool, sketch: bool = False) -> None:
        self.rows: Any = slice(None) if weights.all() else np.flatnonzero(weights)
        kept = weights[self.rows]
        self.shape, shares = (len(kept), X.shape[1]), normalised(kept) if centre else _NOTHING
        self.is_sparse = sparse.issparse(X)
        self.shifts, self.norms = np.zeros(self.shape[1]), np.empty(self.shape[1])
        if self.is_sparse:
            self._store_sparse(X, shares)
        elif not self._use_in_place(X, shares, sketch):
            self._copy_dense(X, shares, sketch)
        if not np.isfinite(self.norms.max()):
            require_finite(X, "X")
            column = np.argmin(np.isfinite(self.norms))
            raise ValueError(f"column {column} of X is too large to be squared: rescale it")
        if not isinstance(self.rows, slice):
            require_finite(X, "X")

    @property
    def depth(self) -> float:
        """How many entries a column holds, on average."""
        return len(self.columns.values) / self.shape[1]

    def correlations(self, chosen: Array, v: Array) -> Array:
        """X[:, chosen]ᵀv."""
        out = np.empty(len(chosen))
        correlate(self.columns, chosen, v, out)
        return out

    def squares(self, chosen: Array, weights: Array) -> Array:
        """Σ weightᵢ·Xᵢⱼ² for the chosen columns."""
        if (weights == weights[0]).all():
            return np.asarray(weights[0] * self.norms[chosen] ** 2)
        out = np.empty(len(chosen))
        measure_curvatures(self.columns, chosen, weights, out)
        return out

    def residual(self, y: Array, chosen: Array, coef: Array) -> Array:
        """y − X[:, chosen]·coef."""
        out = y.copy()
        subtract_product(out, self.columns, chosen, coef)
        return out

    def predict(self, rows: Array, chosen: Array, coefs: Array) -> Array:
        """X[rows, chosen]·coefsᵀ, with the shifts put back."""
        part = self.matrix[:, chosen][rows] if self.is_sparse else self.matrix[np.ix_(rows, chosen)]
        return np.asarray(part @ coefs.T + coefs @ self.shifts[chosen])

    def gram(self, chosen: Array, weights: Array, means: Array) -> Array:
        """ZᵀWZ for Z = X[:, chosen] − means, where the means are the weighted ones or 0."""
        if self.is_sparse:
            part = self.matrix[:, chosen]
            products = (part.T @ part.multiply(weights[:, None])).toarray()
            return np.asarray(products - np.outer(means, means))
        is_whole = len(chosen) == self.shape[1] and (chosen[1:] > chosen[:-1]).all()
        if is_whole and (weights == weights[0]).all():
            # The stored columns are nearly centred, so that little cancels.
            whole = self.matrix.T @ self.matrix
            whole *= weights[0]
            whole -= means[:, None] * means
            return np.asarray(whole)
        gram = np.zeros((len(means), len(means)))
        for block in self._weighted_blocks(chosen, weights, means):
            gram += block.T @ block
        return gram

    def _weighted_blocks(self, chosen: Array, weights: Array, means: Array) -> Iterator[Array]:
        height = max(_GRAM_BLOCK // max(len(means), 1), 256)
        for start in range(0, self.shape[0], height):
            rows = slice(start, start + height)
            block = self.matrix[rows, chosen] - means
            block *= np.sqrt(weights[rows, None])
            yield block

    def _new_sketch(self, *, is_wanted: bool) -> Array:
        """Room for one, if X is too large for the cache and short enough for 16 bits."""
        n, p = self.shape
        if is_wanted and n * p >= 100_000 and p >= 256 and 16 <= n <= 20_000:
            return np.zeros((p, n + -n % SHORT_LANES), np.int16)
        return _NO_SKETCH

    def _measure(self, part: slice, shares: Array, *, may_write: bool) -> bool:
        """Set the shifts, norms and sketch of some columns; False if that needs writing to X."""
        ones = np.ones(len(shares)) if may_write else _NOTHING
        facts = self.shifts[part], self.norms[part], self.sketch[part]
        return centre_and_measure(self.columns, part.start, shares, ones, *facts)

    def _use_in_place(self, X: Array, shares: Array, sketch: bool) -> bool:
        """Take a dense X as it is, unless it needs some change."""
        n, p = self.shape
        if not (X.dtype == np.float64 and X.flags.f_contiguous and X.flags.aligned and len(X) == n):
            return False
        self.matrix, self.columns = _read_only(X), _dense_columns(X)
        self.sketch = self._new_sketch(is_wanted=sketch)

        def measure(first: int, last: int) -> bool:
            return self._measure(slice(first, last), shares, may_write=False)

        return all(map_ranges(measure, p, grain=_THREAD_GRAIN // n))

    def _copy_dense(self, X: Array, shares: Array, sketch: bool) -> None:
        n, p = self.shape
        # Beside a copy of X, a sketch may only take the place of the temporary that XᵀX would need.
        self.sketch = self._new_sketch(is_wanted=sketch and p <= n and n * p <= 4 * _GRAM_BLOCK)
        matrix = self.matrix = np.empty((n, p), order="F")
        self.columns, width = _dense_columns(matrix), max(_BLOCK // n, 64)

        def fill(first: int, last: int) -> None:
            for start in range(first, last, width):
                part = slice(start, min(start + width, last))
                source = X[self.rows, part]
                for top in range(0, n, _TILE_HEIGHT):
                    matrix[top : top + _TILE_HEIGHT, part] = source[top : top + _TILE_HEIGHT]
                self._measure(part, shares, may_write=True)

        map_ranges(fill, p, grain=_THREAD_GRAIN // n)

    def _store_sparse(self, X: Any, shares: Array) -> None:
        matrix = self.matrix = _canonical_csc(X, self.rows)
        rows = _read_only(np.ascontiguousarray(matrix.indices, np.int32).view(np.uint32))
        self.columns = Columns(_read_only(matrix.data), rows, matrix.indptr.astype(np.uint64))
        self.sketch, every = _NO_SKETCH, slice(0, None)
        if not self._measure(every, shares, may_write=False):
            if X.format == "csc" and np.may_share_memory(matrix.data, X.data):
                matrix.data = matrix.data.copy()
            self.columns = self.columns._replace(values=_read_only(matrix.data))
            self._measure(every, shares, may_write=True)


def normalised(weights: Array) -> Array:
    """The weights, scaled to sum to 1."""
    return np.asarray(weights / weights.sum())


def _dense_columns(matrix: Array) -> Columns:
    """A view of a matrix in Fortran order."""
    starts = np.arange(0, matrix.size + 1, len(matrix), dtype=np.uint64)
    return Columns(_read_only(matrix.ravel(order="F")), _read_only(np.empty(0, np.uint32)), starts)


def _canonical_csc(X: Any, rows: Array | slice) -> Any:
    """Those rows as float64 CSC, sorted and with no repeats; it may share the caller's arrays."""
    if X.format == "coo":  # Converting sums its repeats, which could overflow a small type.
        X = sparse.coo_array((X.data.astype(np.float64, copy=False), X.coords), shape=X.shape)
    matrix = sparse.csc_array(X)
    matrix.data = np.ascontiguousarray(matrix.data, np.float64)
    if not matrix.has_canonical_format:
        matrix = matrix.copy() if X.format == "csc" else matrix
        matrix.sum_duplicates()
    return matrix if isinstance(rows, slice) else matrix[rows].sorted_indices()


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
