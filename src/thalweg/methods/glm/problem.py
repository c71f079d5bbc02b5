"""A penalised loss of linear scores, and its restriction to a working set."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from thalweg.kernels.columns import correlate, subtract_product
from thalweg.kernels.screening import find_violators
from thalweg.methods.glm.losses import Loss
from thalweg.methods.lasso.design import Design
from thalweg.methods.lasso.problem import Penalty, new_screen
from thalweg.numerics.arrays import EPSILON, Array


class GlmProblem:
    """Minimise loss(W·Xᵀ + b) + alpha·penalty(W), where W is classes × columns.

    A coefficient goes by its *index* in the flattened W. The penalty is given for one class.
    """

    def __init__(self, design: Design, loss: Loss, penalty: Penalty, fit_intercept: bool) -> None:
        self.design, self.loss, self.penalty = design, loss, penalty
        self.fit_intercept = bool(fit_intercept)
        self.size = loss.n_scores * design.shape[1]
        self.gap_floor = 128 * EPSILON * loss.magnitude
        self._screens = [new_screen(design, penalty.l1) for _ in range(loss.n_scores)]

    def violators(self, dual: Array, alpha: float) -> Array:
        """The indices whose correlation with `dual` is above alpha·l1."""
        X, p, found = self.design.columns, self.design.shape[1], []
        for score, screen in enumerate(self._screens):
            count = find_violators(X, screen, dual[score], alpha, self.penalty.positive)
            found.append(screen.found[:count] + score * p)
        return found[0] if len(found) == 1 else np.concatenate(found)


class Fit(NamedTuple):
    """A point, on the members of a working set, and what the loss is there."""

    coef: Array
    intercepts: Array
    scores: Array
    errors: Array
    loss: float
    penalty: float

    def objective(self, alpha: float) -> float:
        return self.loss + alpha * self.penalty


class Members:
    """Some of the coefficients, by their sorted indices.

    Attributes
    ----------
    columns, l1, l2, norms : array
        The column of X behind each, its penalties and its norm.
    parts : list of slices
        The members of each class.
    """

    def __init__(self, problem: GlmProblem, indices: Array) -> None:
        self.problem, self.indices = problem, indices
        p = problem.design.shape[1]
        self.columns = columns = indices % p
        self.l1, self.l2 = problem.penalty.l1[columns], problem.penalty.l2[columns]
        self.norms = problem.design.norms[columns]
        edges = indices.searchsorted(np.arange(0, problem.size + 1, p)).tolist()
        self.parts = [slice(*ends) for ends in pairwise(edges)]

    def __len__(self) -> int:
        return len(self.indices)

    def missing(self, indices: Array) -> Array:
        """Those of the indices that are not members."""
        return indices[
            self.indices.searchsorted(indices) == self.indices.searchsorted(indices, "right")
        ]

    def scores(self, coef: Array, intercepts: Array) -> Array:
        design = self.problem.design
        scores = np.empty((len(self.parts), design.shape[0]))
        for score, part in enumerate(self.parts):
            scores[score] = intercepts[score]
            subtract_product(scores[score], design.columns, self.columns[part], -coef[part])
        return scores

    def correlations(self, dual: Array) -> Array:
        """Each member's column times the row of `dual` for its class."""
        X, out = self.problem.design.columns, np.empty(len(self.indices))
        for score, part in enumerate(self.parts):
            correlate(X, self.columns[part], dual[score], out[part])
        return out

    def penalty(self, coef: Array) -> float:
        return float(self.l1 @ np.abs(coef) + (self.l2 * coef) @ coef / 2)

    def penalty_change(self, before: Array, after: Array) -> float:
        """The difference of two penalties, without the rounding of either."""
        ridge = self.l2 @ ((after - before) * (after + before)) / 2
        return float(self.l1 @ (np.abs(after) - np.abs(before)) + ridge)

    def fit(self, coef: Array, intercepts: Array) -> Fit:
        scores = self.scores(coef, intercepts)
        value, errors = self.problem.loss.evaluate(scores)
        return Fit(coef, intercepts, scores, errors, value, self.penalty(coef))

    def spread(self, coef: Array) -> Array:
        """The flattened W."""
        whole = np.zeros(self.problem.size)
        whole[self.indices] = coef
        return whole
