"""Losses of linear scores, as weighted means over the rows.

Scores are classes × rows, with a single class for all but the multinomial loss. The *errors* are
the negative slopes of the rows' own losses: for a likelihood, the target less its fitted mean.
Every loss is at least 0, and its conjugate is finite at 0.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from thalweg.methods.lasso.design import normalised
from thalweg.numerics.arrays import Array

_TINY = 1e-100  # Keeps a curvature, or the argument of a logarithm, above 0.
_LARGEST_EXPONENT = 600.0


class Curvature(NamedTuple):
    """Each row's weighted Hessian in its scores. Off the diagonal it is −couplingₐ·coupling_b."""

    diagonal: Array
    coupling: Array | None = None

    def row(self, a: int) -> Array:
        """The entries between class a and every class."""
        if self.coupling is None:
            return self.diagonal
        entries = -self.coupling[a] * self.coupling
        entries[a] = self.diagonal[a]
        return entries

    def times(self, change: Array) -> Array:
        if self.coupling is None:
            return self.diagonal * change
        coupled = self.coupling * change
        return self.diagonal * change - self.coupling * (coupled.sum(axis=0) - coupled)


class Loss(ABC):
    """Σ weightᵢ·lossᵢ(scores of row i), with weights that sum to 1."""

    n_scores = 1
    magnitude = 1.0  # The size of the terms that are summed, and so the scale of their rounding.

    def __init__(self, y: Array, weights: Array) -> None:
        self.y, self.weights = y, normalised(weights)

    @abstractmethod
    def evaluate(self, scores: Array) -> tuple[float, Array]:
        """The value and the errors."""

    @abstractmethod
    def curvature(self, scores: Array, errors: Array, damping: float) -> Curvature:
        """The Hessian. A damping up to 1 adds to it where the loss is steep but nearly straight."""

    @abstractmethod
    def conjugate(self, errors: Array) -> float:
        """The conjugate at −weights·errors, for errors that `clip` would not change."""

    @abstractmethod
    def clip(self, errors: Array) -> Array:
        """The errors, moved into the range that the loss can produce."""

    @abstractmethod
    def null_intercepts(self) -> Array:
        """The best constant scores, or a guess at them."""


class Logistic(Loss):
    """log(1 + exp(−y·score)), for signs y."""

    def evaluate(self, scores: Array) -> tuple[float, Array]:
        deficit = np.maximum(-self.y * scores, -_LARGEST_EXPONENT)
        excess = np.maximum(deficit, 0.0)
        odds = np.exp(deficit - excess)
        total = odds + np.exp(-excess)
        return float(self.weights @ (np.log(total) + excess)[0]), self.y * odds / total

    def curvature(self, scores: Array, errors: Array, damping: float) -> Curvature:
        return Curvature(self.weights * _variance(errors, damping))

    def conjugate(self, errors: Array) -> float:
        miss = np.abs(errors[0])
        return float(self.weights @ (_x_log_x(miss) + _x_log_x(1 - miss)))

    def clip(self, errors: Array) -> Array:
        return self.y * np.minimum(np.maximum(self.y * errors, 0.0), 1.0)

    def null_intercepts(self) -> Array:
        return np.array([math.log(self.weights @ (self.y > 0) / (self.weights @ (self.y < 0)))])


