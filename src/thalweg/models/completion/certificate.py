"""The duality gap of a factor model, in double precision.

Over all ranks, the least penalty on factors with product X is alpha·‖D_u·X·D_i‖_*, where D holds
the roots of the weights. That problem is convex, and its dual is to maximise

    ⟨Y, A⟩ − ½‖Y‖² − Σ (row or column sum of Y)²/(2·bias ridge)

over Y on the observed entries with ‖D_u⁻¹·Y·D_i⁻¹‖₂ ≤ alpha. A bias ridge of 0 makes those sums a
constraint. The dual point used here is a multiple of the residual.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from thalweg.core.certificate import Certificate, Claim
from thalweg.models.completion.model import Model
from thalweg.models.completion.norm_bounds import gram_cost, loose_bound, tight_bound
from thalweg.models.completion.rows import Rows
from thalweg.models.completion.sweeps import Objective
from thalweg.numerics.arrays import EPSILON

_REPAIR_STEPS = 1_000


class DualRay:
    """The dual objective at the multiples t·Y of one matrix: t·slope − t²·curvature/2."""

    def __init__(self, objective: Objective, direction: Rows) -> None:
        self.alpha = objective.penalty.alpha
        self.slope = direction.inner(objective.ratings.by_user)
        self.squares = self.curvature = direction.inner(direction)
        ridges = objective.penalty.bias_ridges
        if any(0 < ridge < math.inf for ridge in ridges):
            sums = zip(direction.sums(), ridges, strict=True)
            self.curvature += sum(float(side @ side) / ridge for side, ridge in sums if ridge > 0)

    def best_multiple(self, norm: float) -> float:
        """The best t that is feasible, when Y has at most this weighted spectral norm."""
        if self.curvature == 0 or norm == 0:
            return 0.0
        return max(0.0, min(self.slope / self.curvature, self.alpha / norm))

    def lower_bound(self, norm: float) -> float:
        t = self.best_multiple(norm)
        return t * self.slope - t * t * self.curvature / 2

    def largest_norm(self, bound: float) -> float | None:
        """The norm up to which `lower_bound` reaches a given bound; None if there is none."""
        discriminant = self.slope**2 - 2 * self.curvature * bound
        if bound <= 0 or discriminant < 0:
            return None
        return self.alpha * (self.slope + math.sqrt(discriminant)) / (2 * bound)


def gap_threshold(objective: Objective, value: float, tol: float) -> float:
    """tol·value, plus what rounding in the predictions can add to the objective."""
    rounding = 64 * EPSILON * math.sqrt(objective.squared_data)
    return tol * value + rounding * (math.sqrt(value) + rounding)


def proof_cost(objective: Objective) -> float:
    """The nanoseconds that a tight bound on the residual's norm takes; infinite when too large."""
    return gram_cost(objective.ratings[_narrow_side(objective)])


def certify(
    objective: Objective, model: Model, tol: float, budget: float = math.inf
) -> tuple[float, Certificate]:
    """The objective at a model, and what can be proved of it.

    The residual's norm is bounded tightly only if that takes less than `budget` nanoseconds.
    """
    model = model.astype(np.float64)
    residuals = objective.residuals(model)
    value = objective.value(model, residuals.inner(residuals))
    threshold = gap_threshold(objective, value, tol)
    direction = _without_free_biases(residuals, objective)
    del residuals
    ray, tight = DualRay(objective, direction), proof_cost(objective) < budget
    if tight:
        whitened = objective.whitened(direction)
        whitened = whitened.transposed() if _narrow_side(objective) else whitened
        norm = tight_bound(whitened, ray.largest_norm(value - 0.99 * tol * value))
        del whitened
    else:
        norm = loose_bound(objective.whitened(direction))
    rounding = gap_threshold(objective, value, 0) / 2
    lower_bound = max(min(ray.lower_bound(norm), value) - rounding, 0.0)
    gap = value - lower_bound
    witness = direction.mapped(partial(np.multiply, ray.best_multiple(norm))).witness()
    certificate = Certificate(Claim.GLOBAL, "duality_gap", gap, threshold, lower_bound, witness)
    if gap <= threshold:
        return value, certificate
    note = f"The duality gap, which covers every rank, is {gap / value:.2g} of the objective."
    if not tight:
        note += " It rests on a loose bound, as a tight one would cost more than the fit."
    if tol > 0 and (measure := stationarity(objective, model)) <= tol:
        return value, Certificate(
            Claim.STATIONARY, "stationarity", measure, tol, lower_bound, witness, note
        )
    return value, replace(certificate, claim=Claim.NONE, note=note)


def stationarity(objective: Objective, model: Model) -> float:
    """√(Σ gradient²/curvature) over the coordinates, relative to the norm of the data."""
    total = 0.0
    for side, (own, other) in enumerate((model.sides, model.sides[::-1])):
        residuals, ridges = objective.residuals(model, side), objective.ridges[side][:, None]
        gradient = ridges * own.factors - residuals.times(other.factors)
        scales = other.mean_squares(objective.ratings[1 - side].counts)
        curvature = residuals.counts[:, None] * scales + ridges
        total += np.sum(gradient**2 / np.where(curvature > 0, curvature, 1))
        if math.isfinite(ridge := objective.penalty.bias_ridges[side]):
            slopes = ridge * own.biases - residuals.sums()[0]
            total += np.sum(slopes**2 / np.maximum(residuals.counts + ridge, 1))
    return math.sqrt(total / objective.squared_data)


def _narrow_side(objective: Objective) -> int:
    """The way of storing the matrix that has fewer columns."""
    n_users, n_items = objective.ratings.shape
    return int(n_items > n_users)


def _without_free_biases(residuals: Rows, objective: Objective) -> Rows:
    """The nearest matrix whose sums vanish, to rounding, wherever a bias is not penalised.

    It is the residual of a regression on those biases. Should that fail, zero is the answer.
    """
    shape = objective.ratings.shape
    free = np.repeat([ridge == 0 for ridge in objective.penalty.bias_ridges], shape)
    if not free.any():
        return residuals
    counts = np.maximum(np.concatenate([rows.counts for rows in objective.ratings]), 1)
    scales = free / np.sqrt(counts)
    pattern = objective.ratings.by_user.mapped(np.ones_like)

    def normal_product(x: np.ndarray) -> np.ndarray:
        by_user, by_item = np.split(scales * x, [shape[0]])
        return x + scales * np.concatenate(pattern.products(by_user, by_item))

    rounding = 16 * EPSILON * math.sqrt(residuals.inner(residuals))
    normal = LinearOperator((free.size, free.size), normal_product, dtype=np.float64)
    sums = scales * np.concatenate(residuals.sums())
    solution, _ = cg(normal, sums, rtol=0, atol=rounding, maxiter=_REPAIR_STEPS)
    by_user, by_item = np.split(scales * solution, [shape[0]])
    repaired = residuals.shifted(-by_user, -by_item)
    if np.linalg.norm(scales * np.concatenate(repaired.sums())) <= 16 * rounding:
        return repaired
    return residuals.mapped(np.zeros_like)
