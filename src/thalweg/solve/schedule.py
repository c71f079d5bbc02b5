"""When a certificate is worth its cost. The choice never reads a clock, so runs repeat exactly."""

import math

from thalweg.core.certificate import Certificate
from thalweg.methods.base import Method

_FIRST_ROUTINE_CHECK = 32
_FIRST_BLIND_CHECK = 4  # For a method that has no measure of its own.
_SPACING = 1.3


class CheckSchedule:
    """Check when the method's own measure predicts success, and at growing intervals besides."""

    def __init__(self, tol: float, method: Method) -> None:
        self._tol = tol
        self._target: float | None = tol if method._measure_is_step else None
        # A measure that is itself the gap tells exactly when to check.
        self._follows_value = method._certificate_kind == "wolfe_gap"
        self._next_routine = _FIRST_ROUTINE_CHECK * (8 if self._follows_value else 1)
        self._iterations = 0
        self._measure: float | None = None

    def is_due(self, measure: float | None, value: float) -> bool:
        """Count one more iteration, and say whether to check after it."""
        self._iterations += 1
        self._measure = measure
        if self._tol == 0:
            return False
        if measure is None and self._iterations == 1:
            self._next_routine = _FIRST_BLIND_CHECK
        if self._follows_value:
            self._target = 0.99 * self._tol * abs(value)
        if measure is not None and self._target is None and math.isfinite(measure):
            self._target = measure * min(self._tol**0.85, 0.5)
        predicted = measure is not None and self._target is not None and measure <= self._target
        return predicted or self._iterations >= self._next_routine

    def note_failure(self, certificate: Certificate) -> None:
        """Wait until the measure has fallen by as much as the certificate fell short."""
        self._next_routine = max(self._next_routine, math.ceil(self._iterations * _SPACING) + 1)
        if self._measure is None:
            return
        if self._target is not None and self._measure <= self._target:
            self._follows_value = False
        ratio = certificate.threshold / certificate.value if certificate.value > 0 else 0.0
        fall = min(max(ratio, 1e-6), 0.3) if 0 < ratio < 1 else 1e-2
        # A measure stuck at 0 predicts nothing more.
        self._target = self._measure * fall if self._measure > 0 else -1.0
