"""What the best-subset estimators share: their settings, the choice of size, and selection."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from thalweg.core.checks import as_count
from thalweg.estimators.cross_validation import Fold, choose_model, held_out_errors, make_folds
from thalweg.estimators.lazy_selector import LazySelector
from thalweg.estimators.linear import LinearModel
from thalweg.estimators.validation import training_data
from thalweg.models.subset_settings import Settings
from thalweg.models.subset_task import Task, by_columns
from thalweg.numerics.arrays import Array

TOL = 1e-8
UNPROVEN = "not proven to be the best subset of its size"


class Data(Protocol):
    """What the choice of a size needs to know of a task."""

    @property
    def settings(self) -> Settings: ...

    @property
    def n_columns(self) -> int: ...

    @property
    def variance(self) -> float: ...

    def fewest_distinct_rows(self) -> int: ...


AnyTask = TypeVar("AnyTask", bound=Data)


class SubsetModel(LazySelector, SelectorMixin, LinearModel, Generic[AnyTask]):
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
        settings = Settings.checked(self.fit_intercept, self.ridge, self.exact, self.max_time)
        if isinstance(self.size, str) and self.size != "auto":
            raise ValueError(f"size must be a whole number or 'auto', not {self.size!r}")
        task = self._task(X, y, sample_weight, groups, settings)
        self.cv_sizes_, self.cv_errors_ = np.empty(0, np.intp), np.empty((0, 0))
        size = self._choose_size(task) if self.size == "auto" else self.size
        support = self._fit_size(
            task, task.settings.checked_size(size, "size", task.n_columns), progress
        )
        self.support_ = np.zeros(task.n_columns, bool)
        self.support_[support] = self.support_[task.settings.forced] = True
        self.size_ = int(np.count_nonzero(self.support_))
        self._warn_if_uncertified(TOL, "Raise max_time.")
        return self

    def _task_in_memory(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, settings: Settings
    ) -> Task:
        X, y, weights = training_data(self, X, y, sample_weight)
        task = Task(by_columns(X), self._encode(y, weights), weights, self._forcing(settings))
        if self.size != "auto":
            return task
        folds = make_folds(self.cv, task.y, weights, groups=groups, classifier=is_classifier(self))
        return task._replace(folds=folds)

    def _forcing(self, settings: Settings) -> Settings:
        """With the columns of `include`, once the features are recorded."""
        names = getattr(self, "feature_names_in_", None)
        return settings.including(self.include, self.n_features_in_, names)

    def _choose_size(self, task: AnyTask) -> int:
        n_forced = len(task.settings.forced)
        least = max(1, n_forced)
        if self.max_size is None:
            # With more columns than half the rows, a subset fits noise as well as it fits signal.
            limit = max(least, min(task.n_columns, task.fewest_distinct_rows() // 2))
            top = min(limit, n_forced + self._first_max_size)
        else:
            top = limit = min(task.n_columns, as_count(self.max_size, "max_size", minimum=least))
        while True:
            self.cv_sizes_, self.cv_errors_ = np.arange(least, top + 1), self._errors(task, top)
            # Errors that differ only by rounding tie, and the smaller size wins.
            errors = np.maximum(self.cv_errors_, 1e-20 * task.variance)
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
    def _task(self, X: Any, y: Any, sample_weight: Any, groups: Any, settings: Settings) -> AnyTask:
        """Check the data, record its features, and cut the folds if the size is to be chosen."""

    @abstractmethod
    def _errors(self, task: AnyTask, max_size: int) -> Array:
        """The mean held-out loss of each size that has a model (rows) in each fold (columns)."""

    @abstractmethod
    def _fit_size(self, task: AnyTask, size: int, progress: Any) -> Array:
        """Set `coef_`, `intercept_` and `certificate_`, and return the support."""


def mean_losses(losses: Callable[[Fold], Array], task: Task) -> Array:
    """`held_out_errors` on the folds of a task."""
    return held_out_errors(losses, [Fold(*fold) for fold in task.folds], task.weights)
