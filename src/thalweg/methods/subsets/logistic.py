"""Logistic regression on many small supports at once, each with a lower bound by duality."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import helmert

from thalweg.core.unit_columns import UnitColumns, blocks
from thalweg.numerics.arrays import Array

# A ridge of this size on standardised coefficients, beside the mean loss, moves a fit in about its
# seventh digit. It keeps the coefficients finite when the classes are separable.
STABILISER = 1e-8
GAP = 1e-9  # The relative duality gap at which a fit has converged.
_MAX_STEPS, _MAX_HALVINGS = 100, 40


class LogisticFit(NamedTuple):
    """A support with standardised coefficients, contrasts × (intercept, then the support)."""

    support: Array
    coef: Array
    loss: float
    bound: float  # No coefficients on this support have a lower loss.


class LogisticProblem:
    """Σ weightᵢ·logloss + (ridge/2)·‖w‖², divided by the sum of the weights.

    `labels` number the classes from 0. Their scores are `contrasts` times a linear model's.
    """

    def __init__(
        self, X: Any, labels: Array, weights: Array, n_classes: int, ridge: float, center: bool
    ) -> None:
        self.X, self.ridge, self.center = X, ridge, center
        self.rows, self.total = np.flatnonzero(weights), float(weights.sum())
        self.columns = UnitColumns(X, np.zeros(len(labels)), weights / self.total, center=center)
        self.weights = weights[self.rows] / self.total
        self.indicators = np.equal.outer(np.arange(n_classes), labels[self.rows]).astype(float)
        self.contrasts = np.array([[-0.5], [0.5]]) if n_classes == 2 else helmert(n_classes).T
        self._penalties = STABILISER + (math.sqrt(ridge / self.total) * self.columns.scales) ** 2

    def fit(self, support: Array, near: LogisticFit | None = None) -> LogisticFit:
        """The best coefficients on one support."""
        return self.best_of(support[None], near)

    def best_of(
        self, supports: Array, near: LogisticFit | None = None, cutoff: float = math.inf
    ) -> LogisticFit:
        """The best fit among the rows of `supports`, with a bound that holds for all of them.

        Each starts from the coefficients of `near`, and is given up once it cannot beat `cutoff`.
        """
        fits = []
        size = supports.shape[1] + 1
        for block in blocks(len(supports), len(self.rows) * size):
            batch = supports[block]
            coef, losses, bounds = self._newton(batch, self._starts(batch, near), cutoff)
            best = int(losses.argmin())
            fits.append(LogisticFit(batch[best], coef[best], losses[best], bounds.min()))
            cutoff = min(cutoff, losses[best])
        bound = max(0.0, min(float(fit.bound) for fit in fits))
        return min(fits, key=lambda fit: fit.loss)._replace(bound=bound)

    def extensions(self, base: Array, candidates: Array) -> Iterator[Array]:
        """The supports made of `base` and one candidate, in batches that take a moment each."""
        for block in blocks(len(candidates), len(self.rows) * (len(base) + 2) // 16):
            extra = candidates[block, None]
            yield np.hstack([np.broadcast_to(base, (len(extra), len(base))), extra])

    def linear_scores(self, fit: LogisticFit) -> Array:
        """The score of each class (rows) on each row of positive weight."""
        return np.asarray(self.contrasts @ fit.coef @ self._features(fit.support[None])[0])

    def to_original(self, fit: LogisticFit) -> tuple[Array, Array]:
        """Coefficients on the support and intercepts: one row for two classes, else one each."""
        standard = fit.coef if len(self.contrasts) == 2 else self.contrasts @ fit.coef
        coef = standard[:, 1:] * self.columns.scales[fit.support]
        return coef, standard[:, 0] - coef @ self.columns.means[fit.support]

    def _features(self, supports: Array) -> Array:
        """Supports × (intercept, columns) × rows."""
        members, places = np.unique(supports, return_inverse=True)
        table = np.full((len(members) + 1, len(self.rows)), float(self.center))
        table[1:] = self.columns.take(members)[self.rows].T / np.sqrt(self.weights)
        return table[np.insert(places.reshape(supports.shape) + 1, 0, 0, axis=1)]

    def _starts(self, supports: Array, near: LogisticFit | None) -> Array:
        coef = np.zeros((len(supports), self.contrasts.shape[1], supports.shape[1] + 1))
        if near is not None:
            coef[:, :, 0] = near.coef[:, 0]
            coef[:, :, 1:] = near.coef[:, 1:] @ (near.support[:, None] == supports[:, None, :])
        return coef

    def _newton(self, supports: Array, coef: Array, cutoff: float) -> tuple[Array, Array, Array]:
        """Damped Newton steps on each support, until its bound meets its loss or the cutoff."""
        features = self._features(supports)
        penalties = np.insert(self._penalties[supports], 0, STABILISER, axis=1)[:, None, :]
        losses, chances = self._evaluate(features, penalties, coef)
        if np.any(poor := losses > math.log(len(self.contrasts))):  # Worse than no start at all.
            coef[poor] = 0.0
            losses, chances = self._evaluate(features, penalties, coef)
        bounds, active = np.full(len(coef), -np.inf), np.arange(len(coef))
        for _ in range(_MAX_STEPS):
            step = self._newton_step(features, penalties, coef[active], chances)
            latest = self._bound(features, penalties, chances, step)
            bounds[active] = np.maximum(bounds[active], latest)
            going = bounds[active] < min(cutoff, losses.min()) * (1 - GAP)
            if not going.any():
                break
            active, features, penalties = active[going], features[going], penalties[going]
            chances, step = chances[going], step[going]
            waiting = np.arange(len(active))
            for _ in range(_MAX_HALVINGS):
                trial = coef[active[waiting]] + step[waiting]
                values, new = self._evaluate(features[waiting], penalties[waiting], trial)
                fell = values <= losses[active[waiting]] * (1 + 1e-13)
                done, waiting = waiting[fell], waiting[~fell]
                coef[active[done]], losses[active[done]] = trial[fell], values[fell]
                chances[done] = new[fell]
                if not waiting.size:
                    break
                step /= 2
        return coef, losses, bounds

    def _evaluate(self, features: Array, penalties: Array, coef: Array) -> tuple[Array, Array]:
        """The losses, and the probabilities as supports × classes × rows."""
        scores = self.contrasts @ coef @ features
        scores -= scores.max(axis=1, keepdims=True)
        odds = np.exp(scores)
        # The top class's 1 is kept apart, so that a tiny loss keeps its digits.
        is_top = scores == 0
        rest = np.sum(odds * ~is_top, axis=1) + (is_top.sum(axis=1) - 1)
        losses = (np.log1p(rest) - np.sum(scores * self.indicators, axis=1)) @ self.weights
        return losses + np.sum(penalties * coef**2, axis=(1, 2)) / 2, odds / (1 + rest[:, None])

    def _gradient(self, features: Array, chances: Array) -> Array:
        errors = (chances - self.indicators) * self.weights
        return np.asarray(self.contrasts.T @ (errors @ features.mT))

    def _newton_step(self, features: Array, penalties: Array, coef: Array, chances: Array) -> Array:
        count, n_contrasts, size = coef.shape
        means = self.contrasts.T @ chances
        hessian: Array = np.empty((count, n_contrasts, size, n_contrasts, size))
        for a, b in zip(*np.tril_indices(n_contrasts), strict=True):
            moments = (self.contrasts[:, a] * self.contrasts[:, b]) @ chances
            curvatures = (moments - means[:, a] * means[:, b]) * self.weights
            block = (features * curvatures[:, None]) @ features.mT
            hessian[:, a, :, b] = hessian[:, b, :, a] = block
        hessian = hessian.reshape(count, n_contrasts * size, -1)
        np.einsum("sii->si", hessian)[:] += np.tile(penalties[:, 0], n_contrasts)
        gradient = self._gradient(features, chances) + penalties * coef
        return -np.linalg.solve(hessian, gradient.reshape(count, -1, 1)).reshape(coef.shape)

    def _bound(self, features: Array, penalties: Array, chances: Array, step: Array) -> Array:
        """The dual objective at the probabilities that the step predicts to first order.

        Any probabilities give a true bound; these nearly cancel the gradient, so give a good one.
        """
        change = self.contrasts @ step @ features
        change -= np.sum(chances * change, axis=1, keepdims=True)
        dual = np.maximum(chances * (1 + change), 1e-300)
        dual /= dual.sum(axis=1, keepdims=True)
        entropy = -np.sum(dual * np.log(dual), axis=1) @ self.weights
        imbalance = np.sum(self._gradient(features, dual) ** 2 / penalties, axis=(1, 2))
        return np.asarray(entropy - imbalance / 2)
