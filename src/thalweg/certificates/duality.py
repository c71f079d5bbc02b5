"""The Fenchel duality gap of Σ fᵢ(Aᵢx + bᵢ), built from the terms' conjugates.

Any yᵢ with Σ Aᵢᴴyᵢ = 0 give the lower bound Σ ⟨yᵢ, bᵢ⟩ − fᵢ*(yᵢ). The yᵢ are guessed from x or
taken from a method. One part with no matrix, the absorber, then takes whatever makes the sum 0; the
others are projected and rescaled until the absorber's share lies in the domain of its conjugate.
Where that is not enough, all the yᵢ move together; with no good guess, they are solved for.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from thalweg.certificates.dual_balance import balanced, relative_imbalance, sought_duals
from thalweg.certificates.dual_point import DualPoint, guessed_duals, read_duals
from thalweg.certificates.dual_projection import project_on_zeros
from thalweg.check.threshold import Bound
from thalweg.core.duals.multipliers import takes_prox
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array

_SEARCH_STEPS = 11  # Bisections that find 1 − θ to within 4%, between 1e-16 and 1.
_LOGIT_RANGE = 37.0
_SMALL = 5000
_SEARCH_BUDGET = 5e5  # About a second; more is spent when nothing else can give the duals.


def duality_bounds(
    problem: Problem, x: Array, witness: Any, tol: float, *, search: bool
) -> Iterator[Bound]:
    """Lower bounds on a convex problem, the cheapest first. `search` allows the costly ones."""
    hinted = read_duals(problem.parts, x, witness)
    starts = [hinted, {}] if hinted else [{}]
    if hinted and not (search or _is_determined(problem)):
        starts = [hinted]
    guesses = [guessed_duals(problem, x, given) for given in starts]
    points = [DualPoint(problem, x, duals) for duals in guesses if duals is not None]
    absorbers = _absorbers(problem)
    can_rescale = False
    for point in points:
        for absorber in _or_none(absorbers):
            for bound in _rescaled(point, absorber):
                can_rescale = True
                yield bound
    if points:
        yield from _rescaled(points[0].scaled(0.0), next(iter(absorbers), None))
    for point in points:
        kinked = [index for index in absorbers if not problem.parts[index].outer.is_smooth]
        for absorber in _or_none(kinked):
            if (projected := project_on_zeros(point, absorber)) is not None:
                yield from _rescaled(projected, absorber)
    if not any(map(takes_prox, problem.parts)):
        return
    if not search and _is_determined(problem) and _needs_no_repair(problem):
        return
    if can_rescale and x.size > _SMALL and _is_determined(problem):
        return  # The rescaled gap closes as x converges, and a repair would factor AᵀA many times.
    # A coercive absorber has taken the imbalance already, and lost about as little by it.
    is_absorbed = any(problem.parts[index].is_coercive for index in absorbers)
    is_worth_it = points and (not is_absorbed or (search and x.size <= _SMALL))
    if is_worth_it and relative_imbalance(points[0]) <= (math.sqrt(tol) if search else 10 * tol):
        yield from _balanced(points[0], x, absorbers)
    if search:
        budget = _SEARCH_BUDGET * (1 if hinted or _is_determined(problem) else 30)
        for point, centre in sought_duals(problem, x, hinted, max(tol, 1e-13), budget):
            for absorber in absorbers:
                yield from _rescaled(point, absorber)
            yield from _balanced(point, centre, absorbers)


def _or_none(absorbers: list[int]) -> Sequence[int | None]:
    return absorbers or (None,)


def _is_determined(problem: Problem) -> bool:
    """Whether x alone fixes the duals: at most one part has a kink, and it has no matrix."""
    kinked = [part for part in problem.parts if not part.outer.is_smooth]
    return len(kinked) <= 1 and all(part.matrix is None for part in kinked)


def _needs_no_repair(problem: Problem) -> bool:
    """Whether the kinked part takes any share, so that the plain gap closes as x converges."""
    return all(part.is_coercive for part in problem.parts if not part.outer.is_smooth)


def _balanced(point: DualPoint, centre: Array, absorbers: list[int]) -> Iterator[Bound]:
    if (repaired := balanced(point, centre)) is not None:
        for absorber in (*absorbers, None):
            yield from _rescaled(repaired, absorber)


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
