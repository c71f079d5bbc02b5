"""Logistic regression with an ℓ1 penalty."""

from collections.abc import Iterator
from itertools import repeat
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.arrays import Array
from thalweg.distributed.detection import is_dask
from thalweg.estimators.linear_classifier import LinearClassifier, log_probabilities
from thalweg.estimators.on_dask import fit_logistic
from thalweg.estimators.path_model import PathModel
from thalweg.methods.glm.losses import class_loss
from thalweg.methods.glm.problem import GlmProblem
from thalweg.methods.glm.solver import NewtonSolver
from thalweg.methods.lasso.design import Design
from thalweg.methods.lasso.problem import Penalty
from thalweg.methods.solution import Solution
from thalweg.models.inputs import as_l1_ratio, as_penalty_weights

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
    cv : int, splitter or list of splits
    one_standard_error : bool
        Take the largest alpha whose error is within one standard error of the least.
    fit_intercept : bool
    positive : bool
        Keep every coefficient at 0 or above.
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
    alpha_ : float
        The alpha that was fitted.
    alphas_, cv_errors_ : array
        The falling alphas that were tried, and the held-out logistic loss of each on each fold.
        They are empty when `alpha` is a number.
    certificate_ : Certificate
        The duality gap, recomputed from the data.
    """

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
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.cv = cv
        self.one_standard_error = one_standard_error
        self.fit_intercept = fit_intercept
        self.positive = positive
        self.penalty_weights = penalty_weights
        self.max_iter = max_iter
        self.tol = tol

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, groups: Any = None
    ) -> Self:
        """Choose alpha if it is `"cv"`, and fit on all rows. `groups` go to the splitter."""
        if not is_dask(X):
            return super().fit(X, y, sample_weight, groups=groups)
        fit_logistic(self, X, y, sample_weight, groups)
        return self

    def _solver(self, design: Design, y: Array, weights: Array) -> NewtonSolver:
        l1_ratio = as_l1_ratio(self.l1_ratio, needs_grid=isinstance(self.alpha, str))
        factors = as_penalty_weights(self.penalty_weights, design.shape[1])
        penalty = Penalty.elastic_net(factors, l1_ratio, self.positive)
        return NewtonSolver(GlmProblem(design, class_loss(y, weights), penalty, self.fit_intercept))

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

    def _store(self, solution: Solution, design: Design, n_rows: int) -> None:
        super()._store(solution, design, n_rows)
        if len(self.intercept_) > 1:  # Only their differences matter.
            self.intercept_ = self.intercept_ - self.intercept_.mean()
