"""The forms in which a witness is written: a dual for each part, or less where the rest follows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from thalweg.core.parts import Part
from thalweg.core.set import exact_membership
from thalweg.numerics.arrays import EPSILON, Array, all_finite


class Tangent(NamedTuple):
    """The dual of a term is its gradient at this image."""

    point: Array


Dual: TypeAlias = Array | Tangent | None  # None is the gradient at x, and for a set 0.


def as_witness(parts: Sequence[Part], duals: Sequence[Dual]) -> Any:
    """For f(Ax + b) + h(x), the y of f alone; in general, the list of every part's."""
    alone = _written_alone(parts)
    is_plain = alone is not None and all(isinstance(y, np.ndarray) for y in duals)
    return duals[alone] if alone is not None and is_plain else list(duals)


def read_witness(parts: Sequence[Part], x: Array, witness: Any) -> list[Dual] | None:
    """A dual for each part, or None if the witness does not fit them.

    A list that is too short is for the last parts, as the multipliers of the sets are.
    """
    if isinstance(witness, np.ndarray) and (alone := _written_alone(parts)) is not None:
        if not isinstance(y := _as_dual(parts[alone], x, witness), np.ndarray):
            return None
        rest = into_domain(parts[1 - alone], -parts[alone].pull(y, x))
        return [y, rest] if alone == 0 else [rest, y]
    if not isinstance(witness, list | tuple) or len(witness) > len(parts):
        return None
    given = [None] * (len(parts) - len(witness)) + list(witness)
    duals = [_as_dual(part, x, y) for part, y in zip(parts, given, strict=True)]
    return (
        duals
        if all((a is None) == (b is None) for a, b in zip(given, duals, strict=True))
        else None
    )


def conjugate_value(part: Part, y: Array) -> float:
    """fᵢ*(y), with no tolerance at the edge of its domain."""
    assert part.conjugate is not None
    with exact_membership():
        return part.conjugate(y)


def into_domain(part: Part, y: Array) -> Array:
    """y, or a point beside it where the conjugate is finite."""
    if part.conjugate is None or math.isfinite(conjugate_value(part, y)):
        return y
    if (domain := part.conjugate._domain()) is not None and domain.offers("project"):
        y = domain.project(y)
    nearby = ((1 - ulps * EPSILON) * y for ulps in (0, 4, 64, 4096))
    return next((near for near in nearby if math.isfinite(conjugate_value(part, near))), y)


def _written_alone(parts: Sequence[Part]) -> int | None:
    """Of two parts, the one whose y gives the other's, because that other has no matrix."""
    if len(parts) != 2 or any(part.is_general_quadratic for part in parts):
        return None
    takers = [p.matrix is None and not p.is_linear and p.conjugate is not None for p in parts]
    return 0 if takers[1] else 1 if takers[0] else None


def _as_dual(part: Part, x: Array, given: Any) -> Dual:
    if given is None:
        return None
    image = part.image(x)
    try:
        y = np.asarray(given.point if isinstance(given, Tangent) else given)
        y = y.astype(image.dtype, casting="same_kind").reshape(image.shape)
    except (TypeError, ValueError):
        return None
    if not all_finite(y):
        return None
    if isinstance(given, Tangent):
        return Tangent(y)
    return y if part.is_linear or part.is_general_quadratic else into_domain(part, y)
