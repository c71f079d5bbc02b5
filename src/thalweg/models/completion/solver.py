"""Minimise the objective at one penalty, until a certificate or a limit says stop."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from thalweg.core.certificate import Certificate, Claim
from thalweg.kernels.blas import one_blas_thread
from thalweg.models.completion.certificate import DualRay, certify, gap_threshold, proof_cost
from thalweg.models.completion.growth import Subspace
from thalweg.models.completion.model import Model
from thalweg.models.completion.sweeps import Objective, relaxation_after
from thalweg.numerics.arrays import Array, precision

Progress: TypeAlias = Callable[[str], object]

_FIRST_CHECKS, _LATER_CHECKS = 3, 10  # Sweeps between two looks at the residual's spectrum.
_EXTRA_SWEPT_ENTRIES = 25_000
_PATIENCE = 100  # Sweeps for which a stationary fit waits for its gap to halve.
_QUICK_PROOF = 5e7  # Nanoseconds that a report of the gap may always take.
_PROOF_PER_ENTRY = 4  # And those that it may take for each entry that a sweep has passed.


class Fit(NamedTuple):
    model: Model
    sweeps: int
    value: float
    certificate: Certificate


class _Halving:
    """Remembers the sweep at which a falling number last halved."""

    def __init__(self) -> None:
        self._level, self._sweep = math.inf, 0

    def idle(self, value: float, sweep: int) -> int:
        if value < self._level / 2:
            self._level, self._sweep = value, sweep
        return sweep - self._sweep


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
        self._gradient = _Halving()
        self._gap = _Halving()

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
            ray = DualRay(self.objective, subspace.residuals)
            if (fit := self._finished(subspace, ray, squared_gradients)) is not None:
                return fit
            model = self._precise_enough(subspace.step(self.max_rank), ray.squares)
            del subspace  # It holds several copies of the factors.

    def _sweep(self, model: Model, count: int) -> float:
        """Returns the squared gradients of the last sweep."""
        numbers = range(self.sweeps, min(self.sweeps + count, self.max_sweeps))
        last = math.inf
        for squared_gradients in self.objective.sweeps(model, map(relaxation_after, numbers)):
            self.sweeps, last = self.sweeps + 1, squared_gradients
            self.progress(f"sweep {self.sweeps}, rank {model.rank}")
        return last

    def _finished(self, subspace: Subspace, ray: DualRay, squared_gradients: float) -> Fit | None:
        """The fit, if the run should end. Estimates decide only whether to attempt a proof."""
        model = subspace.model
        value = self.objective.value(model, rss=ray.squares)
        gap = value - ray.lower_bound(subspace.residual_norm)
        closed = abs(gap) <= 0.8 * gap_threshold(self.objective, value, self.tol)
        provable = math.isfinite(proof_cost(self.objective))
        if self.sweeps >= self.max_sweeps:
            return self._report(model, thorough=closed)
        if self.tol == 0:
            return None
        if closed and provable and self.sweeps >= self._next_proof:
            fit = self._report(model, thorough=True)
            self._next_proof = self.sweeps * 3 // 2
            return fit if fit.certificate.claim == Claim.GLOBAL else None
        gradient = math.sqrt(squared_gradients)
        limited = model.rank >= self.max_rank or self.objective.penalty.alpha == 0
        # A gap that the gradient cannot explain is due to the limit on the rank.
        hopeless = (limited and gap > 20 * gradient * math.sqrt(value)) or (closed and not provable)
        if self._is_settled(gradient, value, gap, hopeless):
            fit = self._report(model)
            return fit if fit.certificate.claim != Claim.NONE else None
        return None

    def _is_settled(self, gradient: float, value: float, gap: float, hopeless: bool) -> bool:
        """Whether to be content with a stationary point."""
        gradient_is_slow = self._gradient.idle(gradient, self.sweeps) >= _LATER_CHECKS
        gap_is_slow = self._gap.idle(abs(gap), self.sweeps) >= _PATIENCE
        if gradient > self.tol * math.sqrt(self.objective.squared_data):
            return False
        # While it is quick, go on until the gradient is small even beside a tiny residual.
        is_sharp = gradient <= self.tol * math.sqrt(2 * value)
        return (hopeless or gap_is_slow) and (is_sharp or gradient_is_slow)

    def _precise_enough(self, model: Model, rss: float) -> Model:
        """Move to double precision once rounding would hide `tol` times the residual."""
        accuracy = self.tol * math.sqrt(rss / self.objective.ratings.size)
        if model.dtype == np.float32 and 0 < accuracy < 30 * precision(model.users.biases):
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
    """A rough fit from that at a neighbouring penalty, whose predictions stay as they are."""
    if model.rank < max_rank:
        model = Subspace(objective, model, rng, None).step(max_rank)
    else:
        objective.recentre(model)
        model = objective.balanced(model)[0].truncated(max_rank)
    # On few entries, sweeps are cheap beside the step above.
    extra = (1.5,) * min(_EXTRA_SWEPT_ENTRIES // max(objective.ratings.size, 1), 8)
    objective.improve(model, (1.3, 1.5, *extra, 1.4, 1.1))
    return model


def biases_only(objective: Objective, rng: np.random.Generator) -> tuple[Model, float]:
    """The fit of rank 0, and about the least alpha at which that is optimal."""
    model = Model.zero(objective.ratings.shape, np.float32)
    objective.improve(model, 4 * (1.0,), steps=1)
    return model, Subspace(objective, model, rng, None).residual_norm


@one_blas_thread()
def path_start(objective: Objective, max_rank: int, rng: np.random.Generator) -> Model:
    """A start from lowering alpha gradually. At a small alpha, sweeps undo a poor one slowly."""
    model, largest = biases_only(objective, rng)
    alpha = largest
    while (alpha := alpha / 2) > max(objective.penalty.alpha, 1e-6 * largest):
        stage = Objective(objective.ratings, objective.penalty._replace(alpha=alpha))
        model = follow(stage, model, max_rank, rng)
    return follow(objective, model, max_rank, rng)
