"""A Dask matrix with its targets and weights, cut into checked blocks of whole rows."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.core.checks import as_floats, as_positive, is_dask, require_finite
from thalweg.distributed.blocks import Blocks
from thalweg.distributed.detection import import_dask, is_dask_table
from thalweg.numerics.arrays import Array

_WIDEST_TALL = 1_000  # Columns. On more, a Lasso's few passes cost less than XᵀX.
# A worker hands freed memory back at once, so large temporaries would fault in on every slice.
_DENSE_SLICE, _SPARSE_SLICE = 2**17, 2**21  # Entries.
_FEWEST_ROWS, _MOST_DENSE_ROWS = 512, 4096


class Block(NamedTuple):
    """Some rows. X is an array or a CSR array of doubles; `parts` says where folds put each row."""

    X: Any
    y: Array
    weights: Array
    parts: Array

    def columns(self, indices: Array | slice, rows: Array | slice = slice(None)) -> Array:
        """Some of X, dense."""
        chosen = self.X[:, indices][rows] if isinstance(rows, np.ndarray) else self.X[rows, indices]
        return np.asarray(chosen.toarray() if sparse.issparse(chosen) else chosen)

    def slices(self, width: int = 1) -> Iterator["Block"]:
        """Runs of rows, of which a dense X is still in the cache when it is read a second time.

        `width` is how many columns of a sparse X will be made dense.
        """
        n_rows, n_columns = self.X.shape
        if sparse.issparse(self.X):
            height = max(_SPARSE_SLICE // width, _FEWEST_ROWS)
        else:
            height = min(max(_DENSE_SLICE // n_columns, _FEWEST_ROWS), _MOST_DENSE_ROWS)
        if n_rows <= height:
            yield self
        else:
            for top in range(0, n_rows, height):
                yield Block(*(field[top : top + height] for field in self))


class Samples:
    """The rows of X, y and the weights, in the same blocks however they were chunked.

    Attributes
    ----------
    shape, y_shape : tuple of int
    names : Index or None
        The columns of X, if it is a DataFrame.
    matrix : Blocks
        Of X, unchecked.
    targets, weights : Blocks
        They are checked as they are computed, and need nothing of X.
    """

    def __init__(self, X: Any, y: Any, weights: Any = None, *, labels: bool = False) -> None:
        """With `labels`, y may hold values of any type."""
        self.names = getattr(X, "columns", None)
        matrix = as_row_blocks(X)
        self.shape: tuple[int, int] = matrix.shape
        if 0 in self.shape:
            raise ValueError(f"X is empty: its shape is {self.shape}")
        heights = tuple(height for height in matrix.chunks[0] if height)
        self._edges = np.cumsum([0, *heights])
        self._firsts = Blocks.of(self._edges[:-1].tolist())
        chunks = zip(matrix.to_delayed().ravel(), matrix.chunks[0], strict=True)
        self.matrix = Blocks(chunk for chunk, height in chunks if height)
        if y is None:
            raise ValueError("y is required, but the target y is None")
        y = _with_known_rows(y)
        self.y_shape: tuple[int, ...] = y.shape
        self.targets = self.cut(y, "y").map(_checked_target, self._firsts, labels=labels)
        if weights is None or np.ndim(weights) == 0:
            weight = 1.0 if weights is None else as_positive(weights, "sample_weight")
            self.weights = Blocks.of(heights).map(np.full, fill_value=weight)
        else:
            self.weights = self.cut(weights, "sample_weight").map(_checked_weights, self._firsts)

    @property
    def n_targets(self) -> int:
        return self.y_shape[1] if self.y_shape[1:] else 1

    @property
    def is_tall(self) -> bool:
        """Whether the cross-products of X and y are cheap, and smaller than the data."""
        width = self.shape[1] + self.n_targets
        return width <= min(self.shape[0], _WIDEST_TALL + 1)

    def labels(self, most: int | None = None) -> Array:
        """The distinct y of positive weight, of which each block gives at most `most`."""
        found = self.targets.map(_labels, self.weights, most=most).reduce(np.union1d)
        require_weight(len(found))
        return np.asarray(found)

    def cut(self, values: Any, name: str) -> Blocks:
        """An array with an entry for each row, in memory or not, in the blocks of X."""
        return cut_rows(values, self._edges, name)

    def require_one_target(self) -> None:
        if self.n_targets != 1:
            raise ValueError(f"y must have one entry for each row, but has shape {self.y_shape}")

    def blocks(self, parts: Blocks | None = None) -> Blocks:
        """Each `Block`, without its rows of weight 0."""
        others = (self._firsts, self.targets, self.weights)
        return self.matrix.map(_block, *others, *([] if parts is None else [parts]))


def as_row_blocks(X: Any) -> Any:
    """A Dask matrix whose chunks hold whole rows, and have known heights."""
    import_dask("dask.array")
    if not is_dask(X):
        raise TypeError(f"X must be a Dask array or DataFrame, not {type(X).__name__}")
    if X.ndim != 2:
        raise ValueError(f"X must have 2 dimensions, but has shape {_with_known_rows(X).shape}")
    return _with_known_rows(X).rechunk({1: -1})


def cut_rows(values: Any, edges: Array, name: str) -> Blocks:
    """An array or a Series, with Dask or in memory, in blocks that start at the edges."""
    values = _with_known_rows(values)
    if values.ndim not in (1, 2) or len(values) != edges[-1]:
        raise ValueError(f"X has {edges[-1]} rows, but {name} has shape {values.shape}")
    if not is_dask(values):
        return Blocks.of(np.split(values, edges[1:-1]))
    chunks = (tuple(np.diff(edges).tolist()), *values.shape[1:])
    return Blocks(values.rechunk(chunks).to_delayed().ravel())


def checked_matrix(X: Any, first_row: int, name: str = "X") -> Any:
    """A block in double precision. An error counts rows from the top of the whole matrix."""
    X = sparse.csr_array(X) if sparse.issparse(X) else as_floats(_unmasked(X), name)
    if X.dtype.kind == "c":
        raise ValueError(f"{name} must be real, not complex")
    X = X.astype(np.float64, copy=False)
    try:
        require_finite(X, name)
    except ValueError:
        entries = sparse.coo_array(X.reshape(X.shape[0], -1))
        bad = np.argmin(np.isfinite(entries.data))
        what = "NaN" if np.isnan(entries.data[bad]) else "infinity"
        column = f", column {entries.col[bad]}" if X.ndim == 2 else ""
        row = first_row + int(entries.row[bad])
        raise ValueError(f"{name} contains {what} at row {row}{column}") from None
    return X


def _unmasked(values: Any) -> Any:
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def _with_known_rows(values: Any) -> Any:
    if is_dask_table(values):
        with warnings.catch_warnings():  # Text and categories are converted block by block.
            warnings.filterwarnings("ignore", "Dask currently has limited support for converting")
            return values.to_dask_array(lengths=True)
    if not is_dask(values):
        return np.asarray(values)
    return values.copy().compute_chunk_sizes() if np.isnan(values.shape).any() else values


def _checked_target(y: Array, first_row: int, labels: bool) -> Array:
    y = np.asanyarray(y)
    y = y[:, 0] if y.shape[1:] == (1,) else y
    if not labels:
        return np.asarray(checked_matrix(y, first_row, "y"))
    if y.dtype.kind in "fc":
        checked_matrix(y, first_row, "y")
    return y


def _labels(y: Array, weights: Array, most: int | None) -> Array:
    try:
        labels = np.unique(y[weights > 0])
    except TypeError:
        raise ValueError("y mixes labels of different types, or has missing ones") from None
    if labels.dtype.kind == "f" and np.any(labels % 1) and len(labels) > 2:
        raise ValueError("Unknown label type: y is continuous, but must hold classes")
    return labels[:most]


def _checked_weights(weights: Array, first_row: int) -> Array:
    if weights.ndim != 1:
        raise ValueError("sample_weight must have one entry for each row")
    weights = checked_matrix(weights, first_row, "sample_weight")
    if weights.min() < 0:
        row = int(np.argmax(weights < 0))
        raise ValueError(
            f"sample_weight must be non-negative, but is {weights[row]:g} at row {first_row + row}"
        )
    return weights


def _block(X: Any, first_row: int, y: Array, weights: Array, parts: Array | None = None) -> Block:
    parts = np.zeros(len(y), np.uint8) if parts is None else parts
    block = Block(checked_matrix(X, first_row), y, weights, parts)
    return block if weights.all() else Block(*(field[weights > 0] for field in block))


def require_weight(total: float) -> None:
    if not total:
        raise ValueError("sample_weight is zero in every row: at least one weight must be positive")
