"""scikit-learn's splitters on Dask arrays, each told as little about the rows as it needs."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import model_selection as splitters

from thalweg.core.checks import as_count
from thalweg.distributed.blocks import Blocks
from thalweg.distributed.folds import (
    Folds,
    Partition,
    consecutive_folds,
    counted_folds,
    listed_folds,
)
from thalweg.distributed.samples import Samples, require_weight
from thalweg.estimators.cross_validation import is_written_out, make_folds
from thalweg.numerics.arrays import Array

# These read only counts: of the rows, of each class, or of each group. A subclass may read more.
_BY_COUNT = (
    splitters.KFold,
    splitters.RepeatedKFold,
    splitters.ShuffleSplit,
    splitters.TimeSeriesSplit,
    splitters.LeaveOneOut,
    splitters.LeavePOut,
)
_BY_CLASS = (
    splitters.StratifiedKFold,
    splitters.RepeatedStratifiedKFold,
    splitters.StratifiedShuffleSplit,
)
_BY_GROUP = (
    splitters.GroupKFold,
    splitters.GroupShuffleSplit,
    splitters.LeaveOneGroupOut,
    splitters.LeavePGroupsOut,
)


def make_partition(
    samples: Samples, cv: Any, groups: Any, classes: Array | None = None
) -> Partition:
    """The folds that `make_folds` gives in memory. `classes` are those of a classifier."""

    def folds(y: Array, groups: Array | None = None) -> Folds:
        return list(make_folds(cv, y, np.ones(len(y)), groups=groups))

    if cv is None or isinstance(cv, Integral):
        n_folds = 5 if cv is None else as_count(cv, "cv", minimum=2)
        return consecutive_folds(samples, n_folds, classes)
    if isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise ValueError(f"cv must be a whole number, a splitter or a list of splits, not {cv!r}")
    if is_written_out(cv):
        return listed_folds(samples, folds(np.zeros(samples.shape[0], bool)))
    if type(cv) in _BY_CLASS:
        return counted_folds(samples, samples.targets, folds)
    if type(cv) in _BY_GROUP and groups is not None:
        return counted_folds(samples, samples.cut(groups, "groups"), lambda keys: folds(keys, keys))
    if type(cv) in _BY_COUNT + _BY_GROUP:
        return counted_folds(samples, samples.weights.map(np.zeros_like, dtype=bool), folds)
    return listed_folds(samples, _folds_from_labels(samples, cv, groups))


def _folds_from_labels(samples: Samples, cv: Any, groups: Any) -> Folds:
    """For a splitter that may read any of y and the groups."""
    warnings.warn(
        f"cv is a {type(cv).__name__}, so y and any groups are gathered in this process for it to "
        "read. A list of splits avoids that.",
        stacklevel=5,
    )
    is_present = _gathered(samples.weights.map(np.asarray, dtype=bool))
    require_weight(int(is_present.sum()))
    groups = None if groups is None else _gathered(samples.cut(groups, "groups"))
    return list(make_folds(cv, _gathered(samples.targets), is_present, groups=groups))


def _gathered(blocks: Blocks) -> Array:
    return np.concatenate(blocks.gather())
