"""From a point that nearly satisfies constraints given by functions, to one that does."""

import math

from thalweg.certificates.constraints import Constraints
from thalweg.core.duals.restoration import Restoration
from thalweg.core.errors import EmptySetError
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, Array, all_finite

_NEWTON_STEPS = 12


def corrected(problem: Problem, g: Constraints, x: Array, held: Array | None) -> Array | None:
    """A feasible point near x, by Newton's method. Rows with a multiplier in `held` stay active."""
    restore = Restoration.of(problem)
    for count in range(_NEWTON_STEPS):
        is_pinned = count > 1 or held is None or not held.any()
        if is_pinned and problem.is_feasible(x) and math.isfinite(problem.value(x)):
            return x
        if not (all_finite(g(x)) and all_finite(g.slopes(x))):
            return None
        try:
            moved = restore.including(g.tangent(x, held)[0])(x, [4 * EPSILON])
        except EmptySetError:
            return None
        if moved is None:
            return None
        x = moved
    return None
