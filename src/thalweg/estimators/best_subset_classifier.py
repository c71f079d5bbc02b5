"""Logistic regression on the best subset of the columns."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from thalweg.core.certificate import Certificate, Claim
from thalweg.estimators.cross_validation import Fold
from thalweg.estimators.linear_classifier import LinearClassifier, log_probabilities
from thalweg.estimators.subset_base import TOL, UNPROVEN, SubsetModel, mean_losses
from thalweg.models.subset_settings import Settings
from thalweg.models.subset_task import Task
from thalweg.numerics.arrays import Array

if TYPE_CHECKING:
    from thalweg.methods.subsets.logistic_search import LogisticSearch

__all__ = ["BestSubsetClassifier"]


class BestSubsetClassifier(LinearClassifier, SubsetModel[Task]):
    """Minimise Σ log loss + (ridge/2)·‖w‖² on at most `size` columns, which all classes share.

    The parameters are those of `BestSubset`. A further ridge of 1e-8 per row, on the standardised
    coefficients, keeps them finite when the classes are separable; it is part of the objective
    that the certificate speaks of. Cross-validation compares Brier scores, because one confident
    mistake would decide a log loss, and by default starts with sizes up to 10.

    Attributes
    ----------
    classes_ : array
    coef_, intercept_ : array
        One row for two classes, and otherwise one for each.
    support_ : array of bool
    size_ : int
    certificate_ : Certificate
        `global` when proven, and `swap_optimal` when every swap has been ruled out. When there
        are too many to try, it is `stationary`: the best fit on its support.
    loss_ : float
        The objective.
    sizes_, loss_path_ : array
        The sizes up to the chosen one, and the objective of the best subset found for each.
    cv_sizes_, cv_errors_ : array
        The sizes tried and their Brier scores, sizes × folds. Empty if `size` was given.
    """

    _first_max_size = 10

    def _task(self, X: Any, y: Any, sample_weight: Any, groups: Any, settings: Settings) -> Task:
        return self._task_in_memory(X, y, sample_weight, groups, settings)

    def _errors(self, task: Task, max_size: int) -> Array:
        return mean_losses(partial(self._brier_scores, task, max_size), task)

    def _search(self, task: Task, max_size: int) -> "LogisticSearch":
        from thalweg.methods.subsets.logistic import LogisticProblem
        from thalweg.methods.subsets.logistic_search import LogisticSearch

        center, ridge, _, deadline, forced = task.settings
        problem = LogisticProblem(task.X, task.y, task.weights, len(self.classes_), ridge, center)
        search = LogisticSearch(problem, forced, deadline)
        search.search(max_size)
        return search

    def _brier_scores(self, task: Task, max_size: int, fold: Fold) -> Array:
        search, errors = self._search(task.on_rows(fold.train), max_size), []
        truth = np.eye(len(self.classes_))[task.y[fold.test]]
        for fit in search.fits.values():
            coef, intercept = search.problem.to_original(fit)
            scores = (task.X[:, fit.support] @ coef.T + intercept)[fold.test]
            errors.append(np.sum((np.exp(log_probabilities(scores)) - truth) ** 2, axis=1) / 2)
        return np.column_stack(errors)

    def _fit_size(self, task: Task, size: int, progress: Any) -> Array:
        search = self._search(task, size)
        self.certificate_ = _certify(search, size, task.settings.exact, progress)
        fit, problem = search.fits[size], search.problem
        coef, self.intercept_ = problem.to_original(fit)
        self.coef_ = np.zeros((len(coef), task.X.shape[1]))
        self.coef_[:, fit.support] = coef
        self.sizes_ = np.array(list(search.fits))
        self.loss_path_ = problem.total * np.array([one.loss for one in search.fits.values()])
        self.loss_ = float(self.loss_path_[-1])
        return fit.support


def _certify(search: "LogisticSearch", size: int, exact: bool | str, progress: Any) -> Certificate:
    """Make the strongest check that is asked for or affordable. A check may improve the fit."""
    total, on_swaps, on_all = search.problem.total, search.check_swaps(size), 0.0
    checked = search.fits[size]
    if exact and (exact != "auto" or search.is_cheap_to_prove(size)):
        on_all = search.prove(size, progress)
    fit = search.fits[size]
    threshold, lower_bound = float(TOL * total * fit.loss), float(total * on_all)
    unchecked = "the best fit on its support; not every swap was tried"
    for claim, kind, bound, note in (
        (Claim.GLOBAL, "bound", on_all, ""),
        (Claim.SWAP_OPTIMAL, "swap", on_swaps if fit is checked else None, UNPROVEN),
        (Claim.STATIONARY, "stationarity", fit.bound, unchecked),
    ):
        if bound is not None and (gap := max(0.0, float(total * (fit.loss - bound)))) <= threshold:
            return Certificate(claim, kind, gap, threshold, lower_bound, note=note)
    note = "the fit on the support did not converge"
    return Certificate(Claim.NONE, "stationarity", gap, threshold, lower_bound, note=note)
