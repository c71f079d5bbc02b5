"""Least squares on the best subset of the columns."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from thalweg.certificates.swap import certify_swaps
from thalweg.core.arrays import Array
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.unit_columns import UnitColumns
from thalweg.estimators.cross_validation import Fold
from thalweg.estimators.linear import LinearRegressor
from thalweg.estimators.subset_base import TOL, UNPROVEN, SubsetModel, Task
from thalweg.models.subset import search_subsets

if TYPE_CHECKING:
    from thalweg.methods.subsets.solver import SubsetSolver

__all__ = ["BestSubset"]


class BestSubset(LinearRegressor, SubsetModel):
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

    def _search(self, task: Task, max_size: int) -> "SubsetSolver":
        center = bool(self.fit_intercept)
        columns = UnitColumns(task.X, task.y, task.weights, center=center, ridge=task.ridge)
        return search_subsets(columns, max_size, task.forced, task.deadline)

    def _held_out_losses(self, task: Task, fold: Fold, max_size: int) -> Array:
        solver, errors = self._search(task.on_rows(fold.train), max_size), []
        for fit in solver.fits.values():
            coef, intercept = solver.columns.to_original(fit.support, fit.coef)
            errors.append((task.X[:, fit.support] @ coef + intercept - task.y)[fold.test])
        return np.column_stack(errors) ** 2

    def _fit_size(self, task: Task, size: int, exact: bool | str, progress: Any) -> Array:
        solver = self._search(task, size)
        solver.polish(size)
        if exact:
            solver.prove([size], if_cheap=exact == "auto", watcher=progress)
        columns, fit = solver.columns, solver.fits[size]
        scale = columns.unit * columns.unit
        self.coef_ = np.zeros(columns.n_columns)
        self.coef_[fit.support], self.intercept_ = columns.to_original(fit.support, fit.coef)
        self.sizes_ = np.array(list(solver.fits))
        self.rss_path_ = scale * np.array([one.rss for one in solver.fits.values()])
        self.rss_ = float(self.rss_path_[-1])
        self.certificate_ = _certificate(solver, size, scale)
        return fit.support


def _certificate(solver: "SubsetSolver", size: int, scale: float) -> Certificate:
    fit, bound = solver.fits[size], solver.lower_bounds[size]
    if size in solver.proven:
        gap, threshold = fit.loss - bound, TOL * fit.loss + fit.rounding
        return Certificate(Claim.GLOBAL, "bound", scale * gap, scale * threshold, scale * bound)
    swaps = certify_swaps(fit, size, fit.loss, scale, TOL, solver.forced)
    note = swaps.note or UNPROVEN
    return replace(swaps, lower_bound=scale * bound, note=note)
