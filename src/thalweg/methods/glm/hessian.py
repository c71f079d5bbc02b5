"""The Hessian of a loss in the members of a working set, with the intercepts eliminated."""

from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.core.arrays import Array
from thalweg.methods.glm.losses import Curvature
from thalweg.methods.glm.problem import Members

_RIDGE = 1e-13  # This share is added to the diagonal, which makes dependent columns harmless.


class Hessian(NamedTuple):
    """What a Newton step needs, if the intercepts are always at their best.

    With the gradient −(c, t) in the coefficients and the intercepts, the step d solves
    gram·d = c − t·means, and the intercepts move by inverse·t − means·d.
    """

    gram: Array
    lengths: Array  # The roots of the diagonal before the elimination: the scale of its rounding
    means: Array  # Classes × members
    inverse: Array  # Of the Hessian in the intercepts; 0 if there are none

    @classmethod
    def of(cls, members: Members, curvature: Curvature) -> "Hessian":
        design, size, n_scores = members.problem.design, len(members), len(members.parts)
        gram, mixed = np.empty((size, size)), np.empty((n_scores, size))
        corner = np.empty((n_scores, n_scores))
        blocks = [design.matrix.T[members.columns[part]] for part in members.parts] if size else []
        for a, b in combinations_with_replacement(range(n_scores), 2):
            weights, rows, columns = curvature.entry(a, b), members.parts[a], members.parts[b]
            corner[a, b] = corner[b, a] = weights.sum()
            if size:
                gram[rows, columns] = weighted_products(blocks[a], weights, blocks[b])
                mixed[b, rows] = blocks[a] @ weights
            if size and a != b:
                gram[columns, rows], mixed[a, columns] = gram[rows, columns].T, blocks[b] @ weights
        diagonal = gram.reshape(-1)[:: size + 1]
        diagonal *= 1 + _RIDGE
        lengths = np.sqrt(diagonal)
        if not members.problem.fit_intercept:
            return cls(gram, lengths, np.zeros(mixed.shape), np.zeros(corner.shape))
        inverse = 1 / corner if n_scores == 1 else np.linalg.inv(corner)
        means = inverse @ mixed
        gram -= mixed.T * means if n_scores == 1 else mixed.T @ means
        return cls(gram, lengths, means, inverse)

    def reduced(self, correlations: Array, totals: Array) -> Array:
        return correlations - totals @ self.means

    def solve(self, reduced: Array) -> Array:
        """The step with no penalty."""
        if not len(reduced):
            return reduced
        lengths = np.where(self.lengths > 0, self.lengths, 1.0)
        scaled = self.gram / lengths / lengths[:, None] + _RIDGE * np.eye(len(lengths))
        return np.linalg.solve(scaled, reduced / lengths) / lengths

    def intercept_step(self, totals: Array, step: Array) -> Array:
        return self.inverse @ totals - self.means @ step


def weighted_products(first: Any, weights: Array, second: Any) -> Array:
    """first·diag(weights)·secondᵀ."""
    if sparse.issparse(first):
        weighted = first.copy()
        weighted.data *= weights[first.indices]
        return (weighted @ second.T).toarray()
    if first is second:  # BLAS then computes only half.
        first = first * np.sqrt(weights)
        return first @ first.T
    return (first * weights) @ second.T
