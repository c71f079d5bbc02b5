"""Logistic regression with an ℓ1 penalty."""

from collections.abc import Iterator
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.multiclass import check_classification_targets

from thalweg.distributed.centred import CentredBlocks
from thalweg.distributed.samples import Samples
from thalweg.distributed.solver import SpreadFolds, SpreadSolver
from thalweg.estimators.cross_validation import errors_until_risen
from thalweg.estimators.linear_classifier import LinearClassifier, log_probabilities
from thalweg.estimators.on_dask import record_features
from thalweg.estimators.path_model import PathModel
from thalweg.methods.glm.losses import class_loss
from thalweg.methods.glm.problem import GlmProblem
from thalweg.methods.glm.solver import NewtonSolver
from thalweg.methods.lasso.design import Design
from thalweg.methods.lasso.problem import Penalty
from thalweg.methods.solution import Solution
from thalweg.models.inputs import as_l1_ratio, as_penalty_weights
from thalweg.numerics.arrays import Array

__all__ = ["SparseLogisticRegression"]


class SparseLogisticRegression(LinearClassifier, PathModel):
    """A classifier on few columns, solved to a proven accuracy.

    It minimises the mean logistic loss plus
    alpha·Σ penalty_weightⱼ·(l1_ratio·|wⱼ| + (1 − l1_ratio)·wⱼ²/2). With more than two classes the
    loss is the multinomial one. scikit-learn's `C` is 1/(n·alpha).

    Parameters
    ----------
    alpha : float or "cv"
        The strength of the penalty. `"cv"` takes the one that predicts best on held-out rows.
    l1_ratio : float
        1 gives the ℓ1 penalty alone, and less an elastic net.
    cv, one_standard_error, fit_intercept, positive
        As in `MCPRegressor`.
    penalty_weights : array, optional
        One for each column, used as given. 0 leaves its coefficients free.
    max_iter : int
        The most Newton steps.
    tol : float
        The duality gap to reach, relative to the objective.

    Attributes
    ----------
    classes_, n_iter_
    coef_, intercept_ : array
        One row or entry for two classes, and otherwise one for each.
    alpha_, alphas_, cv_errors_
        As in `MCPRegressor`, with the logistic loss for the error.
    certificate_ : Certificate
        The duality gap, recomputed from the data.
    """

    l1_ratio: float

    def __init__(
        self,
        alpha: float | str = "cv",
        *,
        l1_ratio: float = 1.0,
        cv: Any = 5,
        one_standard_error: bool = False,
        fit_intercept: bool = True,
        positive: bool = False,
        penalty_weights: ArrayLike | None = None,
        max_iter: int = 1000,
        tol: float = 1e-8,
    ) -> None:
        self._keep(locals())

    def _fit_on_dask(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> None:
        samples = Samples(X, y, sample_weight, labels=True)
        samples.require_one_target()
        record_features(self, samples)
        penalty, classes = self._penalty(), samples.labels()
        check_classification_targets(np.repeat(classes, 3))  # Alone, they would look like numbers.
        self._set_classes(classes)
        partition = self._partition(samples, groups, classes)
        data = CentredBlocks(samples, partition, classes, fit_intercept=self.fit_intercept)

        def cross_validate(grid: Array) -> Array:
            folds = SpreadFolds(data, penalty, int(self.max_iter))
            return errors_until_risen(folds.held_out_errors, grid)

        self._fit_path(SpreadSolver(data, penalty), cross_validate)

    def _penalty(self) -> Penalty:
        l1_ratio = as_l1_ratio(self.l1_ratio, needs_grid=isinstance(self.alpha, str))
        factors = as_penalty_weights(self.penalty_weights, self.n_features_in_)
        return Penalty.elastic_net(factors, l1_ratio, self.positive)

    def _solver(self, design: Design, y: Array, weights: Array) -> NewtonSolver:
        loss = class_loss(y, weights)
        return NewtonSolver(GlmProblem(design, loss, self._penalty(), self.fit_intercept))

    def _held_out_losses(
        self, design: Design, y: Array, weights: Array, test: Array, grid: Array
    ) -> Iterator[Array]:
        """A row of a class that the fold never saw says nothing about alpha, and counts as 0."""
        seen = np.unique(y[weights > 0])
        if len(seen) < 2:
            yield from repeat(np.zeros(len(test)), len(grid))
            return
        is_seen = np.isin(y, seen)
        labels = np.searchsorted(seen, y) * is_seen
        for scores in self._held_out_scores(design, labels, weights, test, grid):
            yield -log_probabilities(scores)[np.arange(len(test)), labels[test]] * is_seen[test]

    def _store(self, solution: Solution) -> None:
        super()._store(solution)
        if len(self.intercept_) > 1:  # Only their differences matter.
            self.intercept_ = self.intercept_ - self.intercept_.mean()
