"""Changing the rank: a proximal gradient step on the nuclear-norm problem, in a small subspace.

Sweeps cannot add a column, and are slow to grow or to remove a small one. At the optimum no
singular value of the residual exceeds alpha, so the top singular pairs show what is missing.
"""

import numpy as np

from thalweg.models.completion.bases import Frame, orthonormal
from thalweg.models.completion.model import Model, Side
from thalweg.models.completion.sweeps import Objective
from thalweg.numerics.arrays import Array

_PROBES = 16  # The fewest singular pairs that are tracked beside the model's own.
_POWER_STEPS = 3


class Subspace:
    """The span of a model's factors and of the residual's top singular pairs outside them.

    Attributes
    ----------
    model, residuals
        The model, balanced, and its residuals by user.
    residual_norm : float
        The spectral norm of the weighted residual within the subspace: an estimate from below.
    probes : array
        The right singular vectors found, from which the next search can start.
    """

    def __init__(
        self, objective: Objective, model: Model, rng: np.random.Generator, probes: Array | None
    ) -> None:
        self._objective = objective
        objective.recentre(model)
        self.model, self._values = objective.balanced(model)
        residuals = objective.ratings.less(self.model)
        self.residuals = residuals.by_user
        self._roots = [root[:, None].astype(model.dtype) for root in objective.roots]
        U, V = (
            factor * root / np.sqrt(self._values, dtype=model.dtype)
            for factor, root in zip(self.model.factors, self._roots, strict=True)
        )
        right = np.zeros((len(V), 0), model.dtype) if probes is None else probes
        wanted = _PROBES if self.model.rank < 2 * _PROBES else 2 * _PROBES
        fresh = rng.standard_normal((len(V), max(wanted - right.shape[1], 0)), np.float32)
        right = np.hstack([right, fresh], dtype=model.dtype)
        frames = Frame(1 / self._roots[0], U), Frame(1 / self._roots[1], V)
        left, right = residuals.power_steps(right, _POWER_STEPS * (0, 1), frames)
        # A second pass removes what rounding left in the first.
        left, right = orthonormal(left, U), orthonormal(right, V)
        self.probes = right
        self._left, self._right = np.hstack([U, left]), np.hstack([V, right])
        image = self.residuals.times(self._right / self._roots[1]) / self._roots[0]
        self._descent = (self._left.T @ image).astype(np.float64)
        self.residual_norm = float(np.linalg.svd(self._descent, compute_uv=False).max(initial=0))

    def step(self, max_rank: int) -> Model:
        """The model after one step, with a lower objective and no more than `max_rank` columns."""
        alpha, rank = self._objective.penalty.alpha, self.model.rank
        current = np.zeros_like(self._descent)
        current[range(rank), range(rank)] = self._values
        # The first step size suits the part of the gradient that the penalty does not cancel.
        P, values, Qt = np.linalg.svd(self._descent, full_matrices=False)
        excess = P * np.maximum(values - alpha, 0) @ Qt
        curvature = self._curvature(excess if excess.any() else current)
        for _ in range(4 if curvature > 0 else 0):
            P, values, Qt = np.linalg.svd(current + self._descent / curvature, full_matrices=False)
            values = values[values > alpha / curvature][:max_rank] - alpha / curvature
            P, Q = P[:, : values.size] * np.sqrt(values), Qt[: values.size].T * np.sqrt(values)
            met = self._curvature(P @ Q.T - current)
            # A prox step descends up to twice the safe size, but only once if the rank cuts it.
            if met <= curvature * (1.8 if values.size < max_rank else 1.0):
                return self.model.with_factors(*self._factors(P, Q))
            curvature = 1.2 * met
        return self.model

    def _factors(self, P: Array, Q: Array) -> tuple[Array, Array]:
        """The factors of the matrix whose coordinates in the subspace are PQᵀ."""
        dtype, (user_roots, item_roots) = self.model.dtype, self._roots
        return self._left @ P.astype(dtype) / user_roots, self._right @ Q.astype(dtype) / item_roots

    def _curvature(self, direction: Array) -> float:
        """The second derivative of ½·RSS along a direction of the subspace, per unit length."""
        if not direction.any():
            return 0.0
        unit = direction / np.linalg.norm(direction)
        factors = self._factors(unit, np.eye(unit.shape[1]))
        sides = [Side.of(factor, np.zeros(len(factor)), factor.dtype) for factor in factors]
        change = self.residuals.predictions(*sides)
        return change.inner(change)
