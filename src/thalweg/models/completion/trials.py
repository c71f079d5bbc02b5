"""Rough fits scored on held-out entries, each warm-started from an earlier one."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from thalweg.core.arrays import Array
from thalweg.kernels.threads import thread_map
from thalweg.models.completion.model import Model, Penalty
from thalweg.models.completion.ratings import Ratings
from thalweg.models.completion.solver import Progress, biases_only, follow
from thalweg.models.completion.sweeps import Objective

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


class Folds:
    """Splits of the ratings: several while they are few, so that the error is not mostly noise."""

    def __init__(
        self,
        ratings: Ratings,
        limits: tuple[float, float],
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        most = min(_FEW_FOLDS, ratings.size) if ratings.size < _SMALL else _MOST_FOLDS
        count = min(math.ceil(_PARTS * _ENOUGH_HELD_OUT / ratings.size), most)
        seed = int(rng.integers(2**32))
        self._splits = [ratings.split(fold, _PARTS, seed) for fold in range(count)]
        self._rngs = [np.random.default_rng([seed, fold]) for fold in range(count)]
        self._limits, self._progress = limits, progress
        self._map: Callable[..., Iterable[Model]] = map if ratings.size < _SMALL else thread_map
        self.history: list[tuple[Penalty, int, float]] = []

    def start(self, penalty: Penalty, max_rank: int) -> Trial:
        """The fit with biases only, at about the least alpha that gives it."""
        objectives = (Objective(train, penalty) for train, _ in self._splits)
        models, alphas = zip(*map(biases_only, objectives, self._rngs), strict=True)
        return self._scored(penalty._replace(alpha=max(*alphas, 1e-6)), max_rank, list(models))

    def fit(self, start: Trial, penalty: Penalty, max_rank: int | None = None) -> Trial:
        max_rank = start.max_rank if max_rank is None else max_rank
        grows = max_rank > start.max_rank or penalty.alpha < 0.9 * start.penalty.alpha
        grows &= penalty.count_power == start.penalty.count_power

        def fit_fold(fold: int) -> Model:
            objective, model = Objective(self._splits[fold][0], penalty), start.models[fold]
            limit = max_rank if grows else min(max_rank, model.rank)
            return follow(objective, model, limit, self._rngs[fold])

        models = self._map(fit_fold, range(len(self._splits)))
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
        return Objective(self._splits[0][0], trial.penalty).balanced(trial.models[0])[1]

    def _scored(self, penalty: Penalty, max_rank: int, models: list[Model]) -> Trial:
        squares, count = 0.0, 0
        for (_, held_out), model in zip(self._splits, models, strict=True):
            errors = np.clip(held_out.predictions(*model.sides), *self._limits) - held_out.values
            squares, count = squares + float(errors @ errors), count + errors.size
        trial = Trial(penalty, max_rank, models, math.sqrt(squares / count))
        self.history.append((penalty, max_rank, trial.error))
        self._progress(f"trial {len(self.history)}, rank {trial.rank}")
        return trial
