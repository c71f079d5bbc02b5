"""Cross-validation on blocks. Rows that every fold treats alike form a *part*."""

from typing import NamedTuple

import numpy as np

from thalweg.core.arrays import Array
from thalweg.distributed.blocks import Blocks
from thalweg.distributed.samples import Samples, require_weight


class Partition(NamedTuple):
    """The part of each row, and how often each fold uses each part, as folds × parts."""

    parts: Blocks
    train: Array
    test: Array


def consecutive_folds(samples: Samples, n_folds: int, classes: Array | None) -> Partition:
    """The folds of `KFold`, or with classes those of `StratifiedKFold`, from counts alone."""
    strata = samples.targets.map(_strata, samples.weights, classes=classes).persist()
    n_strata = 1 if classes is None else len(classes)
    census = strata.map(_census, n_strata=n_strata).gather()
    counts = np.array([count for count, _ in census])
    totals = counts.sum(axis=0)
    require_weight(totals.sum())
    if n_folds > totals.max():
        what = "rows" if classes is None else "rows in the largest class"
        raise ValueError(f"cv is {n_folds}, but there are only {totals.max()} {what}")
    # The rows are dealt out in turn, stratum by stratum in the order of first appearance.
    order = list(dict.fromkeys(stratum for _, seen in census for stratum in seen))
    ends = np.zeros(n_strata, int)
    ends[order] = np.cumsum(totals[order])
    shares = _dealt(ends, n_folds) - _dealt(ends - totals, n_folds)
    earlier = Blocks.of(np.cumsum(counts, axis=0) - counts)
    parts = strata.map(_folds_by_rank, earlier, limits=np.cumsum(shares, axis=1))
    held_out = np.eye(n_folds, dtype=int)
    return Partition(parts, 1 - held_out, held_out)


def listed_folds(samples: Samples, folds: list[tuple[Array, Array]]) -> Partition:
    """Any folds, given as the rows to train on and the rows to test on."""
    n_rows = samples.shape[0]
    parts = np.zeros(n_rows, np.intp)
    for rows in (rows for fold in folds for rows in fold):
        uses = np.bincount(rows, minlength=n_rows)
        keys = parts * (uses.max() + 1) + uses
        _, examples, parts = np.unique(keys, return_index=True, return_inverse=True)
    train, test = (
        np.array([np.bincount(fold[side], minlength=n_rows)[examples] for fold in folds])
        for side in (0, 1)
    )
    return Partition(samples.cut(parts.astype(np.min_scalar_type(parts.max())), "cv"), train, test)


def _dealt(counts: Array, n_folds: int) -> Array:
    """How many of each count of rows go to each fold."""
    return (counts[:, None] - np.arange(n_folds) + n_folds - 1) // n_folds


def _strata(y: Array, weights: Array, classes: Array | None) -> Array:
    """The class of each row, or −1 where its weight is 0."""
    strata = np.full(len(y), -1, np.int32)
    strata[weights > 0] = 0 if classes is None else np.searchsorted(classes, y[weights > 0])
    return strata


def _census(strata: Array, n_strata: int) -> tuple[Array, list[int]]:
    present = strata[strata >= 0]
    seen, firsts = np.unique(present, return_index=True)
    return np.bincount(present, minlength=n_strata), seen[np.argsort(firsts)].tolist()


def _folds_by_rank(strata: Array, earlier: Array, limits: Array) -> Array:
    folds = np.zeros(len(strata), np.min_scalar_type(limits.shape[1]))
    for stratum, before in enumerate(earlier):
        (rows,) = np.nonzero(strata == stratum)
        folds[rows] = np.searchsorted(limits[stratum], before + np.arange(len(rows)), "right")
    return folds
