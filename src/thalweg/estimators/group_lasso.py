"""Linear regression that selects whole groups of columns."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.checks import as_partition
from thalweg.estimators.path_model import PathRegressor
from thalweg.methods.gram.groups import GroupSolver
from thalweg.methods.lasso.design import Design
from thalweg.methods.lasso.problem import LassoProblem, Penalty
from thalweg.models.inputs import as_penalty_weights
from thalweg.numerics.arrays import Array

__all__ = ["GroupLasso"]


class GroupLasso(PathRegressor):
    """Linear regression in which a group of coefficients is 0 or not as a whole.

    It minimises RSS/(2n) + alpha·Σ penalty_weight·‖w[group]‖, to a proven accuracy.

    Parameters
    ----------
    groups : list of index lists, optional
        Each column of X must be in exactly one. By default each is alone, which gives the Lasso.
    alpha : float or "cv"
        The strength of the penalty. `"cv"` takes the one that predicts best on held-out rows.
    cv, one_standard_error, fit_intercept, positive
        As in `MCPRegressor`.
    penalty_weights : array, optional
        One for each group, by default 1. 0 leaves a group free. The square roots of the groups'
        sizes put large and small ones on an equal footing.
    max_iter : int
        An iteration solves on a working set and checks every group.
    tol : float
        The duality gap to reach, relative to the objective.

    Attributes
    ----------
    coef_, intercept_, n_iter_, alpha_, alphas_, cv_errors_
        As in `MCPRegressor`.
    certificate_ : Certificate
        The duality gap, recomputed from the data.
    """

    groups: Any

    def __init__(
        self,
        groups: Any = None,
        alpha: float | str = "cv",
        *,
        cv: Any = 5,
        one_standard_error: bool = False,
        fit_intercept: bool = True,
        positive: bool = False,
        penalty_weights: ArrayLike | None = None,
        max_iter: int = 1000,
        tol: float = 1e-8,
    ) -> None:
        self._keep(locals())

    def _solver(self, design: Design, y: Array, weights: Array) -> GroupSolver:
        labels = np.arange(design.shape[1])
        if self.groups is not None:
            for label, group in enumerate(as_partition(self.groups, "groups", size=len(labels))):
                labels[group] = label
        unit = "columns" if self.groups is None else "groups"
        factors = as_penalty_weights(self.penalty_weights, labels.max() + 1, unit)
        penalty = Penalty.elastic_net(factors[labels], 1.0, self.positive)
        problem = LassoProblem(design, y, weights, penalty, self.fit_intercept)
        return GroupSolver(problem, labels, factors)