class Multinomial(Loss):
    """log Σ exp(scores) − the score of class y, for classes numbered from 0."""

    def __init__(self, y: Array, weights: Array) -> None:
        super().__init__(y, weights)
        self.n_scores = int(y.max()) + 1
        self.is_label = y == np.arange(self.n_scores)[:, None]

    def evaluate(self, scores: Array) -> tuple[float, Array]:
        lowered = scores - scores.max(axis=0)
        odds = np.exp(np.maximum(lowered, -_LARGEST_EXPONENT))
        total = odds.sum(axis=0)
        value = self.weights @ (np.log(total) - (lowered * self.is_label).sum(axis=0))
        return float(value), self.clip(odds / -total)

    def curvature(self, scores: Array, errors: Array, damping: float) -> Curvature:
        coupling = np.sqrt(self.weights) * (self.is_label - errors)
        return Curvature(self.weights * _variance(errors, damping), coupling)

    def conjugate(self, errors: Array) -> float:
        return float(self.weights @ _x_log_x(self.is_label - errors).sum(axis=0))

    def clip(self, errors: Array) -> Array:
        wrong = np.minimum(errors, 0.0) * ~self.is_label
        miss = -wrong.sum(axis=0)
        return (wrong + miss * self.is_label) / np.maximum(miss, 1.0)

    def null_intercepts(self) -> Array:
        return np.log(self.is_label @ self.weights)


class Poisson(Loss):
    """exp(score) − y·score, less its least value: half the deviance."""

    def __init__(self, y: Array, weights: Array) -> None:
        super().__init__(y, weights)
        self._log_y = np.log(np.maximum(y, _TINY))
        self.magnitude = float(self.weights @ (y * (1 + np.abs(self._log_y)))) or 1.0

    def evaluate(self, scores: Array) -> tuple[float, Array]:
        errors = self.y - np.exp(np.minimum(scores, _LARGEST_EXPONENT))
        if scores.max() > _LARGEST_EXPONENT:
            return math.inf, errors
        return float(self.weights @ (self.y * (self._log_y - scores) - errors)[0]), errors

    def curvature(self, scores: Array, errors: Array, damping: float) -> Curvature:
        return Curvature(self.weights * (np.exp(scores) + damping * np.abs(errors) + _TINY))

    def conjugate(self, errors: Array) -> float:
        return float(self.weights @ (_x_log_x(self.y - errors) - self.y * self._log_y + errors)[0])

    def clip(self, errors: Array) -> Array:
        return np.minimum(errors, self.y)

    def null_intercepts(self) -> Array:
        return np.array([math.log(self.weights @ self.y)])


class Huber(Loss):
    """r²/2 for a residual r = y − score within ±delta, and delta·(|r| − delta/2) beyond."""

    def __init__(self, y: Array, weights: Array, delta: float) -> None:
        super().__init__(y, weights)
        self.delta = delta
        self.magnitude = self.evaluate(np.zeros((1, len(y))))[0]

    def evaluate(self, scores: Array) -> tuple[float, Array]:
        residuals = self.y - scores
        errors = self.clip(residuals)
        return float(self.weights @ (errors * (residuals - errors / 2))[0]), errors

    def curvature(self, scores: Array, errors: Array, damping: float) -> Curvature:
        # With a damping of 1 this is the parabola that touches the loss from above.
        reach = np.maximum(np.abs(self.y - scores) / self.delta, 1.0)
        return Curvature(self.weights * np.where(reach > 1, damping / reach, 1.0))

    def conjugate(self, errors: Array) -> float:
        return float(self.weights @ (errors * (errors / 2 - self.y))[0])

    def clip(self, errors: Array) -> Array:
        return np.minimum(np.maximum(errors, -self.delta), self.delta)

    def null_intercepts(self) -> Array:
        return np.array([weighted_median(self.y, self.weights)])


def class_loss(labels: Array, weights: Array) -> Loss:
    """The logistic loss for classes numbered from 0, each with some weight."""
    if labels.max() > 1:
        return Multinomial(labels, weights)
    return Logistic(2.0 * labels - 1, weights)


def weighted_median(y: Array, weights: Array) -> float:
    return float(np.quantile(y, 0.5, weights=weights, method="inverted_cdf"))


def _variance(errors: Array, damping: float) -> Array:
    """p·(1 − p) for the probabilities p behind the errors, and the damping."""
    miss = np.abs(errors)
    return miss * (1 + damping - miss) + _TINY


def _x_log_x(x: Array) -> Array:
    return x * np.log(np.maximum(x, _TINY))
