"""Alternating least squares on the penalised factor model."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from thalweg.models.completion.model import Model, Penalty
from thalweg.models.completion.ratings import Ratings
from thalweg.models.completion.rows import Regression, Rows
from thalweg.numerics.arrays import Array, precision

_CG_STEPS = 2


class Objective:
    """½·RSS + penalty, on given ratings."""

    def __init__(self, ratings: Ratings, penalty: Penalty) -> None:
        self.ratings, self.penalty = ratings, penalty
        self.weights = [penalty.weights(rows.counts) for rows in ratings]
        self.ridges = [penalty.alpha * weights for weights in self.weights]

    @cached_property
    def roots(self) -> list[Array]:
        """Multiplying the factors' rows by these turns the penalty into an unweighted one."""
        return [np.sqrt(weights) for weights in self.weights]

    @cached_property
    def squared_data(self) -> float:
        return self.ratings.by_user.inner(self.ratings.by_user)

    def whitened(self, residuals: Rows) -> Rows:
        """The residuals, by user, of the problem with an unweighted penalty."""
        return residuals.scaled(1 / self.roots[0], 1 / self.roots[1])

    def residuals(self, model: Model, side: int = 0) -> Rows:
        return self.ratings[side].residuals(model.sides[side], model.sides[1 - side])

    def value(self, model: Model, rss: float) -> float:
        total = rss
        for side, ridges, bias_ridge in zip(
            model.sides, self.ridges, self.penalty.bias_ridges, strict=True
        ):
            total += ridges @ np.einsum("ik,ik->i", side.factors, side.factors)
            if math.isfinite(bias_ridge):
                total += bias_ridge * float(side.biases @ side.biases)
        return float(total) / 2

    def sweeps(
        self, model: Model, relaxations: Iterable[float], steps: int = _CG_STEPS
    ) -> Iterator[float]:
        """`Ratings.sweeps` on this objective, which never rises."""
        sides = zip(self.ridges, self.penalty.bias_ridges, strict=True)
        regressions = [Regression(ridges, float(bias), steps) for ridges, bias in sides]
        return self.ratings.sweeps(model, regressions, relaxations)

    def improve(self, model: Model, relaxations: Iterable[float], steps: int = _CG_STEPS) -> None:
        """Run all the `sweeps`."""
        list(self.sweeps(model, relaxations, steps))

    def recentre(self, model: Model) -> None:
        """Lower the penalty, in place, by moves that change no prediction and that sweeps miss.

        Taking a from each factor row of one side is undone by adding ⟨a, row⟩ to the other's bias.
        """
        ridges = self.penalty.bias_ridges
        for side in (0, 1):
            if ridges[1 - side] == math.inf or self.penalty.alpha == 0 or model.rank == 0:
                continue
            own, other = model.factors[side], model.factors[1 - side]
            biases, weights = model.sides[1 - side].biases, self.ridges[side].astype(model.dtype)
            hessian = weights.sum() * np.eye(model.rank) + ridges[1 - side] * (other.T @ other)
            slope = weights @ own - ridges[1 - side] * (biases @ other)
            move = np.linalg.lstsq(hessian, slope)[0].astype(model.dtype)
            own -= move
            biases += other @ move
        if 0 < sum(ridges) < math.inf:
            users, items = model.users.biases, model.items.biases
            slope = ridges[0] * users.sum() - ridges[1] * items.sum()
            shift = slope / (ridges[0] * users.size + ridges[1] * items.size)
            users -= shift
            items += shift

    def balanced(self, model: Model) -> tuple[Model, Array]:
        """The same product UVᵀ with the least penalty, and its weighted singular values.

        The columns come out orthogonal and in falling order; those lost in rounding are dropped.
        """
        if model.rank == 0:
            return model, np.zeros(0)
        U, V = model.factors
        left, right = (
            _gram_root(factor * root[:, None].astype(model.dtype))
            for factor, root in zip((U, V), self.roots, strict=True)
        )
        P, values, Qt = np.linalg.svd(left @ right.T)
        rank = np.count_nonzero(values > 30 * precision(U) * max(values[0], 1.0))
        root = np.sqrt(values[:rank])
        to_U, to_V = right.T @ Qt[:rank].T / root, left.T @ P[:, :rank] / root
        balanced = model.with_factors(U @ to_U.astype(U.dtype), V @ to_V.astype(V.dtype))
        return balanced, values[:rank]


def relaxation_after(sweeps: int) -> float:
    """Moves are stretched more as the quick errors die out and the slow ones remain."""
    return 1 + 0.8 * sweeps / (sweeps + 5)


def _gram_root(matrix: Array) -> Array:
    """A square R with RᵀR = matrixᵀ·matrix. Columns are scaled first, so small ones stay exact."""
    gram = (matrix.T @ matrix).astype(np.float64)
    lengths = np.sqrt(np.diag(gram)) + np.finfo(np.float32).tiny
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * lengths
