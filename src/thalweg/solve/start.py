"""A feasible point to start from."""

import math

from thalweg.core.arrays import Array
from thalweg.core.problem import Problem
from thalweg.core.restoration import WELL_INSIDE, Restoration

_ROUNDS = 100


def feasible_start(problem: Problem, x: Array) -> Array:
    """x, moved into the sets and, if need be, into the domain of the objective."""
    x = _into_sets(problem, x)
    if math.isfinite(problem.value(x)):
        return x
    for term in problem.terms:
        if not math.isfinite(term(x)) and (inside := term._interior(x)) is not None:
            # Try points ever nearer to x, because the projection may land on the domain's edge.
            for share in (1.0, 0.1, 1e-2, 1e-4, 1e-8):
                trial = _into_sets(problem, x + share * (inside - x))
                if math.isfinite(term(trial)):
                    x = trial
                    break
    if math.isfinite(problem.value(x)):
        return x
    restored = Restoration.of(problem)(x, WELL_INSIDE)
    return x if restored is None else restored


def _into_sets(problem: Problem, x: Array) -> Array:
    sets = problem.feasible_set
    if sets is None or (problem.bounds is None and x in sets):
        return x
    if sets.offers("project"):
        return sets.project(x)
    for _ in range(_ROUNDS):
        for one in problem.sets:
            x = one.project(x) if one.offers("project") else x
        if x in sets:
            break
    for one in problem.sets:
        if not one.offers("project") and one.offers("lmo") and x not in one:
            x = one.lmo(x)
    return x
