"""The projection on a linear matrix inequality with few variables and a dense block.

An augmented Lagrangian method with semismooth Newton steps (Zhao, Sun and Toh 2010). Its systems
have a row for each variable, where an interior-point engine's have one for each entry of the block.
"""

import math

import numpy as np

from thalweg.core.roots import newton_length
from thalweg.numerics.arrays import EPSILON, Array, inner, norm
from thalweg.sets.decompositions import positive_part

_MAX_ROUNDS, _MAX_NEWTON_STEPS = 100, 50
_STIFFNESS = 1e4  # The penalty stops growing at this many times the multiplier's natural size.


class Pencil:
    """The real symmetric matrix constant + Σ xᵢ·slopes[i]."""

    def __init__(self, constant: Array, slopes: Array) -> None:
        self.constant, self.slopes = constant, slopes

    def at(self, x: Array) -> Array:
        return self.constant + np.tensordot(x, self.slopes, 1)

    def adjoint(self, z: Array) -> Array:
        return np.tensordot(self.slopes, z, 2)

    def nearest(self, y: Array) -> Array:
        """The projection of y, if the method converges; z is its multiplier."""
        x, z, penalty, previous = y, np.zeros_like(self.at(y)), 10.0, math.inf
        for _ in range(_MAX_ROUNDS):
            x = self._minimize_lagrangian(y, x, z, penalty)
            updated = positive_part(z - penalty * self.at(x))
            error, z = norm(updated - z) / penalty, updated
            scale = norm(self.constant) + norm(x)
            if norm(x) <= 1e-14 * norm(y) and not self.constant.any():
                return np.zeros_like(x)
            if error <= 1e-14 * scale:
                break
            if inner(z, self.constant) < -1e9 * norm(self.adjoint(z)) * (scale + norm(y)):
                break  # Z separates: no member is within reach.
            if penalty * scale < _STIFFNESS * norm(z) or error > previous / 4:
                penalty = min(10 * penalty, 1e8 * max(norm(y) / scale, 1.0))
            previous = error
        return x

    def _minimize_lagrangian(self, y: Array, x: Array, z: Array, penalty: float) -> Array:
        """Newton's method on ‖x − y‖²/2 + ‖(Z − penalty·A(x))₊‖²/(2·penalty)."""

        def downhill(point: Array) -> Array:
            return y - point + self.adjoint(positive_part(z - penalty * self.at(point)))

        def moved(point: Array, move: Array) -> Array:
            return point + move * newton_length(lambda t: inner(move, downhill(point + t * move)))

        for _ in range(_MAX_NEWTON_STEPS):
            values, vectors = np.linalg.eigh(z - penalty * self.at(x))
            rotated = vectors.T @ self.slopes @ vectors
            curvatures, axes = np.linalg.eigh(_gram(rotated, _divided_differences(values)))
            move = axes @ (axes.T @ downhill(x) / (1 + penalty * np.maximum(curvatures, 0.0)))
            x = moved(x, move)
            if norm(move) <= 1e-10 * (norm(x) + norm(self.constant)) + 16 * EPSILON * norm(y):
                break
        return x


def _divided_differences(values: Array) -> Array:
    """The derivative of the positive part of a matrix, entry by entry in its eigenbasis."""
    positive, sizes = np.maximum(values, 0.0), np.abs(values)
    spans = sizes[:, None] + sizes
    return (positive[:, None] + positive) / np.where(spans > 0, spans, 1.0)


def _gram(matrices: Array, weights: Array) -> Array:
    """The inner products of the matrices, with each entry weighted."""
    count = len(matrices)
    return np.asarray((matrices * weights).reshape(count, -1) @ matrices.reshape(count, -1).T)
