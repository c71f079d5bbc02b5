"""From observed entries to a certified model, in the units of the data."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from thalweg.core.certificate import Certificate
from thalweg.kernels.blas import one_blas_thread
from thalweg.models.completion.model import Model, Penalty
from thalweg.models.completion.pattern import Pattern
from thalweg.models.completion.ratings import Ratings
from thalweg.models.completion.search import Free, Search
from thalweg.models.completion.solver import Fit, Progress, Solver, path_start, random_start
from thalweg.models.completion.sweeps import Objective
from thalweg.models.completion.trials import Folds, Trial
from thalweg.numerics.arrays import Array

_DEFAULT_POWER = 0.5
_FIRST_RIDGE = 4.0
_FEWEST_TO_SEARCH = 30  # With fewer entries, a held-out error is too noisy to choose by.
_FEWEST_FOR_PATTERN = 2_000  # With fewer, it is too noisy to show the pattern's small gain.
_FACTOR_ENTRIES = 1.2e7  # An automatic rank stops growing at about this size of model.
_SWEPT_ENTRIES = 2e8  # The default limit on sweeps passes about this many entries.


@dataclass(frozen=True)
class Settings:
    """What to fit. None leaves a choice to the held-out entries; see `MatrixCompletion`."""

    rank: int | None = None
    alpha: float | None = None
    count_power: float | None = None
    bias_ridges: tuple[float, float] | None = None
    pattern_ridge: float | None = None
    max_sweeps: int | None = None
    tol: float = 1e-4
    clips: bool = True  # Whether predictions will be kept to the observed range.

    @property
    def has_mean(self) -> bool:
        return self.bias_ridges != (math.inf, math.inf)


class Completion(NamedTuple):
    """Entry (i, j) is `offset` + the two biases + the inner products of both pairs of rows."""

    user_factors: Array
    item_factors: Array
    pattern_factors: tuple[Array, Array]
    user_biases: Array
    item_biases: Array
    offset: float
    mean: float
    limits: tuple[float, float]
    penalty: Penalty
    sweeps: int
    objective: float
    certificate: Certificate
    held_out_rmse: float
    search: dict[str, Array]


def complete(
    ratings: Ratings,
    settings: Settings,
    rng: np.random.Generator,
    progress: Progress = lambda text: None,
) -> Completion:
    """Fit the ratings, whose values are standardised in place: no choice depends on their units."""
    limits = ratings.by_user.value_range()
    mean = float(np.clip(ratings.by_user.total() / ratings.size, *limits))  # Against rounding.
    offset = mean if settings.has_mean else 0.0
    scale = _standardise(ratings, offset)
    max_rank = _largest_rank(ratings, settings.rank)
    penalty = _first_penalty(settings, scale)
    history: list[tuple[Penalty, int, float]] = []
    start, error = None, math.nan
    if settings.alpha is None:
        best, history = _search(ratings, settings, penalty, max_rank, rng, progress)
        penalty, max_rank, start, error = best.penalty, best.max_rank, best.models[0], best.error
        del best
    pattern = _remove_pattern(ratings, penalty.pattern_ridge, rng)
    sweeps = settings.max_sweeps or int(np.clip(_SWEPT_ENTRIES / ratings.size, 20, 1_000))
    solver = Solver(Objective(ratings, penalty), max_rank, settings.tol, sweeps, rng, progress)
    fit = _solve(solver, settings, start)

    biases = [scale * side.biases.astype(np.float64) for side in fit.model.sides]
    if penalty.bias_ridges == (0, 0):  # Only the sum of two biases is determined: share it out.
        shift = float(ratings.by_user.counts @ biases[0]) / ratings.size
        biases = [biases[0] - shift, biases[1] + shift]
    search = {
        "alpha": np.array([scale * tried.alpha for tried, _, _ in history]),
        "count_power": np.array([tried.count_power for tried, _, _ in history]),
        "pattern_alpha": np.array([tried.pattern_ridge for tried, _, _ in history]),
        "rank": np.array([rank for _, rank, _ in history], int),
        "rmse": np.array([scale * rmse for _, _, rmse in history]),
    }
    return Completion(
        *_factors_in_units(fit.model, scale),
        _factors_in_units(pattern, scale),
        biases[0],
        biases[1],
        offset,
        mean,
        limits,
        penalty._replace(alpha=scale * penalty.alpha if settings.alpha is None else settings.alpha),
        fit.sweeps,
        scale * scale * fit.value,
        _in_units(fit.certificate, scale),
        scale * error,
        search,
    )


@one_blas_thread()
def _standardise(ratings: Ratings, offset: float) -> float:
    """Take the offset away and divide by the scale, which is returned."""
    scale = ratings.by_user.distance(offset) / math.sqrt(ratings.size) or 1.0
    for rows in ratings:
        rows.standardise(offset, scale)
    return scale


@one_blas_thread()
def _remove_pattern(ratings: Ratings, ridge: float, rng: np.random.Generator) -> Model:
    """Fit the term for who rated what, and take it from the ratings in place."""
    if ridge == math.inf:
        return Model.zero(ratings.shape, np.float64)
    term = Pattern(ratings, rng).term(ridge).astype(np.float64)
    ratings.by_user.subtract(term.users, term.items)
    ratings.by_item.subtract(term.items, term.users)
    return term


def _largest_rank(ratings: Ratings, rank: int | None) -> int:
    if rank is None:
        rank = 2 ** int(np.clip(math.log2(_FACTOR_ENTRIES / sum(ratings.shape)), 4, 9))
    return min(rank, *ratings.shape)


def _first_penalty(settings: Settings, scale: float) -> Penalty:
    power = _DEFAULT_POWER if settings.count_power is None else settings.count_power
    pattern = math.inf if settings.pattern_ridge is None else settings.pattern_ridge
    if settings.alpha is None:
        return Penalty(1.0, power, settings.bias_ridges or (_FIRST_RIDGE, _FIRST_RIDGE), pattern)
    return Penalty(settings.alpha / scale, power, settings.bias_ridges or (0.0, 0.0), pattern)


@one_blas_thread()
def _search(
    ratings: Ratings,
    settings: Settings,
    penalty: Penalty,
    max_rank: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Trial, list[tuple[Penalty, int, float]]]:
    limits = ratings.by_user.value_range() if settings.clips else (-math.inf, math.inf)
    folds = Folds(ratings, limits, rng, progress)
    if ratings.size < _FEWEST_TO_SEARCH:
        start = folds.start(penalty, max_rank)
        guess = folds.fit(start, start.penalty._replace(alpha=start.penalty.alpha / 2))
        if ratings.size == 1:  # Holding it out leaves nothing to learn from.
            return guess._replace(error=math.nan), []
        return guess, folds.history
    # A caller who fixes the rank or the biases has asked for the plain model.
    shape_is_free = settings.rank is None and settings.bias_ridges is None
    free = Free(
        settings.rank is None,
        settings.count_power is None,
        settings.bias_ridges is None,
        shape_is_free and settings.pattern_ridge is None and ratings.size >= _FEWEST_FOR_PATTERN,
    )
    return Search(ratings, folds, free, max_rank).run(penalty), folds.history


def _solve(solver: Solver, settings: Settings, start: Model | None) -> Fit:
    if start is not None:
        return solver.run(start)
    objective, rng = solver.objective, solver.rng
    if settings.max_sweeps is None:
        return solver.run(path_start(objective, solver.max_rank, rng))
    # The caller counts sweeps, so none is spent on a start.
    rank = solver.max_rank if settings.rank else min(solver.max_rank, 16)
    start = random_start(objective.ratings.shape, rank, rng)
    return solver.sweep_only(start) if settings.rank and settings.tol == 0 else solver.run(start)


def _factors_in_units(model: Model, scale: float) -> tuple[Array, Array]:
    U, V = (math.sqrt(scale) * factor.astype(np.float64) for factor in model.factors)
    return U, V


def _in_units(certificate: Certificate, scale: float) -> Certificate:
    squared = scale * scale
    unit = squared if certificate.kind == "duality_gap" else 1.0
    return replace(
        certificate,
        value=unit * certificate.value,
        threshold=unit * certificate.threshold,
        lower_bound=squared * certificate.lower_bound,
        witness=None if certificate.witness is None else scale * certificate.witness,
    )
