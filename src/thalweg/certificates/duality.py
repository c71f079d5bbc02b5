"""The Fenchel duality gap of Σ fᵢ(Aᵢx + bᵢ), built from the terms' conjugates.

Any yᵢ with Σ Aᵢᴴyᵢ = 0 give the lower bound Σ ⟨yᵢ, bᵢ⟩ − fᵢ*(yᵢ). The yᵢ are guessed from x or taken
from a method. One part with no matrix, the absorber, then takes whatever makes the sum 0; the others
are projected and rescaled until the absorber's share lies in the domain of its conjugate.
"""

import math
from collections.abc import Iterator
from typing import Any

from thalweg.certificates.dual_point import DualPoint, guessed_duals, hinted_duals
from thalweg.certificates.dual_projection import project_on_zeros
from thalweg.certificates.gaps import Bound
from thalweg.core.arrays import Array
from thalweg.core.problem import Problem

_SEARCH_STEPS = 11  # Bisections that find 1 − θ to within 4%, between 1e-16 and 1.
_LOGIT_RANGE = 37.0


def duality_bounds(problem: Problem, x: Array, witness: Any = None) -> Iterator[Bound]:
    """Lower bounds on a convex problem, the cheapest first."""
    hinted = hinted_duals(problem, x, witness)
    guesses = [guessed_duals(problem, x, given) for given in ([hinted, {}] if hinted else [{}])]
    points = [DualPoint(problem, x, duals) for duals in guesses if duals is not None]
    absorbers = _absorbers(problem)
    for point in points:
        for absorber in absorbers:
            yield from _rescaled(point, absorber)
    if points:
        yield from _rescaled(points[0].scaled(0.0), next(iter(absorbers), None))
    for point in points:
        kinked = [index for index in absorbers if not problem.parts[index].outer.is_smooth]
        for absorber in kinked or [None]:
            if (projected := project_on_zeros(point, absorber)) is not None:
                yield from _rescaled(projected, absorber)


def _absorbers(problem: Problem) -> list[int]:
    """The parts that can absorb, those that take any value first: their gap closes fastest."""
    able = [
        index
        for index, part in enumerate(problem.parts)
        if part.matrix is None and part.conjugate is not None and not part.is_linear
    ]
    return sorted(able, key=lambda index: not problem.parts[index].is_coercive)


def _rescaled(point: DualPoint, absorber: int | None) -> Iterator[Bound]:
    """The bound at the largest θ ≤ 1 for which θ·y is feasible, if there is one."""
    if (bound := point.bound(absorber)) is not None:
        yield bound
    if bound is not None or absorber is None:
        return
    feasible, infeasible = -_LOGIT_RANGE / 2, _LOGIT_RANGE
    if not point.fits(absorber, _logistic(feasible)):
        return
    for _ in range(_SEARCH_STEPS):
        middle = (feasible + infeasible) / 2
        if point.fits(absorber, _logistic(middle)):
            feasible = middle
        else:
            infeasible = middle
    if (bound := point.scaled(_logistic(feasible)).bound(absorber)) is not None:
        yield bound


def _logistic(s: float) -> float:
    return 1 / (1 + math.exp(-s))
