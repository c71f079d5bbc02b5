"""A loss on one block, expanded to second order about a model for each of several fits."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from thalweg.distributed.samples import Block
from thalweg.methods.glm.losses import Curvature, Huber, Logistic, Loss, Multinomial
from thalweg.numerics.arrays import Array


class Goal(NamedTuple):
    """What a fit predicts, on the training rows of a fold or else on all rows.

    With `classes` it tells those labels apart. Without, it has the squared loss on one of the
    targets, less `level`.
    """

    fold: int | None
    classes: Array | None
    target: int = 0
    level: float = 0.0


class Query(NamedTuple):
    """A model that is 0 outside `columns`. Each row of `coefs` starts with its intercept."""

    goal: Goal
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


def expand_block(block: Block, queries: list[Query]) -> list[Expansion]:
    """The answer to each query. The block's `parts` are those of `Partition.uses`."""
    totals = [_zero(query, block.X.shape[1]) for query in queries]
    for piece in block.slices(width=max(query.coefs.shape[1] for query in queries)):
        totals = [_added(piece, *pair) for pair in zip(queries, totals, strict=True)]
    return totals


def _zero(query: Query, n_columns: int) -> Expansion:
    pulls, size = np.zeros((len(query.coefs), n_columns + 1)), query.coefs.size
    return Expansion(0.0, 0.0, 0.0, pulls, np.zeros((size, size)))


def _added(block: Block, query: Query, sums: Expansion) -> Expansion:
    """The sums with the block's rows added. Their arrays are updated in place."""
    goal, design = query.goal, np.ones((query.coefs.shape[1], len(block.y)))
    design[1:] = block.columns(query.columns).T
    scores, weights = query.coefs @ design, block.weights
    if goal.fold is not None:
        if goal.classes is not None:  # A row of a class that the fold never saw counts as 0.
            weights = weights * reduce(np.logical_or, (block.y == one for one in goal.classes))
        weights, test = weights * block.parts[:, goal.fold].T
        if test.any():
            held_out = test.sum() * _loss(goal, block.y, test).evaluate(scores)[0]
            sums = sums._replace(held_out=sums.held_out + held_out)
    if not (total := weights.sum()):
        return sums
    loss = _loss(goal, block.y, weights)
    value, errors = loss.evaluate(scores)
    duals, curvature = weights * errors, loss.curvature(scores, errors, 0.0)
    sums.pulls[:, 0] += duals.sum(axis=1)
    sums.pulls[:, 1:] += duals @ block.X
    _add_hessian(sums.hessian, design, curvature, total)
    noise = np.vdot(duals, errors) + total * np.vdot(curvature.diagonal * scores, scores)
    return sums._replace(loss=sums.loss + total * value, noise=sums.noise + float(noise))


def _add_hessian(hessian: Array, design: Array, curvature: Curvature, total: float) -> None:
    n_scores, width = len(curvature.diagonal), len(design)
    by_score = hessian.reshape(n_scores, width, n_scores, width)
    for a in range(n_scores):
        for b, entries in enumerate(total * curvature.row(a)[: a + 1]):
            # The diagonal blocks are positive and the others negative, so each is ± a Gram matrix.
            rooted = design * np.sqrt(np.abs(entries))
            by_score[a, :, b] += (rooted @ rooted.T) * (1 if a == b else -1)
            by_score[b, :, a] = by_score[a, :, b]


def _loss(goal: Goal, y: Array, weights: Array) -> Loss:
    if (classes := goal.classes) is None:
        return Huber(y.reshape(len(y), -1)[:, goal.target] - goal.level, weights, np.inf)
    if len(classes) == 2:
        return Logistic(2.0 * (y == classes[1]) - 1, weights)
    loss = Multinomial(np.searchsorted(classes, y), weights)
    loss.is_label = loss.y == np.arange(len(classes))[:, None]  # A block may lack the last classes.
    return loss
