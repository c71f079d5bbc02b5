"""The Hessian of a loss in the members of a working set, with the intercepts eliminated."""

from typing import NamedTuple

import numpy as np

from thalweg.methods.glm.losses import Curvature
from thalweg.methods.glm.problem import Members
from thalweg.methods.linear_algebra import weighted_products
from thalweg.numerics.arrays import Array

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
        gram, size = _in_members(members, curvature), len(members)
        diagonal = gram.reshape(-1)[:: size + 1]
        diagonal *= 1 + _RIDGE
        lengths, scores = np.sqrt(diagonal), len(members.parts)
        if not members.problem.fit_intercept:
            return cls(gram, lengths, np.zeros((scores, size)), np.zeros((scores, scores)))
        rows = [curvature.row(score) for score in range(scores)]
        mixed = np.array([members.correlations(row) for row in rows])
        corner = np.array([row.sum(axis=1) for row in rows])
        inverse = 1 / corner if scores == 1 else _gauged_inverse(corner)
        means = inverse @ mixed
        gram -= np.dot(mixed.T, means)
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


def _in_members(members: Members, curvature: Curvature) -> Array:
    design, parts = members.problem.design, members.parts
    if len(parts) == 1:
        return weighted_products(design, members.columns, curvature.diagonal[0], members.columns)
    gram, columns = np.empty((len(members),) * 2), [members.columns[part] for part in parts]
    for a in range(len(parts)):
        for b, weights in enumerate(curvature.row(a)[: a + 1]):
            block = weighted_products(design, columns[a], weights, columns[b])
            gram[parts[a], parts[b]], gram[parts[b], parts[a]] = block, block.T
    return gram


def _gauged_inverse(corner: Array) -> Array:
    """Moving every intercept alike changes nothing, so their weighted sum is held still."""
    roots = np.sqrt(corner.diagonal())
    gauge = np.outer(roots, roots)
    scaled = corner / gauge + gauge / (roots @ roots) + _RIDGE * np.eye(len(roots))
    return np.linalg.inv(scaled) / gauge
