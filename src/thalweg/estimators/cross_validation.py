"""Choosing one model of a path by cross-validation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import check_cv

from thalweg.core.checks import require_in_memory
from thalweg.kernels.threads import thread_map
from thalweg.numerics.arrays import Array

_LEG = 10  # The folds advance together by this many alphas.
_PATIENCE = 20  # The path may end once the best alpha lies this far back.


class Fold(NamedTuple):
    """The rows to fit on, and the rows to score on. All have a positive weight."""

    train: Array
    test: Array

    def in_design(self, weights: Array) -> tuple[Array, Array]:
        """(The training weights, the test rows), among the rows of positive weight."""
        (present,) = np.nonzero(weights)
        uses = np.bincount(self.train, minlength=len(weights))
        return (weights * uses)[present], np.searchsorted(present, self.test)


def make_folds(
    cv: Any, y: Array, weights: Array, *, groups: Any = None, classifier: bool = False
) -> list[Fold]:
    """The folds of a number, a scikit-learn splitter or a list of splits.

    Rows of weight 0 are treated as absent.
    """
    rows = np.arange(len(y))
    present = rows[weights > 0]
    splitter = check_cv(cv, y[present], classifier=classifier)
    require_in_memory(groups, "groups")
    if groups is not None and len(groups := np.asarray(groups)) != len(y):
        raise ValueError(f"X has {len(y)} rows, but groups has {len(groups)}")
    if not is_written_out(cv):
        rows = present
    splits = splitter.split(rows[:, None], y[rows], None if groups is None else groups[rows])
    folds = [Fold(*(_present(rows, part, weights) for part in split)) for split in splits]
    folds = [fold for fold in folds if fold.train.size and fold.test.size]
    if not folds:
        raise ValueError("cv gives no split with rows of positive weight on both sides")
    return folds


def _present(rows: Array, part: Any, weights: Array) -> Array:
    """Those rows of one side of a split that have a positive weight."""
    try:
        chosen = rows[part]
    except IndexError as error:
        raise ValueError(f"cv gives a split that does not suit the rows of X: {error}") from None
    return np.asarray(chosen[weights[chosen] > 0])


def is_written_out(cv: Any) -> bool:
    """Whether the splits were fixed in advance, and so number the absent rows too."""
    return hasattr(cv, "test_fold") or (np.iterable(cv) and not hasattr(cv, "split"))


def held_out_errors(losses: Callable[[Fold], Array], folds: list[Fold], weights: Array) -> Array:
    """The weighted mean loss of each model on each fold, as models × folds.

    `losses(fold)` fits on `fold.train`, and returns the losses on `fold.test` as rows × models.
    The folds run on threads.
    """

    def mean_loss(fold: Fold) -> Array:
        return np.asarray(np.average(losses(fold), axis=0, weights=weights[fold.test]))

    return np.stack(thread_map(mean_loss, folds), axis=-1)


def errors_until_risen(errors_at: Callable[[Array], Array], grid: Array) -> Array:
    """Held-out errors, as alphas × folds, down the grid until they have clearly risen.

    `errors_at` is called with one leg of the grid after another.
    """
    errors = errors_at(grid[:_LEG])
    while len(errors) < len(grid) and not _has_risen(errors):
        errors = np.vstack([errors, errors_at(grid[len(errors) :][:_LEG])])
    return errors


def choose_model(errors: Array, *, one_standard_error: bool = False) -> int:
    """The row of `errors` (models × folds, the simplest model first) with the least mean.

    With `one_standard_error`, the simplest model within one standard error of that one.
    """
    means = errors.mean(axis=1)
    # A path can have a plateau, on which rounding must not choose.
    rounding = 1e-12 * np.sqrt(means[0]) * np.sqrt(means.min())
    best = int(np.argmax(means <= means.min() + rounding))
    if not one_standard_error or errors.shape[1] < 2:
        return best
    return int(np.argmax(means <= means[best] + _standard_error(errors[best])))


def _has_risen(errors: Array) -> bool:
    """Whether the last leg is worse than a model long before, by over a standard error."""
    means = errors.mean(axis=1)
    best = int(means.argmin())
    if best >= len(errors) - _PATIENCE or errors.shape[1] < 2:
        return False
    return bool(means[-_LEG:].min() > means[best] + _standard_error(errors[best]))


def _standard_error(errors: Array) -> float:
    return float(errors.std(ddof=1) / np.sqrt(len(errors)))
