"""A feasible point to start from."""

import math

from thalweg.core.arrays import Array, all_finite
from thalweg.core.function import Function
from thalweg.core.problem import Problem

_ROUNDS = 100


def feasible_start(problem: Problem, x: Array) -> Array:
    """x, moved into the sets and, if need be, into the domain of the objective."""
    x = _into_sets(problem, x)
    for term in problem.terms:
        if (inside := term._interior(x)) is not None and not _can_start(term, x):
            # Try points ever nearer to x, because the projection may land on the domain's edge.
            shares = (1.0, 0.1, 1e-2, 1e-4, 1e-8)
            trials = (_into_sets(problem, x + share * (inside - x)) for share in shares)
            x = next((trial for trial in trials if _can_start(term, trial)), x)
    return x


def _can_start(term: Function, x: Array) -> bool:
    """On the edge of its domain, a term such as x·log x has a value but no gradient."""
    if not math.isfinite(term(x)):
        return False
    return not term.is_smooth or (bool(x.any()) and all_finite(term.grad(x)))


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
