"""The best subset for logistic regression: swaps, their complete check, and a branch and bound."""

import math
import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.special import softmax

from thalweg.certificates.swap import swap_gains
from thalweg.core.support_fit import SupportFit
from thalweg.core.unit_columns import UnitColumns
from thalweg.methods.subsets.best_fits import ProofProgress, Watcher
from thalweg.methods.subsets.logistic import GAP, LogisticFit, LogisticProblem
from thalweg.methods.subsets.pool import largest
from thalweg.methods.subsets.tree import Node
from thalweg.numerics.arrays import Array

_SHORTLIST = 24  # How many of the moves that a quadratic model favours are fitted in earnest.
_CHECK_WORK = 3e7  # Fits times rows that the checks of all swaps may take: a few seconds.
_CHEAP_WORK = 3e6  # The same for `exact="auto"`.
_BATCH_WORK = 1e4  # What a batch of fits costs, however small.
_MAX_BOUND_COLUMNS = 60


class LogisticSearch:
    """Holds the best fit of each size. Sizes count the forced columns."""

    def __init__(self, problem: LogisticProblem, forced: Array, deadline: float) -> None:
        self.problem, self._forced, self._deadline = problem, forced, deadline
        self._free = np.setdiff1d(np.flatnonzero(problem.columns.usable), forced)
        self._fit_work = len(problem.rows) * problem.contrasts.shape[1] ** 2
        self.fits: dict[int, LogisticFit] = {}

    def search(self, max_size: int) -> None:
        """Climb through the sizes by additions and swaps, and come back down by deletions."""
        fit = self.problem.fit(self._forced)
        for size in range(max(1, len(self._forced)), max_size + 1):
            if len(fit.support) < size and len(moves := self._promising(fit, adding=True)):
                fit = self._descend(self.problem.best_of(moves, fit))
            self.fits[size] = fit
        for larger, size in pairwise(reversed(self.fits)):
            above, fit = self.fits[larger], self.fits[size]
            if len(above.support) == larger and not self._is_late():
                other = self.problem.best_of(np.array(self._deletions(above)), above, fit.loss)
                self.fits[size] = self._descend(other) if _beats(other, fit) else fit

    def check_swaps(self, size: int) -> float | None:
        """Fit every swap, taking any that helps. Return a bound on them all; None if too costly."""
        work = 0.0
        while True:
            fit = self.fits[size]
            outside = np.setdiff1d(self._free, fit.support)
            bases = [fit.support] if len(fit.support) < size else self._deletions(fit)
            work += len(bases) * len(outside) * self._fit_work
            if work > _CHECK_WORK:
                return None
            bound, best = fit.bound, fit
            for other in (one for base in bases for one in self._extend(base, outside, fit)):
                bound, best = min(bound, other.bound), other if _beats(other, best) else best
                if self._is_late():
                    self.fits[size] = self.problem.fit(best.support, best)
                    return None
            if best is fit:
                return bound
            self.fits[size] = self._descend(best)

    def is_cheap_to_prove(self, size: int) -> bool:
        root = self._root(size)
        n_batches = math.comb(len(root.candidates), max(root.room - 1, 0))
        return root.n_subsets * self._fit_work + n_batches * int(_BATCH_WORK) <= _CHEAP_WORK

    def prove(self, size: int, watcher: Watcher | None) -> float:
        """Branch and bound until done, late or told to stop; return a bound on every subset."""
        root, total = self._root(size), self.problem.total
        nodes, closed = [root], self.fits[size].bound  # `closed` bounds what has been ruled out.
        while True:
            bound = min([closed, *(node.bound for node in nodes)])
            done = 1 - sum(node.n_subsets for node in nodes) / root.n_subsets
            progress = ProofProgress(size, total * self.fits[size].loss, total * bound, done)
            if (watcher is not None and watcher(progress)) or not nodes or self._is_late():
                return bound
            node = self._bounded(nodes.pop(), self.fits[size])
            if node.bound >= self.fits[size].loss * (1 - GAP):
                closed = min(closed, node.bound)
            elif node.room > 1 and node.n_subsets > 1:
                first, rest = node.candidates[:1], node.candidates[1:]
                nodes.append(node._replace(candidates=rest))
                nodes.append(Node(np.append(node.fixed, first), rest, node.room - 1, node.bound))
            else:
                closed = min(closed, self._settle(node, size))

    def _settle(self, node: Node, size: int) -> float:
        """Fit all subsets of a node that has one, or room for one column; return their bound."""
        if node.room == 1:
            fits = self._extend(node.fixed, node.candidates, self.fits[size])
        else:
            fits = iter([self.problem.fit(np.append(node.fixed, node.candidates[: node.room]))])
        bound = math.inf
        for fit in fits:
            bound = min(bound, fit.bound)
            if _beats(fit, self.fits[size]):
                self.fits[size] = self._descend(fit)
            if self._is_late():
                return min(bound, node.bound)
        return bound

    def _root(self, size: int) -> Node:
        """The best subset's columns come first, because leaving them out raises the bound most."""
        is_best = np.isin(self._free, self.fits[size].support)
        candidates = self._free[np.argsort(~is_best, kind="stable")]
        return Node(self._forced, candidates, min(size - len(self._forced), len(candidates)), 0.0)

    def _bounded(self, node: Node, best: LogisticFit) -> Node:
        """No subset of a node beats the fit on all its columns."""
        everything = np.append(node.fixed, node.candidates)
        if node.room < 2 or len(everything) > min(_MAX_BOUND_COLUMNS, len(self.problem.rows) / 3):
            return node
        bound = self.problem.best_of(everything[None], best, best.loss).bound
        return node._replace(bound=max(node.bound, bound))

    def _extend(self, base: Array, candidates: Array, rival: LogisticFit) -> Iterator[LogisticFit]:
        """The best of each batch of additions to `base`. Most lose to the rival in one step."""
        near = self.problem.fit(base, rival)
        for supports in self.problem.extensions(base, candidates):
            yield self.problem.best_of(supports, near, rival.loss)

    def _deletions(self, fit: LogisticFit) -> list[Array]:
        return [np.delete(fit.support, i) for i in range(len(self._forced), len(fit.support))]

    def _descend(self, fit: LogisticFit) -> LogisticFit:
        while not self._is_late() and len(moves := self._promising(fit, adding=False)):
            if not _beats(other := self.problem.best_of(moves, fit, fit.loss), fit):
                break
            fit = other
        return self.problem.fit(fit.support, fit)

    def _promising(self, fit: LogisticFit, *, adding: bool) -> Array:
        """The supports, one to a row, that an addition or a swap is most likely to improve to."""
        bases = [fit.support] if adding else self._deletions(fit)
        gains = np.zeros((len(bases), self.problem.columns.n_columns))
        for model in self._quadratic_models(fit) if bases else ():
            # The model's support lacks any column that the others span.
            leavers = None if adding else np.isin(model.support, self._forced, invert=True)
            kept = np.isin(fit.support[len(self._forced) :], model.support)
            rows = np.arange(1) if adding else np.flatnonzero(kept)
            for indices, saved in swap_gains(model, leavers):
                gains[np.ix_(rows, indices)] += saved * model.columns.unit**2
        gains[:, ~self.problem.columns.usable] = gains[:, fit.support] = -np.inf
        if not gains.size:
            return np.empty((0, 0), np.intp)
        places, columns = np.divmod(largest(gains.ravel(), _SHORTLIST), gains.shape[1])
        return np.column_stack([np.array(bases)[places], columns])

    def _quadratic_models(self, fit: LogisticFit) -> Iterator[SupportFit]:
        """For each class, the least-squares problem that Newton's method sees in its score."""
        problem = self.problem
        scores = problem.linear_scores(fit)
        chances = softmax(scores, axis=0)
        if len(scores) == 2:
            scores, chances = 2 * scores[1:], chances[1:]
        indicators = problem.indicators[-len(scores) :]
        for score, chance, indicator in zip(scores, chances, indicators, strict=True):
            curvature = np.maximum(chance * (1 - chance), 1e-9)
            target, weights = np.zeros((2, problem.columns.n_rows))
            target[problem.rows] = score + (indicator - chance) / curvature
            weights[problem.rows] = problem.weights * curvature
            ridge = problem.ridge / problem.total
            columns = UnitColumns(problem.X, target, weights, center=problem.center, ridge=ridge)
            yield SupportFit(columns, fit.support)

    def _is_late(self) -> bool:
        return time.perf_counter() > self._deadline


def _beats(fit: LogisticFit, rival: LogisticFit) -> bool:
    return fit.loss < rival.loss * (1 - 2 * GAP)
