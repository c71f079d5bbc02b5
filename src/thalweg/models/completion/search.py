"""Choose the penalty and the rank on held-out entries, by a pattern search along a warm path."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thalweg.models.completion.model import Penalty
from thalweg.models.completion.ratings import Ratings
from thalweg.models.completion.trials import Folds, Trial

_WORKING_RANK = 32
_SMALLEST_ALPHA = 1e-7  # Of the largest. Single precision resolves no less.
_ALPHA_STEP = 0.7
_POWER_STEP = 0.25
_RIDGE_STEP = 2.5
_FIRST_PATTERN_RIDGE, _PATTERN_STEP = 25.0, 2.0
_TIE = 3e-4  # Relative errors this close count as equal, and the rank is then left free.


class Free(NamedTuple):
    """Which settings the search may change, beside alpha."""

    rank: bool
    count_power: bool
    bias_ridges: bool
    pattern_ridge: bool


class Search:
    """Lower alpha until the held-out error rises, and then adjust each other setting in turn."""

    def __init__(self, ratings: Ratings, folds: Folds, free: Free, max_rank: int) -> None:
        self.folds, self.free, self.max_rank = folds, free, max_rank
        logs = sum(rows.counts @ np.log(np.maximum(rows.counts, 1)) for rows in ratings)
        self._typical_count = math.exp(logs / (2 * ratings.size))
        self._least_alpha = 0.0

    def run(self, penalty: Penalty) -> Trial:
        """The best trial, from a first guess at everything but alpha."""
        rank = min(_WORKING_RANK, self.max_rank) if self.free.rank else self.max_rank
        best = self.folds.start(penalty, rank)
        self._least_alpha = _SMALLEST_ALPHA * best.penalty.alpha
        best = self._descend(best, patience=3)
        if self.free.rank:
            best = self._choose_rank(best if best.has_little_noise else self._polish(best))
        else:
            best = self._polish(best)
        return self._try_pattern(best) if self.free.pattern_ridge else best

    def _descend(self, best: Trial, patience: int = 1) -> Trial:
        """Follow the path of falling alphas, faster while the error is collapsing."""
        trial, failures, step = best, 0, _ALPHA_STEP
        while failures < patience and trial.penalty.alpha > self._least_alpha:
            penalty = trial.penalty._replace(alpha=step * trial.penalty.alpha)
            if trial.has_little_noise and self.free.bias_ridges:
                penalty = penalty._replace(bias_ridges=_scaled(penalty.bias_ridges, step, step))
            previous, trial = trial, self.folds.fit(trial, penalty)
            step = max(step**1.5, 0.2) if trial.beats(previous, 0.1) else _ALPHA_STEP
            if trial.beats(best):
                best, failures = trial, 0
            else:
                failures += patience if best.beats(trial, 0.003) else 1
        return best

    def _polish(self, best: Trial) -> Trial:
        best = self.folds.walk(best, _alpha_by(1.15))
        if self.free.bias_ridges:
            best = self.folds.walk(best, _ridges_by(_RIDGE_STEP, 1))
            best = self.folds.walk(best, _ridges_by(1, _RIDGE_STEP))
        if self.free.count_power:
            best = self.folds.walk(best, self._next_power)
        return self.folds.walk(best, _alpha_by(1.07))

    def _try_pattern(self, plain: Trial) -> Trial:
        """Add the term for who rated what, if that clearly lowers the error."""
        if plain.has_little_noise:
            return plain
        best = self.folds.fit(plain, plain.penalty._replace(pattern_ridge=_FIRST_PATTERN_RIDGE))
        best = self.folds.walk(best, _pattern_ridge_by(_PATTERN_STEP), limit=3)
        return self.folds.walk(best, _alpha_by(1.07)) if best.beats(plain, _TIE) else plain

    def _next_power(self, penalty: Penalty, direction: int) -> Penalty:
        """Another power, with the same penalty on a row of the typical count."""
        power = min(max(penalty.count_power - direction * _POWER_STEP, 0.0), 1.0)
        alpha = penalty.alpha * self._typical_count ** (penalty.count_power - power)
        return penalty._replace(alpha=alpha, count_power=power)

    def _choose_rank(self, start: Trial) -> Trial:
        """Leave the rank free, so that a proof is possible, unless a limit predicts better."""
        wide = self._widen(start)
        at_gaps = [self._at_rank(wide, rank) for rank in self._gaps(wide)]
        best = min(at_gaps, key=lambda trial: trial.error, default=wide)
        if best.beats(wide, _TIE) or wide.has_little_noise:
            best = self._adjust_rank(best)
            return self._polish(wide if wide.beats(best, _TIE) else best)
        best = start
        while best.rank > 1 and (trial := self._at_rank(best, _rank_below(best.rank))).beats(best):
            best = trial
        if best.beats(wide, _TIE):
            return self.folds.walk(best, _alpha_by(1.07))
        return wide if wide.rank == wide.max_rank else wide._replace(max_rank=self.max_rank)

    def _widen(self, best: Trial) -> Trial:
        """Double the limit on the rank while it binds, unless that does harm."""
        while best.rank == best.max_rank < self.max_rank:
            trial = self.folds.fit(best, best.penalty, min(2 * best.max_rank, self.max_rank))
            trial = self._descend(trial)
            if best.beats(trial, _TIE):
                break
            best = trial
        return best

    def _gaps(self, trial: Trial) -> list[int]:
        """The two ranks after which the singular values fall most sharply."""
        values = self.folds.spectrum(trial)
        if values.size < 2:
            return [1] * values.size
        # Ratios among those that are lost in the noise say nothing.
        values = np.append(values, 0.0 if trial.rank < trial.max_rank else values[-1])
        values += min(0.02, trial.error + 1e-6) * values[0]
        return [int(rank) + 1 for rank in np.argsort(values[1:] / values[:-1])[:2]]

    def _at_rank(self, start: Trial, rank: int) -> Trial:
        """The best alpha under a lower limit on the rank, which calls for less shrinking."""
        return self._descend(self.folds.fit(start, start.penalty, rank))

    def _adjust_rank(self, best: Trial) -> Trial:
        """Add single columns while that helps; if it never does, drop them while that is free."""
        start = best
        for change in (1, -1):
            while 1 <= (rank := best.max_rank + change) <= self.max_rank:
                trial = self._at_rank(best, rank)
                larger, smaller = (trial, best) if change > 0 else (best, trial)
                if trial is not (larger if larger.beats(smaller, _TIE) else smaller):
                    break
                best = trial
            if best is not start:
                break
        return best


def _rank_below(rank: int) -> int:
    """The next rank down, about 0.7 times as large."""
    return min(round(rank / math.sqrt(2)), rank - 1)


def _scaled(ridges: tuple[float, float], users: float, items: float) -> tuple[float, float]:
    return users * ridges[0], items * ridges[1]


def _alpha_by(factor: float) -> Callable[[Penalty, int], Penalty]:
    return lambda penalty, direction: penalty._replace(alpha=penalty.alpha * factor**direction)


def _pattern_ridge_by(factor: float) -> Callable[[Penalty, int], Penalty]:
    return lambda penalty, direction: penalty._replace(
        pattern_ridge=penalty.pattern_ridge * factor**direction
    )


def _ridges_by(users: float, items: float) -> Callable[[Penalty, int], Penalty]:
    return lambda penalty, direction: penalty._replace(
        bias_ridges=_scaled(penalty.bias_ridges, users**direction, items**direction)
    )
