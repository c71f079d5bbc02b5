"""A least-squares problem in standard units whose rows stay on the workers.

Only a few columns at a time are ever made dense, and only sums over the rows come back.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from thalweg.core.standard_units import Moments, StandardUnits
from thalweg.core.unit_columns import UnitColumns, blocks, is_far
from thalweg.distributed.samples import Block, require_weight
from thalweg.distributed.shared_passes import Ask, Job
from thalweg.models.subset_task import by_columns
from thalweg.numerics.arrays import Array

_JOB_ENTRIES = 2**20  # The most products that one job sums.
_FEWEST_ROWS = 256  # In a slice of a block.


class Panel(NamedTuple):
    """How to put some columns of X, and after them y, in standard units."""

    indices: Array
    anchors: Array
    offsets: Array
    scales: Array
    uses: Array  # How often the rows of each part count.

    def slices(self, block: Block, width: int = 0) -> Iterator[tuple[slice, Array]]:
        """Runs of a block's rows, few enough to be made that wide too, and their `table`."""
        for rows in blocks(len(block.y), max(width, len(self.scales)), _FEWEST_ROWS):
            yield rows, self.table(block, rows)

    def table(self, block: Block, rows: slice) -> Array:
        """Some rows of the columns and the target."""
        table = np.column_stack([block.columns(self.indices, rows), block.y[rows]])
        table -= self.anchors
        table -= self.offsets
        table *= self.scales
        table *= self.roots(block, rows)
        return table

    def roots(self, block: Block, rows: slice) -> Array:
        """The roots of the weights, as a column."""
        return np.asarray(np.sqrt(block.weights[rows] * self.uses[block.parts[rows]])[:, None])


class SpreadColumns(StandardUnits):
    """The columns Z and the target of the rows that a fold uses. Each method makes one pass.

    A `mix` is a matrix by which some columns and the target, side by side, are multiplied.
    """

    def __init__(self, ask: Ask, uses: Array, *, center: bool, ridge: float) -> None:
        self._ask, self._uses = ask, uses
        (moments,) = ask([Job(partial(_moments, uses=uses, center=center), Moments.joined)])
        require_weight(moments.weight)
        super().__init__(moments, ridge)
        spreads = moments.lengths[:-1] / math.sqrt(moments.weight)
        self._is_far = self.usable & is_far(self.means, spreads, is_sparse=False)

    def gram(self, indices: Array) -> Array:
        """ZᵀZ for some distinct columns."""
        (gram,) = self._ask([Job(partial(_gram, panel=self._panel(indices)))])
        gram = np.array(gram[:-1, :-1])
        np.fill_diagonal(gram, self.usable[indices])
        return np.asarray(gram)

    def root(self, indices: Array) -> Array:
        """R, where some columns and the target are QR. The ridge's rows are left out."""
        if not len(indices):
            return np.full((1, 1), float(self.unit > 0))
        return np.asarray(self._ask([Job(partial(_root, panel=self._panel(indices)), _stack)])[0])

    def products(self, indices: Array, mix: Array) -> Array:
        """The inner products of each mixture (rows) with every column, less the ridge's rows."""
        parts = self.map_products(indices, mix, lambda _: None)
        return np.hstack(parts) * self.scales

    def map_products(
        self, indices: Array, mix: Array, finish: Callable[[slice], Callable[[Array], Any] | None]
    ) -> list[Any]:
        """What `finish(span)` makes, on a worker, of the unscaled `products` of each span."""
        panel, jobs = self._panel(indices), []
        for span in _spans(self.n_columns, mix.shape[1]):
            far = self._panel(span.start + np.flatnonzero(self._is_far[span]))
            far = far._replace(scales=np.ones(len(far.scales)))
            on_block = partial(_products, panel=panel, mix=mix, span=span, far=far)
            jobs.append(Job(on_block, finish=finish(span)))
        return self._ask(jobs)

    def remainders(self, indices: Array, mix: Array, others: Array, loadings: Array) -> Array:
        """Of the other columns less Z[:, indices]·loadings: the `products`, then the squares."""
        on_block = partial(_remainders, panel=self._panel(indices), mix=mix)
        jobs = [
            Job(partial(on_block, others=self._panel(others[span]), loadings=loadings[:, span]))
            for span in _spans(len(others), mix.shape[1])
        ]
        return np.hstack(self._ask(jobs))

    def mean_squares(self, indices: Array, mix: Array, uses: Array) -> Array:
        """The weighted mean square of each mixture on other rows, in the units of y."""
        panel = self._panel(indices)._replace(uses=uses)
        panel.scales[:] *= self.unit
        panel.scales[-1] = 1.0
        (sums,) = self._ask([Job(partial(_squares, panel=panel, mix=mix))])
        return np.asarray(sums[:-1] / sums[-1])

    def _panel(self, indices: Array) -> Panel:
        both, moments = np.append(indices, self.n_columns), self.moments
        scales = np.append(self.scales[indices], 1 / self.unit if self.unit else 0.0)
        return Panel(indices, moments.anchors[both], moments.offsets[both], scales, self._uses)


def _spans(count: int, entries_each: int) -> Iterator[slice]:
    return blocks(count, entries_each, _JOB_ENTRIES // entries_each)


def _moments(block: Block, uses: Array, center: bool) -> Moments:
    weights = block.weights * uses[block.parts]
    if not weights.any():
        return Moments(0.0, *np.empty((3, 0)))
    return UnitColumns(by_columns(block.X), block.y, weights, center=center).moments


def _gram(block: Block, panel: Panel) -> Array:
    gram = np.zeros((len(panel.scales), len(panel.scales)))
    for _, table in panel.slices(block):
        gram += table.T @ table
    return gram


def _root(block: Block, panel: Panel) -> Array:
    tables = (table for _, table in panel.slices(block))
    return reduce(_stack, tables, np.empty((0, len(panel.scales))))


def _stack(upper: Array, lower: Array) -> Array:
    both = np.vstack([upper, lower])
    return np.asarray(np.linalg.qr(both, mode="r")) if len(both) else both


def _products(block: Block, panel: Panel, mix: Array, span: slice, far: Panel) -> Array:
    """The mixtures sum to 0 over all blocks, so only columns far from 0 need to be centred."""
    vectors = np.zeros((len(block.y), mix.shape[1]))
    exact = np.zeros((mix.shape[1], len(far.scales)))
    for rows, table in panel.slices(block, len(far.scales)):
        mixtures = table @ mix
        vectors[rows] = mixtures * panel.roots(block, rows)
        exact += mixtures.T @ far.table(block, rows)
    sums = np.ascontiguousarray(vectors.T @ block.X[:, span])
    sums[:, far.indices - span.start] = exact[:, :-1]
    return sums


def _remainders(block: Block, panel: Panel, mix: Array, others: Panel, loadings: Array) -> Array:
    sums = np.zeros((mix.shape[1] + 1, len(others.indices)))
    for rows, table in panel.slices(block, len(others.scales)):
        remainders = others.table(block, rows)[:, :-1] - table[:, :-1] @ loadings
        sums[:-1] += (table @ mix).T @ remainders
        sums[-1] += np.einsum("ij,ij->j", remainders, remainders)
    return sums


def _squares(block: Block, panel: Panel, mix: Array) -> Array:
    """The sum of squares of each mixture, and then the sum of the weights."""
    sums = np.zeros(mix.shape[1])
    for _, table in panel.slices(block):
        sums += np.sum((table @ mix) ** 2, axis=0)
    return np.append(sums, block.weights @ panel.uses[block.parts])
