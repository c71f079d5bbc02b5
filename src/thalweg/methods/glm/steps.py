"""Two ways to minimise the penalised quadratic model of a loss on a working set."""

import math
from typing import NamedTuple

import numpy as np

from thalweg.kernels import active_set as slots
from thalweg.kernels.active_set import WorkingSet, refactor
from thalweg.kernels.coordinate_descent import sweep
from thalweg.kernels.newton_step import minimise_model
from thalweg.methods.glm.hessian import Hessian
from thalweg.methods.glm.losses import Curvature
from thalweg.methods.glm.problem import Fit, Members
from thalweg.methods.lasso.descent import extrapolate
from thalweg.methods.linear_algebra import cholesky
from thalweg.numerics.arrays import EPSILON, Array

_FACTOR_BY_LAPACK = 200  # From this size on.
_MEMORY, _MOST_CYCLES = 6, 30  # Sweeps between extrapolations, and extrapolations in a step.
_GAIN = 1e-5  # Descent ends once a sweep gains this share of what the first one did.


class Slope(NamedTuple):
    """The negative gradient of the loss."""

    dual: Array  # In the scores
    correlations: Array  # In the members
    totals: Array  # In the intercepts


class ExactModel:
    """Solves by the active-set kernel. Its Hessian and factor can serve for several steps.

    Attributes
    ----------
    cost : float
        Roughly how many steps take as long as building the model.
    """

    def __init__(self, members: Members, curvature: Curvature, coef: Array) -> None:
        self.members, self.hessian = members, Hessian.of(members, curvature)
        design, size, active = members.problem.design, len(members), coef.nonzero()[0]
        self.cost = (
            size * size * (design.depth + size / 2) / (24 * size * (design.depth + size) + 5e5)
        )
        self._has_ridge, self._factored_at = members.l2.any(), -1.0
        table = np.zeros((slots.TABLE_ROWS, size))
        table[slots.L1], table[slots.L2] = members.l1, members.l2
        table[slots.LENGTH] = self.hessian.lengths
        signs = np.sign(coef if members.problem.penalty.positive else coef * members.l1)
        table[slots.SIGN, : len(active)] = signs[active]
        order = np.empty(size, np.intp)
        order[: len(active)] = active
        counts, factor = np.array([size, len(active)]), np.empty((size, size))
        self._work = WorkingSet(counts, members.indices, order, table, self.hessian.gram, factor)

    def minimise(self, fit: Fit, slope: Slope, alpha: float) -> tuple[Array, Array] | None:
        """The coefficients and intercepts that minimise the model about `fit`, if any do."""
        if self._factored_at < 0 or (self._has_ridge and self._factored_at != alpha):
            self._factor(alpha)
        table, noise = self._work.table, 4 * EPSILON * math.sqrt(abs(fit.loss))
        table[slots.COEF] = fit.coef
        table[slots.CORRELATION] = self.hessian.reduced(slope.correlations, slope.totals)
        minimise_model(self._work, alpha, self.members.problem.penalty.positive, noise)
        coef = table[slots.COEF].copy()
        if not math.isfinite(coef.sum()):  # Rounding has made the Hessian indefinite.
            return None
        return coef, fit.intercepts + self.hessian.intercept_step(slope.totals, coef - fit.coef)

    def _factor(self, alpha: float) -> None:
        work, self._factored_at = self._work, alpha
        if (k := work.counts[slots.ACTIVE]) >= _FACTOR_BY_LAPACK:
            active = work.active[:k]
            block = work.gram[active].take(active, axis=1)
            block.flat[:: k + 1] += alpha * self.members.l2[active]
            if (factor := cholesky(block)) is not None:
                work.factor[:k, :k] = factor
                return
        refactor(work, alpha)


class DescentModel:
    """Solves roughly by accelerated coordinate descent, for working sets too large to factor."""

    cost = 0.0

    def __init__(self, members: Members, curvature: Curvature, coef: Array) -> None:
        self.members, self.curvature = members, curvature
        problem = members.problem
        self._masses = curvature.diagonal.sum(axis=1)
        self._shares = curvature.diagonal / self._masses[:, None]
        self._means = members.correlations(self._shares) * problem.fit_intercept
        squares = np.empty(len(members))
        for shares, part in zip(self._shares, members.parts, strict=True):
            squares[part] = problem.design.squares(members.columns[part], shares)
        self._variances = np.maximum(squares - self._means**2, 64 * EPSILON * squares)

    def minimise(self, fit: Fit, slope: Slope, alpha: float) -> tuple[Array, Array]:
        """The coefficients and intercepts near the minimum of the model about `fit`."""
        members, size = self.members, len(self.members)
        iterates = np.empty((_MEMORY + 1, size + len(fit.intercepts)))
        point, change = np.concatenate([fit.coef, fit.intercepts]), np.zeros(fit.scores.shape)

        first_gain = None
        for _ in range(_MOST_CYCLES):
            iterates[0] = point
            for row in range(1, _MEMORY + 1):
                self._sweep(point, change, slope.dual, alpha)
                iterates[row] = point
            gains = np.diff(iterates[:, :size], axis=0) ** 2 @ self._variances
            first_gain = first_gain or gains[0]
            guess = extrapolate(iterates)
            step = guess - point
            jump = members.scores(step[:size], step[size:])
            rise = np.vdot(jump, self.curvature.times(change + jump / 2) - slope.dual)
            if rise + alpha * members.penalty_change(point[:size], guess[:size]) <= 0:
                point, change = guess, change + jump
            if gains[-1] <= _GAIN * first_gain:
                break
        return point[:size], point[size:]

    def _sweep(self, point: Array, change: Array, dual: Array, alpha: float) -> None:
        """Update the point and the change in its scores, by a Lasso pass for each class."""
        members, problem = self.members, self.members.problem
        for score, part in enumerate(members.parts):
            shares, strength = self._shares[score], alpha / self._masses[score]
            pulls = dual[score] - np.einsum("ki,ki->i", self.curvature.row(score), change)
            target = np.divide(
                pulls, self.curvature.diagonal[score], out=np.zeros(len(pulls)), where=shares > 0
            )
            residual, pair = target.copy(), np.tile(point[part], (2, 1))
            sweep(
                problem.design.columns,
                members.columns[part],
                shares,
                self._means[part],
                self._variances[part],
                strength * members.l1[part],
                strength * members.l2[part],
                problem.penalty.positive,
                residual,
                pair,
            )
            shift = shares @ residual if problem.fit_intercept else 0.0
            point[part] = pair[1]
            point[len(members) + score] += shift
            change[score] += target - residual + shift


def quadratic_model(
    members: Members, curvature: Curvature, coef: Array
) -> ExactModel | DescentModel:
    """The cheaper of the two models."""
    largest_exact = min(max(1200, 2 * members.problem.design.depth), 4000)
    return (ExactModel if len(members) <= largest_exact else DescentModel)(members, curvature, coef)
