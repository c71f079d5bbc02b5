"""Passes in compiled code, for a linear loss with a ridge, an ℓ1 penalty and bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from thalweg.functions.likelihoods import LogisticLoss, PoissonLoss
from thalweg.functions.margins import Hinge, Huber
from thalweg.functions.squared_l2 import SquaredL2
from thalweg.kernels import stochastic as kernels
from thalweg.kernels.columns import Columns
from thalweg.kernels.stochastic import Clock, Loss, Memory, Moments, Penalty, Steps
from thalweg.methods.stochastic.objective import Objective
from thalweg.methods.stochastic.passes import Pass
from thalweg.methods.stochastic.samples import Rows
from thalweg.numerics.arrays import Array

_KINDS: dict[type, int] = {
    SquaredL2: kernels.SQUARED,
    LogisticLoss: kernels.LOGISTIC,
    PoissonLoss: kernels.POISSON,
    Huber: kernels.HUBER,
    Hinge: kernels.HINGE,
}
_WORK_PER_CALL = 2e7  # Entries that a kernel reads before it returns, so that Ctrl-C is heard.
_LAZY_COST = 16  # A just-in-time update costs about as much as this many vectorised ones.
_LARGEST_DECAY = 200  # The logarithm of what the ridge may divide x by, within one call.


class Compiled:
    """An objective laid out for the kernels."""

    def __init__(self, objective: Objective, rows: Rows) -> None:
        self._rows, size = rows, rows.like.size
        weight, loss = rows.outer._unscaled()
        targets = _filled(getattr(loss, "y", getattr(loss, "delta", 0.0)), rows.n)
        offsets = _filled(rows.offsets, rows.n)
        self._loss = Loss(_as_columns(rows), offsets, targets, _KINDS[type(loss)], float(weight))
        form, entrywise = objective.rest._isotropic(), objective.entrywise
        assert form is not None and entrywise is not None
        lower, upper = entrywise.bounds or (np.array(-np.inf), np.array(np.inf))
        limits = (_filled(one, size) for one in (entrywise.l1, lower, upper))
        self._penalty = Penalty(float(form[0]), *limits)
        self._linear = _filled(np.asarray(form[1]).real, size)
        self._depth = len(self._loss.samples.values) / rows.n
        self._equal_weights = np.ones(rows.n)

    @staticmethod
    def of(objective: Objective, rows: Rows) -> Compiled | None:
        """The objective's layout, if the kernels cover it."""
        is_complex = rows.map.is_complex or any(map(np.iscomplexobj, (rows.like, rows.offsets)))
        form = objective.rest._isotropic()
        is_covered = (
            type(rows.outer._unscaled()[1]) in _KINDS
            and rows.offsets.ndim == 1
            and not is_complex
            and form is not None
            and form[0] >= 0
            and objective.entrywise is not None
        )
        return Compiled(objective, rows) if is_covered else None

    def blank_memory(self) -> Memory:
        return Memory(np.zeros(self._rows.n), self._linear.copy(), False)

    def memory_at(self, x: Array, *, learns: bool) -> Memory:
        slopes = self._rows.outer.grad(self._rows.scores(x))
        return Memory(slopes, self._rows.map.adjoint(slopes) + self._linear, learns)

    def survey(self, x: Array) -> tuple[float, Array]:
        """Weights that draw the samples with more curvature more often, and the L that is left."""
        rows = self._rows
        bends = np.abs(rows.outer.hvp(rows.scores(x), self._equal_weights))
        # A sample on a flat stretch of its loss may leave it during the pass.
        curvatures = rows.n * np.maximum(bends, bends.mean()) * rows.squared_norms
        if not 0 < (mean := curvatures.mean()) < math.inf:
            return self._penalty.ridge, self._equal_weights
        weights = 2 / (1 + curvatures / mean)
        return float((weights * curvatures).max()) + self._penalty.ridge, weights

    def sweep(self, x: Array, plan: Pass, memory: Memory) -> Array:
        """A pass of SGD, SAGA or SVRG, according to the memory."""
        point, work = x.flatten(), plan.batch_size * self._depth + 1
        shrinkage = self._penalty.ridge * plan.sizes.max()
        state = self._loss, self._penalty, memory
        if _LAZY_COST * work < x.size and self._rows.map.is_sparse and shrinkage < 0.5:
            longest = _LARGEST_DECAY / (2 * shrinkage) if shrinkage else math.inf
            for steps in self._calls(plan, min(_WORK_PER_CALL / work, longest)):
                clock, changes = self._clock(steps.sizes), np.empty(plan.batch_size)
                kernels.lazy_steps(*state, steps, point, clock, changes)
        else:
            for steps in self._calls(plan, _WORK_PER_CALL / (work + x.size)):
                kernels.eager_steps(*state, steps, point, np.empty_like(point))
        return point.reshape(x.shape)

    def adam_sweep(self, x: Array, plan: Pass, moments: Moments, done: int) -> Array:
        """A pass of Adam or AMSGrad, after `done` steps."""
        point, state = x.flatten(), (self._loss, self._penalty, self.blank_memory())
        for steps in self._calls(plan, _WORK_PER_CALL / (plan.batch_size * self._depth + x.size)):
            kernels.adam_steps(*state, steps, point, np.empty_like(point), moments, done)
            done += len(steps.sizes)
        return point.reshape(x.shape)

    def _calls(self, plan: Pass, length: float) -> Iterator[Steps]:
        weights = self._equal_weights if plan.weights is None else plan.weights
        for piece in plan.pieces(math.ceil(length)):
            yield Steps(piece.order, piece.batch_size, piece.sizes, weights)

    def _clock(self, sizes: Array) -> Clock:
        decay = np.append(1.0, np.cumprod(1 - sizes * self._penalty.ridge))
        elapsed = np.append(0.0, np.cumsum(sizes / decay[1:]))
        return Clock(decay, elapsed, np.zeros(self._rows.like.size, np.int64))


def _filled(values: Array | float, size: int) -> Array:
    return np.full(size, np.ravel(values), dtype=float)


def _as_columns(rows: Rows) -> Columns:
    """Aᵀ, whose columns are the samples."""
    A = rows.matrix
    if rows.map.is_sparse:
        values, entries, starts = np.ascontiguousarray(A.data), A.indices, A.indptr
    else:
        values, entries, starts = A.ravel(), np.empty(0), A.shape[1] * np.arange(rows.n + 1)
    values, entries = values.view(), entries.astype(np.uint32)
    values.flags.writeable = entries.flags.writeable = False
    return Columns(values, entries, starts.astype(np.uint64))
