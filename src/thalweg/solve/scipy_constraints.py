"""scipy's `constraints`: dicts, `LinearConstraint` and `NonlinearConstraint`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from thalweg.core.operators import LinearMap
from thalweg.core.set import Preimage, Set
from thalweg.functions.callables import optional_derivative, require_callable
from thalweg.numerics.arrays import Shape
from thalweg.sets.box import Box
from thalweg.sets.functional import Constraint, Equality, Inequality


def sets_from_constraints(constraints: Any) -> list[Set]:
    """A set for each constraint, in the order written."""
    if constraints is None:
        return []
    if not isinstance(constraints, list | tuple):
        return [_as_set(constraints, "constraints")]
    return [_as_set(one, f"constraints[{index}]") for index, one in enumerate(constraints)]


def _as_set(constraint: Any, name: str) -> Set:
    if isinstance(constraint, Set):
        return constraint
    if isinstance(constraint, Mapping):
        return _from_dict(constraint, name)
    if hasattr(constraint, "lb") and hasattr(constraint, "A"):
        return _Linear(LinearMap(constraint.A, f"{name}.A"), *_limits(constraint, name))
    if hasattr(constraint, "lb") and hasattr(constraint, "fun"):
        jac = optional_derivative(constraint.jac, f"{name}.jac")
        return Constraint(constraint.fun, jac, *_limits(constraint, name))
    raise ValueError(
        f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint, not {constraint!r}"
    )


def _from_dict(constraint: Mapping[str, Any], name: str) -> Set:
    kind, args = str(constraint.get("type")).lower(), constraint.get("args", ())
    if kind not in ("eq", "ineq"):
        raise ValueError(f"{name}['type'] must be 'eq' or 'ineq', not {constraint.get('type')!r}")
    if unknown := set(constraint) - {"type", "fun", "jac", "args"}:
        raise ValueError(f"{name} has the unknown key {unknown.pop()!r}")
    require_callable(constraint.get("fun"), f"{name}['fun']")
    jac = optional_derivative(constraint.get("jac"), f"{name}['jac']")
    args = args if isinstance(args, tuple | list) else (args,)

    def bound(f: Callable[..., Any]) -> Callable[..., Any]:
        def signed(x: Any) -> Any:
            output = f(x, *args)
            # scipy asks for fun(x) ≥ 0.
            return (
                output
                if kind == "eq"
                else -(output if hasattr(output, "shape") else np.array(output))
            )

        signed.__name__ = name
        return signed

    return (Equality if kind == "eq" else Inequality)(bound(constraint["fun"]), jac and bound(jac))


def _limits(constraint: Any, name: str) -> tuple[Any, Any]:
    try:
        lower, upper = np.broadcast_arrays(
            *(np.asarray(e, float) for e in (constraint.lb, constraint.ub))
        )
    except (TypeError, ValueError):
        raise ValueError(f"{name} needs numbers of one shape as lb and ub") from None
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError(f"{name} needs lb ≤ ub, with room for a finite value")
    return lower, upper


class _Linear(Constraint):
    """lower ≤ Ax ≤ upper, with x flattened."""

    _is_polyhedral = True

    def __init__(self, A: LinearMap, lower: Any, upper: Any) -> None:
        super().__init__(lambda x: A(x.ravel()), lambda x: A.matrix, lower, upper, convex=True)
        self._matrix = A

    def __repr__(self) -> str:
        return "LinearConstraint"

    def _as_preimage(self, shape: Shape, *, as_written: bool) -> Preimage:
        rows = self._matrix.shape[:1]
        limits = (np.broadcast_to(end, rows) for end in (self._lower, self._upper))
        return Preimage(Box(*limits), self._matrix, None, rows)
