"""Least squares on the best subset of the columns."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from thalweg.certificates.swap import certify_swaps
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.checks import is_dask
from thalweg.distributed.samples import Samples
from thalweg.distributed.subsets import SpreadTask, is_reducible
from thalweg.estimators.cross_validation import Fold
from thalweg.estimators.folds_on_dask import make_partition
from thalweg.estimators.linear import LinearRegressor
from thalweg.estimators.on_dask import record_features, reduced_folds
from thalweg.estimators.subset_base import TOL, UNPROVEN, SubsetModel, mean_losses
from thalweg.models.subset_settings import Settings
from thalweg.models.subset_task import Task
from thalweg.numerics.arrays import Array

if TYPE_CHECKING:
    from thalweg.methods.subsets.best_fits import BestFits

__all__ = ["BestSubset"]


class BestSubset(LinearRegressor, SubsetModel[Task | SpreadTask]):
    """Minimise RSS + ridge·‖w‖² with at most `size` non-zero coefficients.

    Without a ridge, the choice does not depend on the columns' units. The estimator is also a
    feature selector: `transform` keeps the chosen columns.

    Parameters
    ----------
    size : int or "auto"
        "auto" chooses it by cross-validation. The intercept does not count.
    ridge : float
    exact : bool or "auto"
        Whether to prove the subset the best, by branch and bound. True can take exponential
        time; "auto" gives the proof a small, fixed amount of work.
    max_time : float, optional
        Seconds after which to keep the best subset so far.
    fit_intercept : bool
    cv : int, splitter or list of splits
    max_size : int, optional
        The largest size to cross-validate. By default 20, doubled while the best is near the end.
    one_standard_error : bool
        Take the smallest size whose error is within one standard error of the least.
    include : indices, names or a mask, optional
        Columns that must be in the subset. They count towards the size.

    Attributes
    ----------
    coef_, intercept_
    support_ : array of bool
    size_ : int
        The number of chosen columns. It is below `size` only if no further column could help.
    certificate_ : Certificate
        `global` when proven, and otherwise `swap_optimal`. Its `lower_bound` is on the objective.
    rss_ : float
    sizes_, rss_path_ : array
        The sizes up to the chosen one, and the RSS of the best subset found for each.
    cv_sizes_, cv_errors_ : array
        The sizes tried and their mean squared errors, sizes × folds. Empty if `size` was given.
    """

    def _task(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, settings: Settings
    ) -> Task | SpreadTask:
        if not is_dask(X):
            return self._task_in_memory(X, y, sample_weight, groups, settings).reduced()
        samples = Samples(X, y, sample_weight)
        samples.require_one_target()
        record_features(self, samples)
        settings = self._forcing(settings)
        partition = make_partition(samples, self.cv, groups) if self.size == "auto" else None
        if not is_reducible(samples, settings, len(partition.train) if partition else 1):
            return SpreadTask(samples, settings, partition)
        reduced, folds = reduced_folds(samples, partition, centre=settings.center)
        return Task.standing_in(reduced, settings, folds)

    def _errors(self, task: Task | SpreadTask, max_size: int) -> Array:
        if isinstance(task, SpreadTask):
            return task.held_out_errors(max_size)
        return mean_losses(partial(_squared_errors, task, max_size), task)

    def _fit_size(self, task: Task | SpreadTask, size: int, progress: Any) -> Array:
        solver: BestFits[Any] = task.search(size)
        solver.polish(size)
        if exact := task.settings.exact:
            solver.prove([size], if_cheap=exact == "auto", watcher=progress)
        columns, fit = solver.columns, solver.fits[size]
        scale = columns.unit * columns.unit
        self.coef_ = np.zeros(columns.n_columns)
        self.coef_[fit.support], self.intercept_ = columns.to_original(fit.support, fit.coef)
        self.sizes_ = np.array(list(solver.fits))
        self.rss_path_ = scale * np.array([one.rss for one in solver.fits.values()])
        self.rss_ = float(self.rss_path_[-1])
        self.certificate_ = _certificate(solver, size, scale)
        return np.asarray(fit.support)


def _squared_errors(task: Task, max_size: int, fold: Fold) -> Array:
    """On each test row (rows), for each size (columns)."""
    solver, residuals = task.on_rows(fold.train).search(max_size), []
    for fit in solver.fits.values():
        coef, intercept = solver.columns.to_original(fit.support, fit.coef)
        residuals.append(task.residuals(fold.test, fit.support, coef, intercept))
    return np.column_stack(residuals) ** 2


def _certificate(solver: "BestFits[Any]", size: int, scale: float) -> Certificate:
    fit, bound = solver.fits[size], solver.lower_bounds[size]
    if size in solver.proven:
        gap, threshold = fit.loss - bound, TOL * fit.loss + fit.rounding
        return Certificate(Claim.GLOBAL, "bound", scale * gap, scale * threshold, scale * bound)
    swaps = certify_swaps(fit, size, fit.loss, scale, TOL, solver.forced)
    note = swaps.note or UNPROVEN
    return replace(swaps, lower_bound=scale * bound, note=note)
