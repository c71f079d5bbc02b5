"""The best subsets of several sizes: search for them, then prove what is asked or is cheap."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thalweg.certificates.swap import NOTHING_FORCED, best_neighbour
from thalweg.core.arrays import Array
from thalweg.core.support_fit import SupportFit
from thalweg.core.unit_columns import UnitColumns
from thalweg.methods.subsets.local_search import LocalSearch
from thalweg.methods.subsets.proof import GAP, Proof
from thalweg.methods.subsets.relaxation import relax
from thalweg.methods.subsets.tree import Node, Subtree

_CHEAP_WORK = 5e8  # Operations that `exact="auto"` may spend on a size: a fraction of a second.
_DELICATE = 1e-7  # With a loss or a squared pivot below this, a Gram matrix may have missed a swap.
_MAX_FLOOR_COLUMNS = 1000


class ProofProgress(NamedTuple):
    """How far the proof for one size has come.

    Attributes
    ----------
    best, lower_bound : float
        The objective of the best subset so far, and a value that no subset beats.
    done : float
        The share of the subsets that has been ruled out, from 0 to 1.
    """

    size: int
    best: float
    lower_bound: float
    done: float


Watcher = Callable[[ProofProgress], bool | None]


class SubsetSolver:
    """Holds the best fit of each size. Sizes count the forced columns, and are at least as many.

    Attributes
    ----------
    fits : dict of SupportFit
    lower_bounds : dict of float
        In standard units, like the fits' losses.
    proven : set of int
    """

    def __init__(
        self,
        columns: UnitColumns,
        sizes: Sequence[int],
        forced: Array = NOTHING_FORCED,
        deadline: float = math.inf,
    ) -> None:
        self.columns, self.forced, self._deadline = columns, forced, deadline
        self._base = SupportFit(columns, forced)
        self.fits = dict.fromkeys(sizes, self._base)
        self.lower_bounds = dict.fromkeys(sizes, 0.0)
        self.proven: set[int] = set()

    def search(self, start: Array | None = None, seed: int = 0) -> Iterator[tuple[Array, float]]:
        """Fill `fits` by local search, yielding the largest support and the gain in sight."""
        rooms = [size - len(self.forced) for size in self.fits if size > len(self.forced)]
        if self._base.is_exact or not rooms:
            return
        search = LocalSearch(self._base, self.forced, rooms, seed, self._deadline)
        for gain in search.rounds(start):
            yield np.append(self.forced, search.supports[rooms[-1]]), gain
        for room, support in search.supports.items():
            fit = SupportFit(self.columns, np.concatenate([self.forced, support]))
            self.fits[room + len(self.forced)] = fit
        self._refine()
        self._carry_upwards()

    def polish(self, size: int, tol: float = GAP) -> None:
        """Take swaps, scored at the data's full precision, until none saves that share."""
        fit = self.fits[size]
        while (other := best_neighbour(fit, size, self.forced)).loss < (
            (1 - tol) * fit.loss - fit.rounding
        ):
            fit = other
            if self._is_late():
                break
        self.fits[size] = fit

    def prove(self, sizes: Sequence[int], *, if_cheap: bool, watcher: Watcher | None) -> None:
        """Run the branch and bound on these sizes, until the deadline or the watcher stops it."""
        is_stopped, is_hopeful = False, True
        for size in sizes:
            root = self._root(size)
            if if_cheap and not self._may_be_cheap(root, is_hopeful):
                continue
            if not is_stopped:
                self.polish(size)
            proof = Proof(self.fits[size], root)
            budget = _CHEAP_WORK if if_cheap else math.inf
            is_stopped = is_stopped or self._run(size, proof, budget, watcher)
            self.lower_bounds[size] = proof.lower_bound
            if proof.is_finished:
                self.proven.add(size)
            else:
                is_hopeful = False
                floor = min(proof.cutoff, self._floor(root))
                self.lower_bounds[size] = max(proof.lower_bound, floor)
            if proof.best is not self.fits[size]:
                self.fits[size] = proof.best
                self.polish(size)
                self._carry_upwards()

    def _run(self, size: int, proof: Proof, budget: float, watcher: Watcher | None) -> bool:
        """Advance a proof; return whether it was told to stop."""
        scale = self.columns.unit * self.columns.unit
        while True:
            if watcher is not None:
                best, bound = scale * proof.best.loss, scale * proof.lower_bound
                if watcher(ProofProgress(size, best, bound, proof.share_done)):
                    return True
            if proof.is_finished or proof.work > budget or self._is_late():
                return self._is_late()
            proof.advance()

    def _refine(self) -> None:
        """Go over the fits for which a Gram matrix is not precise enough."""
        settled = None  # A fit that no column can add to serves every larger size.
        for size, fit in self.fits.items():
            has_room = np.count_nonzero(self._is_free[fit.support]) + len(self.forced) < size
            if settled is not None:
                self.fits[size] = settled
            elif has_room or min(fit.loss, fit.least_pivot**2) < _DELICATE:
                self._carry_upwards()
                self.polish(size)
                fit = self.fits[size]
                if len(fit.support) + len(self.forced) < size and not self._is_late():
                    settled = fit

    def _carry_upwards(self) -> None:
        """Let no size do worse than a smaller one."""
        below = self._base
        for size, fit in self.fits.items():
            is_worse = fit.loss > below.loss and fit.loss > below.loss + below.rounding
            below = self.fits[size] = below if is_worse else fit

    @cached_property
    def _is_free(self) -> Array:
        mask = self.columns.usable.copy()
        mask[self.forced] = False
        return mask

    def _root(self, size: int) -> Node:
        free = np.flatnonzero(self._is_free)
        return Node(self._base.support, free, min(size - len(self.forced), len(free)), 0.0)

    def _may_be_cheap(self, root: Node, is_hopeful: bool) -> bool:
        count, n_rows = len(root.candidates), self.columns.n_rows
        if root.room < 2 or root.room == count or self.fits[root.room + len(self.forced)].is_exact:
            return True
        left = _CHEAP_WORK - n_rows * count**2 / 4
        has_bounds = self.columns.has_ridge or (count < n_rows and left > 0)
        return root.n_subsets <= left or (has_bounds and is_hopeful)

    def _floor(self, root: Node) -> float:
        """A lower bound that needs no branching."""
        return max(self._full_loss, relax(root, self._base).bound if self.columns.has_ridge else 0)

    @cached_property
    def _full_loss(self) -> float:
        """A lower bound on the loss of all columns together, or 0 where that would be costly."""
        root = self._root(len(self.forced) + 3)
        if root.room < 3 or len(root.candidates) > min(_MAX_FLOOR_COLUMNS, self.columns.n_rows):
            return 0.0
        tree = Subtree(root, self._base)
        tree.explore(0.0, budget=0)
        return tree.bound

    def _is_late(self) -> bool:
        return time.perf_counter() > self._deadline
