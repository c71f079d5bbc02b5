"""From the raw iterates of a splitting method, feasible only in the limit, to its output."""

import math
from collections.abc import Sequence

from thalweg.core.duals.restoration import Restoration
from thalweg.core.errors import EmptySetError, UnboundedError
from thalweg.core.problem import Problem
from thalweg.methods.base import Iterate
from thalweg.numerics.arrays import Array, all_finite, norm

_SPACING = 1.6
_LEAP = 1e3  # Each point that tests a ray is this many times farther out than the last.
_LEAPS = 9


class Monitor:
    """Makes iterates feasible, and watches whether they run off along a ray.

    When one projection is not enough, a feasible point costs many iterations. It is then renewed at
    growing intervals, or when the measure has fallen, and repeated in between; but `always`
    renews it every time.
    """

    def __init__(self, problem: Problem, x: Array, *, always: bool = False) -> None:
        self._problem, self._restore = problem, Restoration.of(problem)
        self._always = always or self._restore.is_cheap
        self._has_floor = (
            any(p.matrix is None and p.is_coercive for p in problem.parts) and problem.is_convex
        )
        self._count, self._due, self._target = 0, 0.0, 0.0
        self._landmark, self.latest = x, Iterate(x, feasible=False)

    def report(
        self, x: Array, duals: Sequence[Array | None], measure: float, *, is_last: bool = False
    ) -> Iterate:
        self._count += 1
        if not all_finite(x):
            return Iterate(x)
        if is_due := self._count >= self._due:
            self._due = _SPACING * self._count
            self._look_along_ray(x)
        if is_due or is_last or self._always or measure < self._target:
            self._target = measure / 30
            if (feasible := self._restore(x)) is not None:
                self.latest = Iterate(feasible, measure=measure, witness=list(duals))
            elif not self.latest.feasible:
                self.latest = Iterate(x, measure=measure, witness=list(duals), feasible=False)
        return self.latest

    def _look_along_ray(self, x: Array) -> None:
        """Raise `UnboundedError` if x is growing, and the objective falls for ever that way."""
        before, self._landmark = self._landmark, x
        # Nearly every first step grows, so it is tested only if that is cheap or the steps are few.
        is_growing = (self._count > 1 or self._always) and norm(x) > 1.3 * norm(before)
        if is_growing and not self._has_floor and self._falls_for_ever(x, x - before):
            raise UnboundedError("the objective falls without limit along a feasible ray")

    def _falls_for_ever(self, x: Array, direction: Array) -> bool:
        value, fall = math.nan, 0.0
        for _ in range(_LEAPS):
            try:
                farther = self._restore(x + _LEAP * direction)
            except EmptySetError:
                return False
            if farther is None or not norm(farther - x) > _LEAP / 10 * norm(direction):
                return False
            before, value = value, self._problem.value(farther)
            if not math.isnan(before):
                if not before - value > fall / 2:
                    return False
                fall = before - value
            x, direction = farther, farther - x
        return True
