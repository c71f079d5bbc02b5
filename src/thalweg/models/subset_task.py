"""Data in memory on which to search for best subsets. Many rows are first reduced to a few."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.core.operators import LinearMap
from thalweg.core.summaries import Reduced, parts_of, stand_in_rows, summarise
from thalweg.core.unit_columns import UnitColumns
from thalweg.models.subset_settings import Settings
from thalweg.numerics.arrays import Array

if TYPE_CHECKING:
    from thalweg.methods.subsets.solver import SubsetSolver

Folds = Sequence[tuple[Array, Array]]

_LEAST_REDUCED = 2**17  # Entries. On fewer, a search takes milliseconds anyway.
_ROWS_PER_COLUMN = 8  # In each part, for its stand-in rows to be much fewer.
# For each row, a search costs about as much as this many cross-products per stored entry,
_SEARCH_COST = 250
_LEAST_ENTRIES = 20  # and however sparse the row, its factorisations hold this many.


class Task(NamedTuple):
    """Checked data and settings. `origin` has been subtracted from every row of [X y]."""

    X: Any
    y: Array
    weights: Array
    settings: Settings
    folds: Folds = ()
    origin: Array | float = 0.0

    @classmethod
    def standing_in(cls, reduced: Reduced, settings: Settings, folds: Folds = ()) -> "Task":
        X, y = np.ascontiguousarray(reduced.rows[:, :-1]), reduced.rows[:, -1]
        return cls(X, y, reduced.weights, settings, folds, reduced.origin)

    @property
    def n_columns(self) -> int:
        return int(self.X.shape[1])

    @property
    def variance(self) -> float:
        return float(np.var(self.y[self.weights > 0]))

    def on_rows(self, rows: Array) -> "Task":
        """The task on some rows. The others get weight 0, so that X is not copied."""
        weights = self.weights * np.bincount(rows, minlength=len(self.y))
        return self._replace(weights=weights, folds=())

    def reduced(self) -> "Task":
        """For the squared loss: the same task on stand-in rows, if that saves time."""
        if not self._pays_to_reduce(n_parts=1):
            return self
        parts, trains, tests = parts_of(self.folds, len(self.y))
        if not self._pays_to_reduce(n_parts=parts.max() + 1):
            return self
        X = self.X.tocsr() if sparse.issparse(self.X) else self.X
        summaries = summarise(X, self.y, self.weights, parts)
        reduced = stand_in_rows(summaries, centre=self.settings.center)
        task = Task.standing_in(reduced, self.settings, reduced.folds(trains, tests))
        return task._replace(origin=task.origin + self.origin)

    def search(self, max_size: int) -> "SubsetSolver":
        """The local search for the squared loss, on all the rows."""
        from thalweg.methods.subsets.solver import SubsetSolver

        X, y, weights, settings, _, origin = self._replace(folds=()).reduced()
        center, ridge, _, deadline, forced = settings
        columns = UnitColumns(X, y, weights, center=center, ridge=ridge, origin=origin)
        return SubsetSolver(columns, settings.sizes(max_size), forced, deadline).searched()

    def residuals(self, rows: Array, support: Array, coef: Array, intercept: float) -> Array:
        """What a linear model of the original data leaves of y on some rows."""
        origin = np.broadcast_to(self.origin, self.n_columns + 1)
        shifted = intercept + origin[support] @ coef - origin[-1]
        chosen = (
            self.X[:, support][rows] if sparse.issparse(self.X) else self.X[np.ix_(rows, support)]
        )
        return np.asarray(self.y[rows] - chosen @ coef - shifted)

    def fewest_distinct_rows(self) -> int:
        """Among the training sets. Copies count once, as a row with a weight does."""
        keys = row_keys(self.X, self.y, UnitColumns(self.X, self.y).scales)
        _, numbers = np.unique(keys, return_inverse=True)
        return min(int(np.count_nonzero(np.bincount(numbers[train]))) for train, _ in self.folds)

    def _pays_to_reduce(self, n_parts: int) -> bool:
        n_rows, width = self.X.shape
        entries = max(self.X.size / n_rows, _LEAST_ENTRIES)
        is_tall = n_rows >= _ROWS_PER_COLUMN * n_parts * width and n_rows * width > _LEAST_REDUCED
        return bool(is_tall and width**2 <= _SEARCH_COST * entries * (len(self.folds) + 1))


def row_keys(X: Any, y: Array, scales: Array) -> Array:
    """A number for each row, which only its copies share. `scales` make the columns comparable."""
    scales = scales * np.random.default_rng(0).uniform(1, 2, len(scales))
    # Unlike a BLAS product, these give equal rows exactly equal sums.
    sums = X @ scales if sparse.issparse(X) else np.einsum("ij,j->i", X, scales)
    return np.asarray(sums + 1j * y)


def by_columns(X: Any) -> Any:
    """A finite float64 array or CSC array, copied only if it is not one."""
    if sparse.issparse(X) and X.format == "csr":
        X = X.tocsc()
    X = LinearMap(X, "X").matrix
    return X.tocsc() if sparse.issparse(X) else X
