"""From the arguments of `minimize` and `certify` to a `Problem` and a point."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from thalweg.core.checks import as_finite, common_shape
from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.core.set import Set
from thalweg.functions.smooth import Smooth
from thalweg.numerics.arrays import Array, Shape
from thalweg.solve.scipy_constraints import sets_from_constraints
from thalweg.solve.scipy_style import box_from_bounds


@dataclass(frozen=True)
class Statement:
    """A problem, the point that was given, and the shape in which the user sees points."""

    problem: Problem
    point: Array
    shape: Shape


def state_problem(
    objective: Any,
    x: Any,
    name: str,
    *,
    subject_to: Any,
    derivatives: dict[str, Any],
    bounds: Any,
    constraints: Any,
    args: Any,
    seed: int = 0,
) -> Statement:
    """Check the arguments. `name` is what the caller calls the point x, which may be None."""
    args = args if isinstance(args, tuple) else (args,)
    given = None if x is None else as_finite(x, name).copy()
    if given is not None and given.size == 0:
        raise ValueError(f"{name} is empty")
    function = _as_function(objective, derivatives, args, given)
    sets = [*_as_sets(subject_to), *sets_from_constraints(constraints)]
    if given is None:
        given = _zeros_for(function, sets, name)
    point = np.atleast_1d(given)
    if _has_complex_data(function) and x is None:
        point = point.astype(complex)
    if bounds is not None:
        sets.append(box_from_bounds(bounds, point.shape))
    members = [member for one in sets for member in one._members]
    _check_shape([*function._summands(), *members], point.shape, name)
    return Statement(Problem(function, sets, point, seed), point, given.shape)


def _as_function(objective: Any, derivatives: dict[str, Any], args: tuple, x: Any) -> Function:
    if isinstance(objective, Function):
        extra = [name for name, value in derivatives.items() if value is not None]
        if extra := extra + ["args"] * bool(args):
            raise ValueError(
                f"{extra[0]} belongs to a plain callable, but the objective is a Function"
            )
        return objective
    if not callable(objective):
        raise TypeError(
            f"objective must be a Function or a callable, not {type(objective).__name__}"
        )
    scalar = x is not None and x.ndim == 0 and _takes_scalars(objective, x, args)

    def bound(f: Any) -> Any:
        if not callable(f) or not (args or scalar):
            return f
        if scalar:
            return lambda *points: f(*(point[0] for point in points), *args)
        return lambda *points: f(*points, *args)

    return Smooth(bound(objective), **{name: bound(f) for name, f in derivatives.items()})


def _takes_scalars(fun: Callable[..., Any], x: Array, args: tuple) -> bool:
    """With a scalar start, scipy passes a vector of one entry; `math.log` wants a number."""
    try:
        fun(x[()], *args)
    except (IndexError, TypeError):
        return False
    except (ArithmeticError, ValueError):  # Outside its domain, as a start may be before bounds.
        return True
    return True


def _as_sets(subject_to: Any) -> list[Set]:
    if subject_to is None:
        return []
    sets = list(subject_to) if isinstance(subject_to, list | tuple) else [subject_to]
    for one in sets:
        if not isinstance(one, Set):
            raise TypeError(f"subject_to must be a Set from thalweg.sets, not {one!r}")
    return sets


def _zeros_for(function: Function, sets: list[Set], name: str) -> Array:
    if (shape := common_shape([*function._summands(), *sets])) is None:
        raise ValueError(f"{name} is needed, because no term or set knows the shape of x")
    return np.zeros(shape)


def _has_complex_data(function: Function) -> bool:
    forms = (term._composition() for term in function._summands())
    return any((b is not None and np.iscomplexobj(b)) or (A and A.is_complex) for _, A, b in forms)


def _check_shape(members: list[Any], shape: Shape, name: str) -> None:
    for member in members:
        known = member.shape
        behind_matrix = isinstance(member, Function) and member._composition().matrix is not None
        if behind_matrix and known in (shape[:1], (int(np.prod(shape)),)):
            continue
        if getattr(member, "_reshapes", False) and known and math.prod(known) == math.prod(shape):
            continue
        if known is not None and known != shape:
            raise ValueError(f"{name} has shape {shape}, but {member!r} takes shape {known}")
