"""The active-set solver: memory and pacing for its kernels."""

import math
from collections.abc import Iterator

import numpy as np

from thalweg.kernels import active_set as slots
from thalweg.kernels.active_set import WorkingSet, refactor
from thalweg.kernels.lasso_path import GAP, INTERCEPT, MOST_ENTRIES, OBJECTIVE, ROUNDS, follow_path
from thalweg.methods.lasso.problem import LassoProblem, Point, Stretch
from thalweg.numerics.arrays import Array

_SPARE_SLOTS = 2 * MOST_ENTRIES + 8  # Room for a round's newcomers; no power of two, for the cache.
_MATRIX_PRODUCT_GAIN = 10  # XᵀX takes as long as reading X about p/10 times.
_ALPHAS_PER_REVIEW = 12  # How often the choice between the two is looked at again.


class ExactSolver:
    """Solves to rounding by a Cholesky factor of the active columns, while that is affordable."""

    def __init__(self, problem: LassoProblem, start: Point) -> None:
        self.problem = problem
        self._screen = problem.screen._replace(limits=problem.penalty.l1.copy())
        self._level = math.inf
        self._buffers = np.empty((2, problem.design.shape[0]))
        self._work = self._allocate(len(start.columns))
        if len(start.columns):
            self._load(start)

    @property
    def point(self) -> Point:
        work = self._work
        size = work.counts[slots.SIZE]
        return Point(work.members[:size], work.table[slots.COEF, :size]).trimmed()

    def follow(self, alphas: Array, tol: float, max_rounds: int) -> Iterator[Stretch]:
        """Yield the solutions in order, stopping short if the support outgrows this solver."""
        problem = self.problem
        summary = np.zeros((len(alphas), 4))
        summary[:, OBJECTIVE] = np.inf
        while len(alphas):
            if self._may_complete and self._gram_is_cheaper(len(alphas)):
                self._complete()
            work, some = self._work, alphas[:_ALPHAS_PER_REVIEW] if self._may_complete else alphas
            coefs = np.zeros((len(some), len(work.members)))
            data = problem.design.columns, problem.regression, self._screen
            done, self._level, is_full = follow_path(
                *data, work, some, self._level, tol, max_rounds, coefs, summary, *self._buffers
            )
            if done:
                yield self._stretch(coefs[:done], summary[:done])
            alphas, summary = alphas[done:], summary[done:]
            if is_full:
                if work.counts[slots.ACTIVE] > largest_support(problem):
                    return
                self._make_room()

    def _stretch(self, coefs: Array, summary: Array) -> Stretch:
        used = coefs.any(axis=0)
        columns, coefs = self._work.members[used], coefs[:, used]
        intercepts = self.problem.intercepts(summary[:, INTERCEPT], columns, coefs)
        return Stretch(columns, coefs, intercepts, *summary.T[[OBJECTIVE, GAP, ROUNDS]])

    def _allocate(self, size: int) -> WorkingSet:
        capacity = min(size + size // 2 + _SPARE_SLOTS, self.problem.design.shape[1])
        return WorkingSet(
            counts=np.zeros(2, np.intp),
            members=np.empty(capacity, np.intp),
            active=np.empty(capacity, np.intp),
            table=np.zeros((slots.TABLE_ROWS, capacity)),
            gram=np.empty((capacity, capacity)),
            factor=np.empty((capacity, capacity)),
        )

    def _make_room(self) -> None:
        """Move to a larger working set, without the inactive columns furthest from entering."""
        old = self._work
        size, k = old.counts
        table = old.table[:, :size]
        with np.errstate(divide="ignore", invalid="ignore"):
            nearness = np.abs(table[slots.CORRELATION]) / table[slots.L1]
        nearness[old.active[:k]] = -np.inf
        idle = np.argsort(-nearness)[: size - k]
        kept = np.concatenate([old.active[:k], idle[: k // 2]])
        evicted = old.members[idle[k // 2 :]]
        self._screen.limits[evicted] = self.problem.penalty.l1[evicted]

        new = self._work = self._allocate(size := len(kept))
        new.counts[:] = size, k
        new.members[:size], new.active[:k] = old.members[kept], np.arange(k)
        new.table[:, :size] = table[:, kept]
        new.table[slots.SIGN, :k] = table[slots.SIGN, :k]
        new.gram[:size, :size] = old.gram[kept].take(kept, axis=1)
        new.factor[:k, :k] = old.factor[:k, :k]

    @property
    def _may_complete(self) -> bool:
        """Whether X is dense and tall, and some of its columns are outside the working set."""
        design = self.problem.design
        n, p = design.shape
        return not design.is_sparse and self._work.counts[slots.SIZE] < p <= n

    def _gram_is_cheaper(self, n_alphas: int) -> bool:
        """Whether the one product XᵀX beats going on, with costs counted in columns read."""
        p, k = self.problem.design.shape[1], int(self._work.counts[slots.ACTIVE])
        return p * p / _MATRIX_PRODUCT_GAIN < n_alphas * (p / 5 + 4 * k) + k * k

    def _complete(self) -> None:
        work, p = self._work, self.problem.design.shape[1]
        size, coef = work.counts[slots.SIZE], np.zeros(p)
        coef[work.members[:size]] = work.table[slots.COEF, :size]
        if len(work.members) < p:
            self._work = self._allocate(p)
        self._load(Point(np.arange(p), coef))

    def _load(self, point: Point) -> None:
        """Fill the working set anew with the point's columns, and activate its support."""
        problem, work, (columns, coef) = self.problem, self._work, point
        design, size = problem.design, len(columns)
        means = problem.means(columns)
        gram = design.gram(columns, problem.weights, means)
        active = np.flatnonzero(coef)
        work.counts[:] = size, len(active)
        work.members[:size], work.active[: len(active)] = columns, active
        work.gram[:size, :size] = gram
        self._screen.limits[columns] = np.nan

        table = work.table[:, :size]
        table[slots.COEF], table[slots.MEAN] = coef, means
        table[slots.L1], table[slots.L2] = problem.penalty.l1[columns], problem.penalty.l2[columns]
        table[slots.LENGTH] = np.sqrt(np.abs(gram.diagonal()) + means**2)
        table[slots.WITH_TARGET] = design.correlations(columns, problem.weights * problem.y)
        table[slots.CORRELATION] = table[slots.WITH_TARGET] - gram @ coef
        if len(active):
            is_signed = problem.penalty.positive | (table[slots.L1, active] > 0)
            table[slots.SIGN, : len(active)] = np.sign(coef[active]) * is_signed
            refactor(work, 0.0)


def largest_support(problem: LassoProblem) -> int:
    """The size beyond which coordinate descent is cheaper than keeping a factor."""
    depth = problem.design.depth
    if problem.regression.has_ridge:  # The factor is then rebuilt for every alpha.
        return max(256, int(math.sqrt(600 * depth)))
    return max(512, int(2 * depth))
