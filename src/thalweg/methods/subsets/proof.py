"""Branch and bound for one size: the nodes that are open, and what to do with each.

Most of the work is the kernel's. Nodes are handled here when they are too large for its memory,
when the ridge gives a better bound than it can, or when they need the data's full precision.
"""

from collections.abc import Iterator

import numpy as np

from thalweg.core.support_fit import Fit, SupportFit
from thalweg.methods.subsets.relaxation import relax
from thalweg.methods.subsets.tree import Node, Subtree, TiledSubtree

GAP = 1e-10  # A subset must be better by this share of the loss to count as better.
_MAX_GRAM_ENTRIES = 6e7
_GROUP_SIZE = 512
_FEW_SUBSETS = 3e7  # Trying this many costs about as much as one relaxation.
_SLICE = 100_000_000  # Operations between two looks at the clock: well under a second.
_NODE_WORK = 500_000  # What a node handled here costs at least, in the kernel's operations.


def cutoff(fit: Fit, gap: float = GAP) -> float:
    """The loss that a better subset would stay below."""
    return max(0.0, (1 - gap) * fit.loss - fit.rounding)


class Proof:
    """The search for a subset of `room` free columns, beside the fixed ones, that beats `best`.

    Attributes
    ----------
    best : SupportFit
        The best subset known. It must be one that no single column could be added to with gain.
    work : int
        About how many operations have been spent. It does not depend on the clock.
    """

    def __init__(self, best: SupportFit, root: Node) -> None:
        self.best, self.work = best, 0
        self._n_subsets = root.n_subsets
        is_settled = self._n_subsets <= 1 or best.is_exact or _spans_everything(best)
        self._open: list[Node | Subtree | TiledSubtree] = [] if is_settled else [root]

    @property
    def is_finished(self) -> bool:
        return not self._open

    @property
    def cutoff(self) -> float:
        return cutoff(self.best)

    @property
    def lower_bound(self) -> float:
        return min([self.cutoff, *(node.bound for node in self._open)])

    @property
    def share_done(self) -> float:
        """The share of all subsets that has been ruled out."""
        left = sum(node.n_subsets for node in self._open)
        return 1 - min(left, self._n_subsets) / self._n_subsets if left else 1.0

    def advance(self) -> None:
        """Do a fraction of a second's work."""
        node = self._open.pop()
        if not isinstance(node, Node):
            doubtful, work = node.explore(self.cutoff, _SLICE)
            self.work += work
            self._open += [] if node.is_finished else [node]
            self._open += [] if doubtful is None else [doubtful]
        elif node.bound < self.cutoff and node.n_subsets:
            self._open += self._expand(node)
        if self.cutoff == 0:
            self._open.clear()

    def _expand(self, node: Node) -> Iterator[Node | Subtree | TiledSubtree]:
        """What replaces a node among the open ones; the last is taken up first."""
        columns = self.best.columns
        fit = SupportFit(columns, node.fixed)
        self.work += _NODE_WORK + columns.n_rows * len(node.candidates) * (len(node.fixed) + 2)
        self._consider(fit)
        if fit.is_exact:
            return
        if node.room == 1:
            self._consider(SupportFit(columns, np.append(node.fixed, _best_addition(fit, node))))
            return

        favourite = None
        if columns.has_ridge and node.n_subsets > _FEW_SUBSETS:
            node, favourite = self._tighten(node, fit)
        if node.bound >= self.cutoff or len(node.candidates) < node.room:
            return
        if favourite is None and _is_small(node, columns.n_rows):
            yield Subtree(node, fit)
        elif favourite is None and node.room <= 3:
            yield TiledSubtree(node, fit, _GROUP_SIZE)
        else:
            column = _best_addition(fit, node) if favourite is None else favourite
            others = node.candidates[node.candidates != column]
            yield node._replace(candidates=others)
            yield Node(np.append(node.fixed, column), others, node.room - 1, node.bound)

    def _tighten(self, node: Node, fit: SupportFit) -> tuple[Node, int | None]:
        """Drop the candidates that the ridge rules out; name a column to branch on, if it pays."""
        relaxation = relax(node, fit)
        self.work += relaxation.work
        favourite = int(node.candidates[relaxation.favourite])
        kept = node.candidates[relaxation.bounds_with < self.cutoff]
        node = node._replace(candidates=kept, bound=max(node.bound, relaxation.bound))
        # With fewer columns than rows, or a weak ridge, the kernel's own bounds do better.
        is_wide = len(kept) > min(fit.columns.n_rows, 200)
        pays = is_wide and node.bound > self.cutoff / 2 and node.n_subsets > _FEW_SUBSETS
        return node, favourite if pays and favourite in kept else None

    def _consider(self, fit: SupportFit) -> None:
        if fit.loss < self.best.loss:
            self.best = fit


def _is_small(node: Node, n_rows: int) -> bool:
    """Whether to hold Gram matrices of all the candidates.

    Beyond the size of a tile, they are worth it only for the bounds, which need enough rows.
    """
    count = len(node.candidates)
    has_bounds = node.room > 2 and count <= 2 * n_rows
    limit = _MAX_GRAM_ENTRIES if has_bounds else (min(node.room, 3) * _GROUP_SIZE) ** 2
    return bool(max(node.room - 2, 1) * count**2 <= limit)


def _best_addition(fit: SupportFit, node: Node) -> int:
    best, most = int(node.candidates[0]), 0.0
    for indices, _, squares, correlations in fit.outsiders(node.candidates):
        gains = correlations**2 / np.where(squares > 0, squares, np.inf)
        if gains.max() > most:
            best, most = int(indices[gains.argmax()]), gains.max()
    return best


def _spans_everything(fit: SupportFit) -> bool:
    return not any(outsiders.squares.any() for outsiders in fit.outsiders())
