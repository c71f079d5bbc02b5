"""Minimise the objective at one penalty, until a certificate or a limit says stop."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from thalweg.core.arrays import Array, precision
from thalweg.core.certificate import Certificate, Claim
from thalweg.models.completion.certificate import DualRay, certify, gap_threshold, proof_cost
from thalweg.models.completion.growth import Subspace
from thalweg.models.completion.model import Model
from thalweg.models.completion.sweeps import Objective, relaxation_after

Progress: TypeAlias = Callable[[str], object]

_FIRST_CHECKS, _LATER_CHECKS = 3, 10  # Sweeps between two looks at the residual's spectrum.
_QUICK_PROOF = 5e7  # Nanoseconds that a report of the gap may always take.
_PROOF_PER_ENTRY = 4  # And those that it may take for each entry that a sweep has passed.


class Fit(NamedTuple):
    model: Model
    sweeps: int
    value: float
    certificate: Certificate


class Solver:
    """Sweeps, with a step that adjusts the rank and a look at the gap every few of them."""

    def __init__(
        self,
        objective: Objective,
        max_rank: int,
        tol: float,
        max_sweeps: int,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self.objective, self.max_rank = objective, max_rank
        self.tol, self.max_sweeps = tol, max_sweeps
        self.rng, self.progress = rng, progress
        self.sweeps = 0
        self._probes: Array | None = None
        self._next_proof = 0

    def sweep_only(self, model: Model) -> Fit:
        """Spend every sweep at the model's rank."""
        self._sweep(model, self.max_sweeps)
        return self._report(model)

    def run(self, model: Model) -> Fit:
        while True:
            period = _FIRST_CHECKS if self.sweeps < 4 * _FIRST_CHECKS else _LATER_CHECKS
            squared_gradients = self._sweep(model, period)
            subspace = Subspace(self.objective, model, self.rng, self._probes)
            self._probes = subspace.probes
            if (fit := self._finished(subspace, squared_gradients)) is not None:
                return fit
            model = self._precise_enough(subspace.step(self.max_rank), subspace)
            del subspace  # It holds several copies of the factors.

    def _sweep(self, model: Model, count: int) -> float:
        squared_gradients = math.inf
        for _ in range(min(count, self.max_sweeps - self.sweeps)):
            squared_gradients = self.objective.sweep(model, relaxation_after(self.sweeps))
            self.sweeps += 1
            self.progress(f"sweep {self.sweeps}, rank {model.rank}")
        return squared_gradients

    def _finished(self, subspace: Subspace, squared_gradients: float) -> Fit | None:
        """The fit, if the run should end. Estimates decide only whether to attempt a proof."""
        model, tol = subspace.model, self.tol
        value = self.objective.value(model, subspace.residuals)
        threshold = gap_threshold(self.objective, value, tol)
        gap = value - DualRay(self.objective, subspace.residuals).lower_bound(
            subspace.residual_norm
        )
        closed, provable = abs(gap) <= 0.8 * threshold, math.isfinite(proof_cost(self.objective))
        if self.sweeps >= self.max_sweeps:
            return self._report(model, thorough=closed)
        if tol == 0:
            return None
        if closed and provable and self.sweeps >= self._next_proof:
            fit = self._report(model, thorough=True)
            self._next_proof = self.sweeps * 3 // 2
            return fit if fit.certificate.claim == Claim.GLOBAL else None
        # A gap that the gradient cannot explain is due to the limit on the rank.
        gradient = math.sqrt(squared_gradients * value / 2)
        limited = model.rank >= self.max_rank or self.objective.penalty.alpha == 0
        if gradient <= tol * value and (
            (limited and gap > 30 * gradient) or (closed and not provable)
        ):
            fit = self._report(model)
            return fit if fit.certificate.claim != Claim.NONE else None
        return None

    def _precise_enough(self, model: Model, subspace: Subspace) -> Model:
        """Move to double precision once rounding would hide `tol` times the residual."""
        residuals = subspace.residuals
        typical = math.sqrt(residuals.inner(residuals) / self.objective.ratings.size)
        if model.dtype == np.float32 and 0 < self.tol * typical < 30 * precision(
            model.users.biases
        ):
            return model.astype(np.float64)
        return model

    def _report(self, model: Model, thorough: bool = False) -> Fit:
        spent = _PROOF_PER_ENTRY * self.sweeps * self.objective.ratings.size
        budget = math.inf if thorough else max(_QUICK_PROOF, spent)
        return Fit(model, self.sweeps, *certify(self.objective, model, self.tol, budget))


def random_start(shape: tuple[int, int], rank: int, rng: np.random.Generator) -> Model:
    """Random item factors, from which the first half of a sweep finds the users'."""
    V = rng.standard_normal((shape[1], rank), np.float32) * (0.3 / math.sqrt(rank))
    return Model.zero(shape, np.float32).with_factors(np.broadcast_to(0.0, (shape[0], rank)), V)


def follow(objective: Objective, model: Model, max_rank: int, rng: np.random.Generator) -> Model:
    """A rough fit, from the fit at a neighbouring penalty, which is left as it is."""
    model = Subspace(objective, model, rng, None).step(max_rank)
    for relaxation in (1.3, 1.5, 1.4, 1.1):
        objective.sweep(model, relaxation)
    return model


def biases_only(objective: Objective, rng: np.random.Generator) -> tuple[Model, float]:
    """The fit of rank 0, and about the least alpha at which that is optimal."""
    model = Model.zero(objective.ratings.shape, np.float32)
    for _ in range(4):
        objective.sweep(model, steps=1)
    return model, Subspace(objective, model, rng, None).residual_norm


def path_start(objective: Objective, max_rank: int, rng: np.random.Generator) -> Model:
    """A start found by lowering alpha gradually. At a small alpha, sweeps undo a poor one slowly."""
    model, largest = biases_only(objective, rng)
    alpha = largest
    while (alpha := alpha / 2) > max(objective.penalty.alpha, 1e-6 * largest):
        stage = Objective(objective.ratings, objective.penalty._replace(alpha=alpha))
        model = follow(stage, model, max_rank, rng)
    return follow(objective, model, max_rank, rng)
