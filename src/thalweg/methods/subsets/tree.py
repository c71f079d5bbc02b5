"""The nodes of the branch and bound, and the subtrees that the kernel explores."""

import math
from collections import Counter
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from thalweg.core.support_fit import SupportFit
from thalweg.core.unit_columns import blocks
from thalweg.kernels import branching
from thalweg.numerics.arrays import Array


class Node(NamedTuple):
    """The subsets made of the fixed columns and `room` candidates. None beats `bound`."""

    fixed: Array
    candidates: Array
    room: int
    bound: float

    @property
    def n_subsets(self) -> int:
        return math.comb(len(self.candidates), self.room)


class Subtree:
    """A node whose fixed columns have been projected out, and whose Gram matrix is in memory."""

    def __init__(self, node: Node, fit: SupportFit, ranges: Array | None = None) -> None:
        self._node, self._scale = node, fit.loss
        self._work = fit.columns.n_rows * len(node.candidates) ** 2 // 8  # Not yet reported.
        grams = branching.new_grams(len(node.candidates), node.room)
        slopes = _fill_gram(fit, node.candidates, grams[0])
        # More than the rounding of inner products over this many rows, and of the factorisations.
        shift = 1e-14 * max(1.0, math.sqrt(fit.columns.n_rows) / 32)
        self._tree = branching.new_tree(grams, slopes, node.candidates, node.room, shift, ranges)

    @property
    def is_finished(self) -> bool:
        return bool(self._tree.state[0] < 0)

    @property
    def bound(self) -> float:
        """A lower bound on the subsets that are left."""
        child = self._tree.cursors[0] + (self._tree.state[0] > 0)
        return max(self._node.bound, self._scale * float(self._tree.bounds[0, child]))

    @property
    def n_subsets(self) -> int:
        """How many subsets are left."""
        cursors = self._tree.cursors[: self._tree.state[0] + 1].tolist()
        return sum(math.comb(last + 1, self._node.room - i) for i, last in enumerate(cursors))

    def explore(self, cutoff: float, budget: int) -> tuple[Node | None, int]:
        """Go on for about `budget` operations; return any node left in doubt, and the work."""
        tree, node, bound = self._tree, self._node, self.bound
        reason, work = branching.explore(tree, cutoff / self._scale, budget)
        work, self._work = work + self._work, 0
        if reason != branching.DOUBTFUL:
            return None, work
        depth = int(tree.state[0])
        children = tree.cursors[: depth + 1] + 1
        fixed = np.append(node.fixed, tree.names[np.arange(depth + 1), children])
        candidates = tree.names[depth, : children[-1]].copy()
        return Node(fixed, candidates, node.room - depth - 1, bound), work


class TiledSubtree:
    """A node with room for two or three of many columns, of which few are in memory at a time.

    The candidates are cut into groups. A *tile* takes each column of a subset from a given group,
    so it needs the Gram matrix of those groups alone, and no two tiles share a subset.
    """

    def __init__(self, node: Node, fit: SupportFit, group_size: int) -> None:
        self._node, self._fit = node, fit
        self._groups = np.array_split(node.candidates, math.ceil(len(node.candidates) / group_size))
        self._tiles = combinations_with_replacement(range(len(self._groups)), node.room)
        self._current: Subtree | None = None
        self._n_current = 0
        self.bound, self.n_subsets = node.bound, node.n_subsets

    @property
    def is_finished(self) -> bool:
        return not self.n_subsets

    def explore(self, cutoff: float, budget: int) -> tuple[Node | None, int]:
        """Like `Subtree.explore`, up to the end of a tile."""
        if self._current is None:
            self._current = self._open(next(self._tiles))
        doubtful, work = self._current.explore(cutoff, budget)
        if self._current.is_finished:
            self._current, self.n_subsets = None, self.n_subsets - self._n_current
        return doubtful, work

    def _open(self, tile: tuple[int, ...]) -> Subtree:
        takes = Counter(tile)
        groups = [self._groups[number] for number in takes]
        self._n_current = math.prod(map(math.comb, map(len, groups), takes.values()))
        spans = dict(zip(takes, pairwise(np.cumsum([0, *map(len, groups)])), strict=True))
        ranges = np.array([spans[number] for number in reversed(tile)])
        return Subtree(self._node._replace(candidates=np.concatenate(groups)), self._fit, ranges)


def _fill_gram(fit: SupportFit, candidates: Array, out: Array) -> Array:
    """Write the Gram matrix of the candidates' unit remainders; return their unit slopes."""
    columns = fit.columns
    if not len(fit.support) and len(candidates) ** 2 <= 2048 * columns.n_rows:
        columns.write_gram(candidates, out[:, : len(candidates)])  # Tall data is not made dense.
        return columns.products(columns.target, candidates)
    parts = list(blocks(len(candidates), columns.n_rows, 256))
    slopes = np.empty(len(candidates))
    for index, part in enumerate(parts):
        vectors = _unit_remainders(fit, candidates[part])
        slopes[part] = fit.residual @ vectors / math.sqrt(fit.loss)
        np.matmul(vectors.T, vectors, out=out[part, part])
        for other in parts[:index]:
            out[part, other] = vectors.T @ _unit_remainders(fit, candidates[other])
            out[other, part] = out[part, other].T
    return slopes


def _unit_remainders(fit: SupportFit, indices: Array) -> Array:
    vectors, squares = fit.remainders(indices)
    return np.asarray(vectors / np.sqrt(np.where(squares > 0, squares, 1.0)))
