"""Choosing one model of a path by cross-validation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import check_cv

from thalweg.core.arrays import Array
from thalweg.kernels.threads import thread_map


class Fold(NamedTuple):
    """The rows to fit on, and the rows to score on. All have a positive weight."""

    train: Array
    test: Array


def make_folds(
    cv: Any, y: Array, weights: Array, *, groups: Any = None, classifier: bool = False
) -> list[Fold]:
    """The folds of a number, a scikit-learn splitter or a list of splits.

    Rows of weight 0 are treated as absent.
    """
    rows = np.arange(len(y))
    present = rows[weights > 0]
    splitter = check_cv(cv, y[present], classifier=classifier)
    if groups is not None and len(groups := np.asarray(groups)) != len(y):
        raise ValueError(f"X has {len(y)} rows, but groups has {len(groups)}")
    # Splits that were written out in advance number all the rows, absent ones too.
    if not hasattr(cv, "test_fold") and (hasattr(cv, "split") or not np.iterable(cv)):
        rows = present
    splits = splitter.split(rows[:, None], y[rows], None if groups is None else groups[rows])
    folds = [Fold(*(rows[part][weights[rows[part]] > 0] for part in split)) for split in splits]
    folds = [fold for fold in folds if fold.train.size and fold.test.size]
    if not folds:
        raise ValueError("cv gives no split with rows of positive weight on both sides")
    return folds


def held_out_errors(losses: Callable[[Fold], Array], folds: list[Fold], weights: Array) -> Array:
    """The weighted mean loss of each model on each fold, as models × folds.

    `losses(fold)` fits on `fold.train`, and returns the losses on `fold.test` as rows × models.
    The folds run on threads.
    """

    def mean_loss(fold: Fold) -> Array:
        return np.asarray(np.average(losses(fold), axis=0, weights=weights[fold.test]))

    return np.stack(thread_map(mean_loss, folds), axis=-1)


def choose_model(errors: Array, *, one_standard_error: bool = False) -> int:
    """The row of `errors` (models × folds, the simplest model first) with the least mean.

    With `one_standard_error`, the simplest model within one standard error of that one.
    """
    means = errors.mean(axis=1)
    best = int(np.argmin(means))
    n_folds = errors.shape[1]
    if not one_standard_error or n_folds < 2:
        return best
    standard_error = errors[best].std(ddof=1) / np.sqrt(n_folds)
    return int(np.argmax(means <= means[best] + standard_error))
