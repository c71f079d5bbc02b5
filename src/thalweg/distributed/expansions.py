"""One pass that expands a loss to second order, about a model for each of several fits."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from thalweg.core.arrays import Array
from thalweg.distributed.blocks import Blocks
from thalweg.distributed.samples import Block, require_weight
from thalweg.methods.glm.losses import Huber, Logistic, Loss, Multinomial

_FAR = 3.0  # A column loses its mean if that is this many times its spread.
_SLICE_ENTRIES = 2**19


class Split(NamedTuple):
    """Which rows a fit trains and tests on, as a multiplier for each part.

    `classes` are the labels that it tells apart; None means the squared loss.
    """

    train: Array
    test: Array
    classes: Array | None

    @property
    def n_scores(self) -> int:
        return 1 if self.classes is None or len(self.classes) == 2 else len(self.classes)


class Query(NamedTuple):
    """A model that is 0 outside `columns`. Each row of `coefs` starts with its intercept."""

    split: Split
    columns: Array
    coefs: Array


class Expansion(NamedTuple):
    """Weighted sums over rows.

    `pulls` is the negative gradient in the intercept and in every column, for each score. The
    Hessian is in the flattened `coefs` of the query. `noise` sets the rounding of the pulls.
    """

    loss: float
    held_out: float
    noise: float
    pulls: Array
    hessian: Array


class CentredBlocks:
    """Persisted blocks, in which columns far from 0 have lost their mean if `centre` allows it.

    Attributes
    ----------
    shifts, squares : array
        What was taken from each column, and its weighted sum of squares after that.
    part_weights : array
    """

    def __init__(self, blocks: Blocks, n_parts: int, *, centre: bool) -> None:
        self._blocks = blocks.persist()
        self.part_weights = self._blocks.map(_part_weights, n_parts=n_parts).sum()
        require_weight(total := self.part_weights.sum())
        sums, self.squares, lowest, highest = self._blocks.map(_moments).reduce(_merge_moments)
        if not np.isfinite(self.squares).all():
            column = np.argmin(np.isfinite(self.squares))
            raise ValueError(f"column {column} of X is too large to be squared: rescale it")
        means = np.clip(sums / total, lowest, highest)
        is_far = centre & (means**2 > _FAR**2 * (self.squares / total - means**2))
        self.shifts = np.where(is_far, means, 0.0)
        if self.shifts.any():
            self._blocks = self._blocks.map(_shifted, shifts=self.shifts).persist()
            self.squares = self._blocks.map(_moments).reduce(_merge_moments)[1]

    def expand(self, queries: list[Query]) -> list[Expansion]:
        return list(self._blocks.map(_expand_all, queries=queries).sum())

    def class_weights(self, classes: Array) -> Array:
        """The weight of each class in each part, as parts × classes."""
        shape = len(self.part_weights), len(classes)
        return np.asarray(self._blocks.map(_class_weights, classes=classes, shape=shape).sum())


def _part_weights(block: Block, n_parts: int) -> Array:
    return np.bincount(block.parts, block.weights, n_parts)


def _class_weights(block: Block, classes: Array, shape: tuple[int, int]) -> Array:
    weights = np.zeros(shape)
    np.add.at(weights, (block.parts, np.searchsorted(classes, block.y)), block.weights)
    return weights


def _moments(block: Block) -> tuple[Array, Array, Array, Array]:
    X, weights = block.X, block.weights
    if not len(weights):
        zeros = np.zeros(X.shape[1])
        return zeros, zeros, zeros + np.inf, zeros - np.inf
    with np.errstate(over="ignore"):
        if sparse.issparse(X):
            lowest, highest = (ends.toarray().ravel() for ends in (X.min(axis=0), X.max(axis=0)))
            return weights @ X, weights @ X.multiply(X), lowest, highest
        return weights @ X, np.einsum("i,ij,ij->j", weights, X, X), X.min(axis=0), X.max(axis=0)


def _merge_moments(first: tuple[Array, ...], second: tuple[Array, ...]) -> tuple[Array, ...]:
    merges = (np.add, np.add, np.minimum, np.maximum)
    return tuple(merge(a, b) for merge, a, b in zip(merges, first, second, strict=True))


def _shifted(block: Block, shifts: Array) -> Block:
    if not sparse.issparse(block.X):
        return block._replace(X=block.X - shifts)
    ones = sparse.csr_array(np.ones((len(block.y), 1)))
    return block._replace(X=block.X - ones @ sparse.csr_array(shifts[None]))


def _expand_all(block: Block, queries: list[Query]) -> list[Expansion]:
    return [_expand(block, query) for query in queries]


def _expand(block: Block, query: Query) -> Expansion:
    n_scores, width = query.coefs.shape
    hessian, duals = (
        np.zeros((n_scores, width, n_scores, width)),
        np.zeros((n_scores, len(block.y))),
    )
    totals, height = np.zeros(3), max(_SLICE_ENTRIES // width, 256)
    for top in range(0, len(block.y), height):
        totals += _add_slice(block, slice(top, top + height), query, duals, hessian)
    pulls = np.column_stack([duals.sum(axis=1), duals @ block.X])
    loss, held_out, noise = totals.tolist()
    return Expansion(loss, held_out, noise, pulls, hessian.reshape(query.coefs.size, -1))


def _add_slice(
    block: Block, rows: slice, query: Query, duals: Array, hessian: Array
) -> tuple[float, float, float]:
    """Write some rows' weighted errors, add their Hessian, and return their three scalar sums."""
    y, weights, parts = block.y[rows], block.weights[rows], block.parts[rows]
    design = np.column_stack([np.ones(len(y)), block.columns(query.columns, rows)])
    scores, classes = query.coefs @ design.T, query.split.classes
    if classes is not None:  # A row of a class that the fit never saw counts as 0.
        weights = weights * reduce(np.logical_or, (y == label for label in classes))
    train, test = weights * query.split.train[parts], weights * query.split.test[parts]
    held_out = test.sum() * _loss(y, test, classes).evaluate(scores)[0] if test.any() else 0.0
    if not (total := train.sum()):
        return 0.0, held_out, 0.0
    loss = _loss(y, train, classes)
    value, errors = loss.evaluate(scores)
    duals[:, rows] = train * errors
    curvature = loss.curvature(scores, errors, 0.0)
    for a in range(len(scores)):
        for b, entries in enumerate(total * curvature.row(a)[: a + 1]):
            # The diagonal blocks are positive and the others negative, so each is ± a Gram matrix.
            rooted = design * np.sqrt(np.abs(entries))[:, None]
            hessian[a, :, b] += (rooted.T @ rooted) * (1 if a == b else -1)
            hessian[b, :, a] = hessian[a, :, b]
    noise = np.sum(train * errors**2) + total * np.sum(curvature.diagonal * scores**2)
    return total * value, held_out, float(noise)


def _loss(y: Array, weights: Array, classes: Array | None) -> Loss:
    if classes is None:
        return Huber(y, weights, np.inf)
    if len(classes) == 2:
        return Logistic(np.where(y == classes[1], 1.0, -1.0), weights)
    loss = Multinomial(np.searchsorted(classes, y), weights)
    loss.is_label = loss.y == np.arange(len(classes))[:, None]  # A block may lack the last classes.
    return loss
