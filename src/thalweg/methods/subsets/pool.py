"""The pool of columns that the subset search walks on, and the greedy choice that starts it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thalweg.kernels.pursuit import take_column
from thalweg.kernels.survey import Supports
from thalweg.kernels.swap_gains import NOISE
from thalweg.kernels.swaps import Records
from thalweg.kernels.walk import new_gram, new_walk
from thalweg.methods.subsets.free_columns import FreeColumns
from thalweg.numerics.arrays import Array


class Pool:
    """Some free columns, in increasing order, and a walk among their subsets."""

    def __init__(self, free: FreeColumns, groups: list[Array], capacity: int) -> None:
        self.indices = _distinct(np.concatenate(groups))
        count = len(self.indices)
        gram = new_gram(count)
        free.write_gram(self.indices, gram[:count, :count])
        self.walk = new_walk(gram, free.correlations[self.indices], free.loss, capacity)

    def supports(self, records: Records, chosen: Array) -> Supports:
        """Some of the records, as a survey needs them."""
        supports, counts = records.supports[chosen], records.counts[chosen]
        places = _distinct(entries(supports, counts))
        gram = self.walk.gram[places].take(np.append(places, len(self.indices)), axis=1)
        has_room = counts < records.sizes[chosen]
        return Supports(self.indices[places], gram, places.searchsorted(supports), counts, has_room)


class Pursuit(NamedTuple):
    """The columns that orthogonal matching pursuit takes, and the loss after each."""

    order: Array
    losses: Array
    closeness: Array  # For every column, the greatest share of a winning score that it reached.


def matching_pursuit(
    gram_row: Callable[[int, Array], Array], correlations: Array, loss: float, count: int
) -> Pursuit:
    """Take the column most correlated with the residual, `count` times or until none is left.

    `gram_row` is given the column and all the correlations, which hint at the columns to come.
    """
    order, losses, closeness = [], [], np.zeros(len(correlations))
    factor, slopes = np.empty((count, len(correlations))), correlations.copy()
    column = int(np.abs(slopes).argmax())
    for step in range(count):
        if abs(slope := slopes.item(column)) <= NOISE:
            break
        factor[step] = gram_row(column, slopes)
        following = take_column(factor, step, column, slopes, closeness)
        if following < 0:
            break
        loss -= (slope / factor.item(step, column)) ** 2
        order.append(column)
        losses.append(loss)
        column = following
    return Pursuit(np.array(order, np.intp), np.array(losses), closeness)


def entries(supports: Array, counts: Array) -> Array:
    """The first `counts` entries of each row, end to end."""
    return np.asarray(supports[np.arange(supports.shape[1]) < counts[:, None]])


def largest(scores: Array, count: int, above: float = -math.inf) -> Array:
    """The indices of the `count` highest scores, among those above a floor."""
    indices = scores.argpartition(-min(count, len(scores)))[-count:]
    return indices[scores[indices] > above]


def _distinct(indices: Array) -> Array:
    """`np.unique`, several times faster on a few hundred indices."""
    return np.bincount(indices).astype(np.bool_).nonzero()[0]
