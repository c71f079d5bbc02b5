"""The best subsets of data in memory, with the proofs that are asked for or are cheap."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from thalweg.certificates.swap import NOTHING_FORCED
from thalweg.core.support_fit import SupportFit
from thalweg.core.unit_columns import UnitColumns
from thalweg.methods.subsets.best_fits import BestFits, ProofProgress, Watcher
from thalweg.methods.subsets.free_columns import FreeColumns, StoredColumns
from thalweg.methods.subsets.proof import Proof
from thalweg.methods.subsets.relaxation import relax
from thalweg.methods.subsets.tree import Node, Subtree
from thalweg.numerics.arrays import Array

_CHEAP_WORK = 5e8  # Operations that `exact="auto"` may spend on a size: a fraction of a second.
_MAX_FLOOR_COLUMNS = 1000


class SubsetSolver(BestFits[SupportFit]):
    """The best fits to data in memory."""

    columns: UnitColumns

    def __init__(
        self,
        columns: UnitColumns,
        sizes: Sequence[int],
        forced: Array = NOTHING_FORCED,
        deadline: float = math.inf,
    ) -> None:
        super().__init__(SupportFit(columns, forced), sizes, forced, deadline)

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

    def _free_columns(self, capacity: int) -> FreeColumns:
        return StoredColumns(self._base, self.forced, capacity)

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
