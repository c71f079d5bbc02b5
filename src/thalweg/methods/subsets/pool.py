"""The inner products that the subset search works with, and the pool of columns it walks on."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thalweg.core.arrays import Array
from thalweg.core.support_fit import SupportFit
from thalweg.kernels.pursuit import take_column
from thalweg.kernels.survey import Survey, new_survey, survey_block
from thalweg.kernels.swap_gains import NOISE
from thalweg.kernels.swaps import Records
from thalweg.kernels.walk import new_gram, new_walk


class FreeColumns:
    """The usable columns and the target, with the forced columns projected out of them."""

    def __init__(self, base: SupportFit, forced: Array) -> None:
        self.columns, self.loss = base.columns, base.loss
        self.mask = self.columns.usable.copy()
        self.mask[forced] = False
        self._squares = np.where(self.mask, 1.0, -np.inf)
        self._projections, residual = None, self.columns.target
        if len(base.support):
            self._projections = self.columns.products(base.basis[: len(residual)])
            self._squares -= np.einsum("ij,ij->j", self._projections, self._projections)
            residual = base.residual[: len(residual)]
        self.correlations = self.columns.products(residual) * self.mask

    def write_gram(self, indices: Array, out: Array) -> None:
        self.columns.write_gram(indices, out)
        self._project(out, indices, indices)

    def gram_row(self, column: int) -> Array:
        """The inner products of one column with all the free ones, and 0 for the others."""
        products = self.columns.products(self.columns.take(slice(column, column + 1))[:, 0])
        products[column] = 1.0
        self._project(products, column, slice(None))
        products *= self.mask
        return products

    def fill(self, survey: Survey) -> None:
        """Show every column to a survey."""
        for block, rows in self.columns.gram_rows(survey.members):
            self._project(rows, survey.members, block)
            squares, slopes = self._squares[block], self.correlations[block]
            survey_block(survey, np.ascontiguousarray(rows), squares, slopes, block.start)

    def _project(self, products: Array, left: Array | int, right: Array | slice) -> None:
        if self._projections is not None:
            products -= self._projections[:, left].T @ self._projections[:, right]


class Pool:
    """Some free columns, in increasing order, and a walk among their subsets."""

    def __init__(self, free: FreeColumns, groups: list[Array], capacity: int) -> None:
        self.indices = _distinct(np.concatenate(groups))
        count = len(self.indices)
        gram = new_gram(count)
        free.write_gram(self.indices, gram[:count, :count])
        self.walk = new_walk(gram, free.correlations[self.indices], free.loss, capacity)

    def survey(self, records: Records, chosen: Array, length: int) -> Survey:
        """An empty survey for some of the records."""
        supports, counts = records.supports[chosen], records.counts[chosen]
        places = _distinct(entries(supports, counts))
        gram = self.walk.gram[places].take(np.append(places, len(self.indices)), axis=1)
        supports, has_room = places.searchsorted(supports), counts < records.sizes[chosen]
        return new_survey(self.indices[places], gram, supports, counts, has_room, length)


class Pursuit(NamedTuple):
    """The columns that orthogonal matching pursuit takes, and the loss after each."""

    order: Array
    losses: Array
    closeness: Array  # For every column, the greatest share of a winning score that it reached.


def matching_pursuit(
    gram_row: Callable[[int], Array], correlations: Array, loss: float, count: int
) -> Pursuit:
    """Take the column most correlated with the residual, `count` times or until none is left."""
    order, losses, closeness = [], [], np.zeros(len(correlations))
    factor, slopes = np.empty((count, len(correlations))), correlations.copy()
    column = int(np.abs(slopes).argmax())
    for step in range(count):
        if abs(slope := slopes.item(column)) <= NOISE:
            break
        factor[step] = gram_row(column)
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
