"""Limited-memory BFGS."""

from dataclasses import dataclass

import numpy as np

from thalweg.core.checks import as_count
from thalweg.methods.needs import AT_MOST_BOUNDS, NO_CONSTRAINTS, SMOOTH
from thalweg.methods.quasi_newton import QuasiNewton
from thalweg.numerics.arrays import Array

__all__ = ["LBFGS"]


@dataclass(frozen=True)
class LBFGS(QuasiNewton):
    """Quasi-Newton steps from the last few changes in the gradient.

    With bounds, the variables that a bound holds are left out, and the line is projected.

    Parameters
    ----------
    step : StepRule, optional
        By default `Wolfe()`, with a first trial of unit length. With a rule of your own, the
        first direction is −∇f.
    memory : int
        How many steps are remembered. Each takes two vectors like x.
    """

    memory: int = 10
    needs = (SMOOTH, AT_MOST_BOUNDS, NO_CONSTRAINTS)

    def __post_init__(self) -> None:
        super().__post_init__()
        as_count(self.memory, "memory", minimum=1)

    def _estimate(self, size: int) -> "_CompactInverse":
        return _CompactInverse(size, int(self.memory))


class _CompactInverse:
    """H in the compact form of Byrd, Nocedal and Schnabel, which needs only matrix products."""

    def __init__(self, size: int, memory: int) -> None:
        self._pairs = np.empty((2 * memory, size))  # Step i in row 2i, its change in row 2i + 1.
        self._products = np.empty((2 * memory, memory))  # Of each row with each newer change.
        self._order: list[int] = []  # The slots in use, oldest first.

    @property
    def is_empty(self) -> bool:
        return not self._order

    def clear(self) -> None:
        self._order = []

    def update(self, step: Array, change: Array) -> None:
        is_full = 2 * len(self._order) == len(self._pairs)
        slot = self._order.pop(0) if is_full else len(self._order)
        self._order.append(slot)
        self._pairs[2 * slot], self._pairs[2 * slot + 1] = step, change
        used = 2 * len(self._order)
        self._products[:used, slot] = self._pairs[:used] @ change
        self._products[2 * slot + 1, : used // 2] = self._products[1:used:2, slot]

    def descent(self, gradient: Array) -> Array:
        from scipy.linalg.blas import dtrsv

        if self.is_empty:
            return -gradient
        order, pairs = np.array(self._order), self._pairs[: 2 * len(self._order)]
        steps, changes = 2 * order, 2 * order + 1
        upper = self._products[steps][:, order]  # Only the upper triangle of SᵀY is read.
        gram = self._products[changes][:, order]
        scale = upper[-1, -1] / gram[-1, -1]
        overlaps = pairs @ gradient
        first = dtrsv(upper, overlaps[steps])
        target = upper.diagonal() * first + scale * (gram @ first - overlaps[changes])
        weights = np.empty(len(pairs))
        weights[steps], weights[changes] = -dtrsv(upper, target, trans=1) / scale, first
        direction: Array = weights @ pairs
        direction -= gradient
        direction *= scale
        return direction
