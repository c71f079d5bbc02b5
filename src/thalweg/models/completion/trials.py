"""Rough fits scored on held-out entries, each warm-started from an earlier one."""

import math
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from thalweg.kernels.threads import thread_map
from thalweg.models.completion.model import Model, Penalty
from thalweg.models.completion.pattern import Pattern
from thalweg.models.completion.ratings import Ratings
from thalweg.models.completion.rows import Rows
from thalweg.models.completion.solver import Progress, biases_only, follow
from thalweg.models.completion.sweeps import Objective
from thalweg.numerics.arrays import Array

_PARTS = 10  # A fold holds out one part in this many.
_FEW_FOLDS, _MOST_FOLDS = 2, 5
_ENOUGH_HELD_OUT = 15_000
_SMALL = 5_000  # Entries. On fewer, a fold costs mostly overhead.
_LEAST_GAIN = 2e-5  # Of the ratings' spread. A smaller fall in the error does not count.
_LITTLE_NOISE = 0.1


class Trial(NamedTuple):
    """Settings, their fit on each fold, and the root mean square error on the held-out entries."""

    penalty: Penalty
    max_rank: int
    models: list[Model]
    error: float

    @property
    def rank(self) -> int:
        return max(model.rank for model in self.models)

    @property
    def has_little_noise(self) -> bool:
        return self.error < _LITTLE_NOISE

    def beats(self, other: "Trial", margin: float = 0.0) -> bool:
        """Whether the error is lower by more than the relative margin."""
        return self.error < other.error * (1 - margin) - _LEAST_GAIN


class _Fold:
    """One split of the ratings. It keeps the pattern's term at the ridge last asked for."""

    def __init__(self, train: Ratings, held_out: Rows, rng: np.random.Generator) -> None:
        self.rng, self._train, self._held_out = rng, train, held_out
        self._ridge, self._targets = math.inf, train
        self.n_held_out = int(held_out.counts.sum())
        self._offsets: list[Rows] = []
        self._pattern: Pattern | None = None

    def objective(self, penalty: Penalty) -> Objective:
        self._set_ridge(penalty.pattern_ridge)
        return Objective(self._targets, penalty)

    def squared_errors(self, penalty: Penalty, model: Model, limits: tuple[float, float]) -> float:
        self._set_ridge(penalty.pattern_ridge)
        predictions = self._held_out.predictions(*model.sides)
        return self._held_out.squared_errors(predictions, *self._offsets, limits=limits)

    def _set_ridge(self, ridge: float) -> None:
        if ridge == self._ridge:
            return
        self._ridge, self._targets, self._offsets = ridge, self._train, []
        if math.isfinite(ridge):
            self._pattern = self._pattern or Pattern(self._train, self.rng)
            term = self._pattern.term(ridge)
            self._targets = self._train.less(term)
            self._offsets = [self._held_out.predictions(*term.sides)]


class Folds:
    """Splits of the ratings: several while they are few, so that the error is not mostly noise."""

    def __init__(
        self,
        ratings: Ratings,
        limits: tuple[float, float],
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        most = _FEW_FOLDS if ratings.size < _SMALL else _MOST_FOLDS
        count = min(math.ceil(_PARTS * _ENOUGH_HELD_OUT / ratings.size), most)
        seed = int(rng.integers(2**32))
        self._folds = [
            _Fold(*split, np.random.default_rng([seed, fold]))
            for fold, split in enumerate(islice(ratings.splits(_PARTS, rng), count))
        ]
        self._limits, self._progress = limits, progress
        self._map: Callable[..., Iterable[Model]] = map if ratings.size < _SMALL else thread_map
        self.history: list[tuple[Penalty, int, float]] = []

    def start(self, penalty: Penalty, max_rank: int) -> Trial:
        """The fit with biases only, at about the least alpha that gives it."""
        fits = (biases_only(fold.objective(penalty), fold.rng) for fold in self._folds)
        models, alphas = zip(*fits, strict=True)
        return self._scored(penalty._replace(alpha=max(*alphas, 1e-6)), max_rank, list(models))

    def fit(self, start: Trial, penalty: Penalty, max_rank: int | None = None) -> Trial:
        max_rank = start.max_rank if max_rank is None else max_rank
        grows = max_rank > start.max_rank or penalty.alpha < 0.9 * start.penalty.alpha
        grows &= penalty.count_power == start.penalty.count_power

        def fit_fold(index: int) -> Model:
            fold, model = self._folds[index], start.models[index]
            limit = max_rank if grows else min(max_rank, model.rank)
            return follow(fold.objective(penalty), model, limit, fold.rng)

        models = self._map(fit_fold, range(len(self._folds)))
        return self._scored(penalty, max_rank, list(models))

    def walk(self, best: Trial, move: Callable[[Penalty, int], Penalty], limit: int = 5) -> Trial:
        """Repeat `move(penalty, 1)` while it helps; if it never does, `move(penalty, -1)`."""
        start = best
        for direction in (1, -1):
            for _ in range(limit):
                penalty = move(best.penalty, direction)
                if penalty == best.penalty or not (trial := self.fit(best, penalty)).beats(best):
                    break
                best = trial
            if best is not start:
                break
        return best

    def spectrum(self, trial: Trial) -> Array:
        """The weighted singular values of the first fold's fit."""
        return self._folds[0].objective(trial.penalty).balanced(trial.models[0])[1]

    def _scored(self, penalty: Penalty, max_rank: int, models: list[Model]) -> Trial:
        squares, count = 0.0, 0
        for fold, model in zip(self._folds, models, strict=True):
            squares += fold.squared_errors(penalty, model, self._limits)
            count += fold.n_held_out
        trial = Trial(penalty, max_rank, models, math.sqrt(squares / count))
        self.history.append((penalty, max_rank, trial.error))
        self._progress(f"trial {len(self.history)}, rank {trial.rank}")
        return trial
