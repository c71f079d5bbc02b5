"""What the best-subset estimators share: their settings, the choice of size, and selection."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from thalweg.core.arrays import Array
from thalweg.core.checks import as_count, as_non_negative
from thalweg.core.unit_columns import UnitColumns
from thalweg.distributed.detection import is_dask
from thalweg.estimators.cross_validation import Fold, choose_model, held_out_errors, make_folds
from thalweg.estimators.linear import LinearModel
from thalweg.estimators.on_dask import fit_best_subset
from thalweg.estimators.validation import training_data
from thalweg.models.subset import as_deadline, as_exact, as_forced, as_size, by_columns

TOL = 1e-8
UNPROVEN = "not proven to be the best subset of its size"


class Task(NamedTuple):
    """Checked data and settings."""

    X: Any
    y: Array
    weights: Array
    forced: Array
    ridge: float
    deadline: float

    def on_rows(self, rows: Array) -> "Task":
        """The task on some rows. The others get weight 0, so that X is not copied."""
        return self._replace(weights=self.weights * np.bincount(rows, minlength=len(self.y)))


class SubsetModel(SelectorMixin, LinearModel):
    """A linear model on the best few columns, which also selects them."""

    _first_max_size = 20  # Cross-validation goes further only if the best size is near the end.

    def __init__(
        self,
        size: int | str = "auto",
        *,
        ridge: float = 0,
        exact: bool | str = "auto",
        max_time: float | None = None,
        fit_intercept: bool = True,
        cv: Any = 5,
        max_size: int | None = None,
        one_standard_error: bool = False,
        include: ArrayLike | None = None,
    ) -> None:
        self.size = size
        self.ridge = ridge
        self.exact = exact
        self.max_time = max_time
        self.fit_intercept = fit_intercept
        self.cv = cv
        self.max_size = max_size
        self.one_standard_error = one_standard_error
        self.include = include

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        progress: Callable[[Any], bool | None] | None = None,
    ) -> Self:
        """Choose the columns and fit them.

        Parameters
        ----------
        sample_weight : array, optional
            A row of weight 2 counts as two rows.
        groups : array, optional
            Passed to the splitter in `cv`.
        progress : callable, optional
            Called during the proof with an object that has `size`, `best`, `lower_bound` and
            `done`, the share of subsets ruled out. Returning True stops the proof.
        """
        deadline, exact = as_deadline(self.max_time), as_exact(self.exact)
        if is_dask(X) and not is_classifier(self):
            fit_best_subset(self, X, y, sample_weight, groups, progress)
            return self
        X, y, weights = training_data(self, X, y, sample_weight)
        forced = as_forced(self.include, X.shape[1], getattr(self, "feature_names_in_", None))
        ridge = as_non_negative(self.ridge, "ridge")
        task = Task(by_columns(X), self._encode(y, weights), weights, forced, ridge, deadline)
        self.cv_sizes_, self.cv_errors_ = np.empty(0, np.intp), np.empty((0, 0))
        if not isinstance(self.size, str):
            size = as_size(self.size, "size", X.shape[1], len(forced))
        elif self.size == "auto":
            size = self._choose_size(task, groups)
        else:
            raise ValueError(f"size must be a whole number or 'auto', not {self.size!r}")
        support = self._fit_size(task, size, exact, progress)
        self.support_ = np.zeros(X.shape[1], bool)
        self.support_[support] = self.support_[forced] = True
        self.size_ = int(np.count_nonzero(self.support_))
        self._warn_if_uncertified(TOL, "Raise max_time.")
        return self

    def _choose_size(self, task: Task, groups: Any) -> int:
        folds = make_folds(
            self.cv, task.y, task.weights, groups=groups, classifier=is_classifier(self)
        )
        n_columns, least = task.X.shape[1], max(1, len(task.forced))
        if self.max_size is None:
            # With more columns than half the rows, a subset fits noise as well as it fits signal.
            limit = max(least, min(n_columns, _fewest_distinct_rows(task, folds) // 2))
            top = min(limit, len(task.forced) + self._first_max_size)
        else:
            top = limit = min(n_columns, as_count(self.max_size, "max_size", minimum=least))
        while True:
            self.cv_sizes_ = np.arange(least, top + 1)
            self.cv_errors_ = held_out_errors(
                lambda fold: self._held_out_losses(task, fold, int(self.cv_sizes_[-1])),
                folds,
                task.weights,
            )
            # Errors that differ only by rounding tie, and the smaller size wins.
            errors = np.maximum(self.cv_errors_, 1e-20 * np.var(task.y[task.weights > 0]))
            errors *= 1 + 1e-9 * self.cv_sizes_[:, None]
            if top == limit or self.cv_sizes_[choose_model(errors)] <= 0.8 * top:
                row = choose_model(errors, one_standard_error=self.one_standard_error)
                return int(self.cv_sizes_[row])
            top = min(limit, 2 * top)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

    def _encode(self, y: Array, weights: Array) -> Array:
        """The target as numbers."""
        return y

    @abstractmethod
    def _held_out_losses(self, task: Task, fold: Fold, max_size: int) -> Array:
        """The loss of each test row (rows) under each size that has a model (columns)."""

    @abstractmethod
    def _fit_size(self, task: Task, size: int, exact: bool | str, progress: Any) -> Array:
        """Set `coef_`, `intercept_` and `certificate_`, and return the support."""


def _fewest_distinct_rows(task: Task, folds: list[Fold]) -> int:
    """Among the training sets. Copies count once, as a row with a weight does."""
    scales = UnitColumns(task.X, task.y).scales
    scales = scales * np.random.default_rng(0).uniform(1, 2, len(scales))
    # Unlike a BLAS product, these give equal rows exactly equal sums.
    keys = task.X @ scales if sparse.issparse(task.X) else np.einsum("ij,j->i", task.X, scales)
    return min(len(np.unique(keys[fold.train] + 1j * task.y[fold.train])) for fold in folds)
