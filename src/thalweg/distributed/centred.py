"""Persisted blocks that answer the queries of many fits in shared passes.

A fit is a generator, or *run*, that yields each model at which it needs the loss.
"""

from collections.abc import Generator, Iterable
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from thalweg.distributed.expansions import Expansion, Query, expand_block
from thalweg.distributed.folds import Partition
from thalweg.distributed.samples import Block, Samples, require_weight
from thalweg.numerics.arrays import Array

Output = TypeVar("Output")
Run: TypeAlias = Generator[Query, Expansion, Output]

_FAR = 3.0  # A column loses its mean if that is this many times its spread.
_CONSTANT = 1e-10  # A mean this near to a value of its column may differ only by rounding.


class CentredBlocks:
    """The data of linear models. With intercepts, the columns far from 0 have lost their mean.

    Attributes
    ----------
    classes : array or None
        The labels of a logistic loss, or None for the squared loss.
    shifts, squares : array
        What was taken from each column, and its weighted mean square after that.
    levels : array
        For each target, one of its values if there are intercepts, and otherwise 0.
    weights, fold_weights : array
        The weight of each class, and the same for folds × (training rows, test rows).
    """

    def __init__(
        self,
        samples: Samples,
        partition: Partition | None = None,
        classes: Array | None = None,
        *,
        fit_intercept: bool,
    ) -> None:
        self.classes, self.fit_intercept = classes, bool(fit_intercept)
        self._blocks = samples.blocks(None if partition is None else partition.uses()).persist()
        census = self._census()
        require_weight(total := census.weights.sum())
        if not np.isfinite(census.squares).all():
            column = np.argmin(np.isfinite(census.squares))
            raise ValueError(f"column {column} of X is too large to be squared: rescale it")
        self.weights, self.fold_weights = census.weights, census.fold_weights
        self.shifts, self.levels = _far_means(census) * fit_intercept, census.y * fit_intercept
        if self.shifts.any():
            self._blocks = self._blocks.map(_shifted, shifts=self.shifts).persist()
            census = self._census()
        self.squares = census.squares / total

    def run(self, runs: Iterable[Run[Output]]) -> list[Output]:
        """Advance every run by one query in each pass, and return what they return."""
        runs = list(runs)
        answers: dict[int, Expansion | None] = dict.fromkeys(range(len(runs)))
        outputs: dict[int, Output] = {}
        while answers:
            queries = {}
            for i, answer in answers.items():
                try:
                    queries[i] = next(runs[i]) if answer is None else runs[i].send(answer)
                except StopIteration as stop:
                    outputs[i] = stop.value
            answers = dict(zip(queries, self._expand(list(queries.values())), strict=True))
        return [outputs[i] for i in range(len(runs))]

    def _expand(self, queries: list[Query]) -> list[Expansion]:
        return self._blocks.map(expand_block, queries=queries).sum() if queries else []

    def _census(self) -> "_Census":
        census: _Census = self._blocks.map(_census_of, classes=self.classes).reduce(_merge)
        return census


class _Census(NamedTuple):
    """Four weighted sums over rows, and then the weight and the values of the heaviest row."""

    weights: Array
    fold_weights: Array
    sums: Array
    squares: Array
    heaviest: float
    x: Array
    y: Array


def _census_of(block: Block, classes: Array | None) -> _Census:
    X, y, weights, uses = block
    shares = weights[None] if classes is None else weights * (y == classes[:, None])
    fold_weights = np.einsum("i...,ki->...k", uses, shares)
    with np.errstate(over="ignore"):
        is_sparse = sparse.issparse(X)
        squares = weights @ X.multiply(X) if is_sparse else np.einsum("i,ij,ij->j", weights, X, X)
        sums = shares.sum(axis=1), fold_weights, weights @ X, squares
    if not len(y):
        return _Census(*sums, 0.0, np.empty(0), np.empty(0))
    row = int(weights.argmax())
    target = np.ravel(y[row]) if classes is None else np.zeros(1)
    return _Census(*sums, weights[row], block.columns(slice(None), slice(row, row + 1))[0], target)


def _merge(first: _Census, second: _Census) -> _Census:
    heavier = first if first.heaviest >= second.heaviest else second
    with np.errstate(over="ignore", invalid="ignore"):
        return _Census._make([*map(np.add, first[:4], second[:4]), *heavier[4:]])


def _far_means(census: _Census) -> Array:
    """The mean of each column that is far from 0, which for a constant one is exact; else 0."""
    means, squares = (sums / census.weights.sum() for sums in (census.sums, census.squares))
    means = np.where(np.isclose(means, census.x, _CONSTANT, 0), census.x, means)
    return np.where(means**2 > _FAR**2 * (squares - means**2), means, 0.0)


def _shifted(block: Block, shifts: Array) -> Block:
    if not sparse.issparse(block.X):
        return block._replace(X=block.X - shifts)
    ones = sparse.csr_array(np.ones((len(block.y), 1)))
    return block._replace(X=block.X - ones @ sparse.csr_array(shifts[None]))
