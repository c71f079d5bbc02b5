"""The nodes of the branch and bound, and a subtree that the kernel explores."""

import math
from typing import NamedTuple

import numpy as np

from thalweg.core.arrays import Array
from thalweg.core.support_fit import SupportFit
from thalweg.core.unit_columns import blocks
from thalweg.kernels import branching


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

    def __init__(self, node: Node, fit: SupportFit) -> None:
        self._node, self._scale = node, fit.loss
        grams = branching.new_grams(len(node.candidates), node.room)
        slopes = _fill_gram(fit, node.candidates, grams[0])
        # More than the rounding of inner products over this many rows, and of the factorisations.
        shift = 1e-14 * max(1.0, math.sqrt(fit.columns.n_rows) / 32)
        self._tree = branching.new_tree(grams, slopes, node.candidates, node.room, shift)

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
        if reason != branching.DOUBTFUL:
            return None, work
        depth = int(tree.state[0])
        children = tree.cursors[: depth + 1] + 1
        fixed = np.append(node.fixed, tree.names[np.arange(depth + 1), children])
        candidates = tree.names[depth, : children[-1]].copy()
        return Node(fixed, candidates, node.room - depth - 1, bound), work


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
        out[part, part] = vectors.T @ vectors
        for other in parts[:index]:
            out[part, other] = vectors.T @ _unit_remainders(fit, candidates[other])
            out[other, part] = out[part, other].T
    return slopes


def _unit_remainders(fit: SupportFit, indices: Array) -> Array:
    vectors, squares = fit.remainders(indices)
    return np.asarray(vectors / np.sqrt(np.where(squares > 0, squares, 1.0)))
