"""Cross-validation on blocks. Rows that every fold treats alike form a *part*."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from thalweg.distributed.blocks import Blocks
from thalweg.distributed.samples import Samples, require_weight
from thalweg.numerics.arrays import Array

Folds = list[tuple[Array, Array]]  # The rows to train on, and the rows to test on.

_PARTS_PER_LAYER = 3  # The rows that a fold trains on, tests on, and leaves out.


class Partition(NamedTuple):
    """The part of each row, and how often each fold uses each part, as folds × parts."""

    parts: Blocks
    train: Array
    test: Array

    def uses(self) -> Blocks:
        """How often each row is used, as rows × folds × (to train, to test)."""
        table = np.stack([self.train.T, self.test.T], axis=-1)
        return self.parts.map(_look_up, table=_compact(table))

    def layers(self) -> tuple[list[Blocks], Array, Array]:
        """The same folds from few parts: (the parts of each layer, train, test).

        Folds that overlap can make a part of every row. Each fold then gets its own layer, which
        is a copy of all the rows with an equal share of their weights.
        """
        n_folds, n_parts = self.train.shape
        if n_parts <= _PARTS_PER_LAYER * n_folds:
            return [self.parts], self.train, self.test
        layers, kinds, first = [], [], 0
        for uses in np.stack([self.train, self.test], axis=1):
            distinct, numbers = np.unique(uses, axis=1, return_inverse=True)
            layers.append(self.parts.map(_look_up, table=_compact(first + numbers.ravel())))
            kinds.append(n_folds * distinct.astype(int))
            first += distinct.shape[1]
        train, test = (block_diag(*sides) for sides in zip(*kinds, strict=True))
        return layers, train, test


def consecutive_folds(samples: Samples, n_folds: int, classes: Array | None) -> Partition:
    """The folds of `KFold`, or with classes those of `StratifiedKFold`, from counts alone."""
    strata = samples.targets.map(_strata, samples.weights, classes=classes).persist()
    n_strata = 1 if classes is None else len(classes)
    tallies = strata.map(_tally, samples.weights).gather()
    counts = np.array([np.bincount(seen, n, n_strata) for seen, n in tallies]).astype(int)
    totals = counts.sum(axis=0)
    require_weight(totals.sum())
    if n_folds > totals.max():
        what = "rows" if classes is None else "rows in the largest class"
        raise ValueError(f"cv is {n_folds}, but there are only {totals.max()} {what}")
    # The rows are dealt out in turn, stratum by stratum in the order of first appearance.
    order = list(dict.fromkeys(stratum for seen, _ in tallies for stratum in seen))
    ends = np.zeros(n_strata, int)
    ends[order] = np.cumsum(totals[order])
    shares = _dealt(ends, n_folds) - _dealt(ends - totals, n_folds)
    earlier = Blocks.of(np.cumsum(counts, axis=0) - counts)
    parts = strata.map(_folds_by_rank, earlier, limits=np.cumsum(shares, axis=1))
    held_out = np.eye(n_folds, dtype=int)
    return Partition(parts, 1 - held_out, held_out)


def listed_folds(samples: Samples, folds: Folds) -> Partition:
    """Folds that number all the rows. One with no weight on either side is dropped."""
    parts, train, test = _parts_of(folds, samples.shape[0])
    whole = Partition(samples.cut(parts, "cv"), train, test)
    is_kept = whole.uses().map(_weighted_sum, samples.weights).sum().all(axis=1)
    if not is_kept.any():
        raise ValueError("cv gives no split with rows of positive weight on both sides")
    return Partition(whole.parts, train[is_kept], test[is_kept])


def counted_folds(samples: Samples, keys: Blocks, split: Callable[[Array], Folds]) -> Partition:
    """The folds that `split` makes of the rows of positive weight, knowing a key for each.

    Only each block's distinct keys and their counts come to this process, so `split` sees every
    block sorted by key. It must depend only on the keys' counts, their order of first appearance
    and each row's rank among those of its key.
    """
    tallies = keys.map(_tally, samples.weights).gather()
    heights = [counts.sum() for _, counts in tallies]
    require_weight(sum(heights))
    folds = split(np.concatenate([np.repeat(*tally) for tally in tallies]))
    parts, train, test = _parts_of(folds, sum(heights))
    pieces = Blocks.of(np.split(parts, np.cumsum(heights)[:-1]))
    return Partition(pieces.map(_unsorted, keys, samples.weights), train, test)


def _parts_of(folds: Folds, n_rows: int) -> tuple[Array, Array, Array]:
    """The fields of a `Partition`, in memory."""
    parts = np.zeros(n_rows, np.intp)
    for rows in (rows for fold in folds for rows in fold):
        uses = np.bincount(rows, minlength=n_rows)
        keys = parts * (uses.max() + 1) + uses
        _, examples, parts = np.unique(keys, return_index=True, return_inverse=True)
    train, test = (
        np.array([np.bincount(fold[side], minlength=n_rows)[examples] for fold in folds])
        for side in (0, 1)
    )
    return _compact(parts), train, test


def _compact(counts: Array) -> Array:
    return counts.astype(np.min_scalar_type(counts.max()))


def _look_up(parts: Array, table: Array) -> Array:
    return table[parts]


def _weighted_sum(uses: Array, weights: Array) -> Array:
    return np.asarray(np.einsum("i,i...", weights, uses))


def _tally(keys: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct keys in the order of first appearance, and their counts."""
    distinct, firsts, counts = np.unique(keys[weights > 0], return_index=True, return_counts=True)
    return distinct[np.argsort(firsts)], counts[np.argsort(firsts)]


def _unsorted(sorted_parts: Array, keys: Array, weights: Array) -> Array:
    """The part of each row, from the parts in the order of `_tally`."""
    (present,) = np.nonzero(weights)
    _, firsts, numbers = np.unique(keys[present], return_index=True, return_inverse=True)
    parts = np.zeros(len(keys), sorted_parts.dtype)
    parts[present[np.argsort(firsts[numbers], kind="stable")]] = sorted_parts
    return parts


def _dealt(counts: Array, n_folds: int) -> Array:
    """How many of each count of rows go to each fold."""
    return (counts[:, None] - np.arange(n_folds) + n_folds - 1) // n_folds


def _strata(y: Array, weights: Array, classes: Array | None) -> Array:
    """The class of each row, or −1 where its weight is 0."""
    strata = np.full(len(y), -1, np.int32)
    strata[weights > 0] = 0 if classes is None else np.searchsorted(classes, y[weights > 0])
    return strata


def _folds_by_rank(strata: Array, earlier: Array, limits: Array) -> Array:
    folds = np.zeros(len(strata), np.min_scalar_type(limits.shape[1]))
    for stratum, before in enumerate(earlier):
        (rows,) = np.nonzero(strata == stratum)
        folds[rows] = np.searchsorted(limits[stratum], before + np.arange(len(rows)), "right")
    return folds
