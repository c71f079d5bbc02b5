"""A feasible point to start from."""

import math
from contextlib import suppress

import numpy as np

from thalweg.core.conic.oracles import Oracles
from thalweg.core.duals.restoration import WELL_INSIDE, Restoration
from thalweg.core.errors import EmptySetError, NotOfferedError
from thalweg.core.function import Function
from thalweg.core.parts import part_of_set
from thalweg.core.problem import Problem
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, all_finite
from thalweg.steps.edges import is_held

_ROUNDS = 100
_FEW_UNKNOWNS = 400  # Up to here an engine is quick on any cones.
_MARGIN = 1e-2


def feasible_start(problem: Problem, x: Array) -> Array:
    """x, moved into the sets and, if need be, into the domain of the objective."""
    x = _into_sets(problem, x)
    for term in problem.terms:
        if (inside := term._interior(x)) is not None and not _can_start(term, x):
            # Try points ever nearer to x, because the projection may land on the domain's edge.
            shares = (1.0, 0.1, 1e-2, 1e-4, 1e-8)
            trials = (_into_sets(problem, x + share * (inside - x)) for share in shares)
            x = next((trial for trial in trials if _can_start(term, trial)), x)
    if not math.isfinite(problem.value(x)):
        # The domains are behind matrices, or there are several.
        restored = Restoration.of(problem)(x, WELL_INSIDE)
        x = x if restored is None else restored
    return _off_the_bounds(problem, x)


def _off_the_bounds(problem: Problem, x: Array) -> Array:
    """x, or a point a little inside the bounds if a user's function is singular on them."""
    if problem.bounds is None or not problem.smooth._is_black_box:
        return x
    lower, upper = problem.bounds
    if not np.any((x <= lower) | (x >= upper)) or _is_regular(problem, x):
        return x
    margin = _MARGIN * np.minimum(upper - lower, np.maximum(np.abs(x), 1.0))
    inside = _into_sets(problem, np.clip(x, lower + margin, upper - margin))
    return inside if _is_regular(problem, inside) else x


def _is_regular(problem: Problem, x: Array) -> bool:
    """Whether the value is finite, and the gradient too unless a bound resists it."""
    assert problem.bounds is not None
    if not math.isfinite(problem.smooth(x)):
        return False
    gradient = problem.smooth.grad(x)
    return all_finite(np.where(is_held(problem, x, gradient), 0.0, gradient))


def _can_start(term: Function, x: Array) -> bool:
    """On the edge of its domain, a term such as x·log x has a value but no gradient."""
    if not math.isfinite(term(x)):
        return False
    return not term.is_smooth or (bool(x.any()) and all_finite(term.grad(x)))


def _any_member(problem: Problem, sets: Set, x: Array) -> Array | None:
    """A common point of several sets, which costs far less to find than the nearest one."""
    if len(problem.pieces) == 1 or all(piece._is_polyhedral for piece in problem.pieces):
        return None
    if x.size <= _FEW_UNKNOWNS and not np.iscomplexobj(x):
        with suppress(NotOfferedError):
            if (member := Oracles(sets, x.shape).project(x)) in sets:
                return member
    parts = [part_of_set(piece, x) for piece in problem.pieces]
    try:
        return Restoration(parts, x, lambda u: all(u in one for one in problem.sets))(x)
    except EmptySetError:
        return None  # The projection may be able to prove it.


def _into_sets(problem: Problem, x: Array) -> Array:
    sets = problem.feasible_set
    if sets is None or (problem.bounds is None and x in sets):
        return x
    if (
        sets.is_convex
        and sets.is_iterative
        and (member := _any_member(problem, sets, x)) is not None
    ):
        return member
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
