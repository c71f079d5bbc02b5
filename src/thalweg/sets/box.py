"""Sets given by bounds on each entry."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import in_double, in_precision_of
from thalweg.core.checks import as_floats, common_shape, require_finite
from thalweg.core.errors import UnboundedError
from thalweg.core.intersections.closed_forms import Disjoint
from thalweg.core.set import Set, agree_closely
from thalweg.numerics.arrays import Array, Shape, all_finite, inner, norm

__all__ = ["Box", "NonNegative"]


class Box(Set):
    """{x : lower ≤ x ≤ upper}. Each bound is a number or an array; None or ±∞ is no bound."""

    is_convex = True
    _real_only = _is_polyhedral = True

    def __init__(self, lower: ArrayLike | None, upper: ArrayLike | None) -> None:
        lower, upper = _as_bound(lower, "lower", -math.inf), _as_bound(upper, "upper", math.inf)
        try:
            self.lower, self.upper = np.broadcast_arrays(lower, upper)
        except ValueError:
            raise ValueError(
                f"lower has shape {lower.shape}, which does not fit upper's {upper.shape}"
            ) from None
        if crossing := _crossing(self.lower, self.upper):
            raise ValueError(crossing)
        self.shape = self.lower.shape or None
        finite = np.concatenate([side[np.isfinite(side)] for side in (self.lower, self.upper)])
        self.is_bounded = finite.size == 2 * self.lower.size
        self.is_cone = not finite.any()

    def __repr__(self) -> str:
        plain = type(self) is Box and self.shape is None
        return f"Box({self.lower:g}, {self.upper:g})" if plain else super().__repr__()

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        if not all_finite(point):
            return False
        if np.all(self.lower <= point) and np.all(point <= self.upper):
            return True
        return agree_closely(point, np.clip(point, self.lower, self.upper))

    def project(self, x: ArrayLike) -> Array:
        point = self._point(x)
        return in_precision_of(point, np.clip(point, self.lower, self.upper))

    def lmo(self, g: ArrayLike) -> Array:
        direction = self._point(g)
        require_finite(direction, "g")
        corner = np.where(direction < 0, self.upper, self.lower)
        if not self.is_bounded:
            corner = np.where(direction == 0, np.clip(0.0, self.lower, self.upper), corner)
            if np.isinf(corner).any():
                raise UnboundedError(f"{self!r} is unbounded in the direction of −g")
        return in_precision_of(direction, corner)

    def support(self, y: ArrayLike) -> float:
        y = in_double(self._point(y))
        corner = np.where(y > 0, self.upper, np.where(y < 0, self.lower, 0.0))
        return math.inf if np.isinf(corner).any() else inner(y, corner)

    def diameter(self, shape: Shape) -> float:
        return norm(np.broadcast_to(self.upper - self.lower, shape))

    def _bounds(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    def _support_domain(self) -> Set | None:
        if self.is_bounded:
            return None
        return Box(
            np.where(np.isinf(self.lower), 0.0, -math.inf),
            np.where(np.isinf(self.upper), 0.0, math.inf),
        )

    def _intersect(self, other: Set) -> Set | None:
        if (bounds := other._bounds()) is None:
            return None
        common_shape([self, other])
        lower, upper = np.maximum(self.lower, bounds[0]), np.minimum(self.upper, bounds[1])
        crossing = _crossing(lower, upper)
        return Disjoint(self, other, crossing) if crossing else Box(lower, upper)

    def _recession_cone(self) -> Set:
        return Box(*(np.where(np.isinf(side), side, 0.0) for side in (self.lower, self.upper)))


class NonNegative(Box):
    """{x : x ≥ 0}."""

    def __init__(self) -> None:
        super().__init__(0.0, math.inf)


def _as_bound(value: ArrayLike | None, name: str, missing: float) -> Array:
    """A private float64 copy, with `missing` wherever there is None."""
    try:
        entries = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if entries.dtype == object:
        entries = np.where(np.equal(entries, np.array(None)), missing, entries)
    bound = as_floats(entries, name)
    if np.iscomplexobj(bound):
        raise ValueError(f"{name} must be real, not complex")
    require_finite(np.where(bound == missing, 0.0, bound), name)
    return bound.astype(np.float64)


def _crossing(lower: Array, upper: Array) -> str | None:
    """Where lower is first above upper, in words."""
    if not np.any(crossed := lower > upper):
        return None
    index = np.unravel_index(np.argmax(crossed), np.shape(crossed))
    where = f" at index {', '.join(map(str, index))}" if index else ""
    return f"the bounds are crossed{where}: lower is {lower[index]:g}, above upper {upper[index]:g}"
