"""A penalty that balances itself."""

import math

from thalweg.core.checks import as_positive

_FIRST_EPOCH, _EPOCH_GROWTH = 8, 1.4
_WIDEST = 1e8  # How far it may stray from where it began.


class Penalty:
    """The ratio of dual to primal units. It follows how far each side travels in an epoch.

    Epochs grow, so the penalty is fixed for ever longer, as the proofs of convergence ask. Without
    convexity it only grows, which makes the iterates settle.
    """

    def __init__(self, value: float, *, is_convex: bool) -> None:
        self.value = self._first = value
        self._is_convex = is_convex
        self._count, self._due = 0, float(_FIRST_EPOCH)

    def ends_epoch(self) -> bool:
        """Count one more iteration."""
        self._count += 1
        if ends := self._count >= self._due:
            self._due = max(self._count * _EPOCH_GROWTH, self._count + _FIRST_EPOCH)
        return ends

    def rebalance(self, primal_travel: float, dual_travel: float) -> bool:
        """Return whether the value changed."""
        if not (primal_travel or dual_travel):
            return False
        ratio = dual_travel / (self.value * primal_travel) if primal_travel else math.inf
        factor = min(max(ratio**0.7, 1 / 20), 20.0)
        if not self._is_convex:
            factor = max(factor, 2.0 if ratio > 0.1 else 1.0)
        if not (factor >= 1.5 or factor <= 1 / 1.5):
            return False
        self.value = min(max(self.value * factor, self._first / _WIDEST), self._first * _WIDEST)
        return True


def check_settings(penalty: float | None, relaxation: float = 1.0, name: str = "penalty") -> None:
    if penalty is not None:
        as_positive(penalty, name)
    if not as_positive(relaxation, "relaxation") < 2:
        raise ValueError(f"relaxation must be between 0 and 2, not {relaxation}")
