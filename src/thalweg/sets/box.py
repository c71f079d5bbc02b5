"""Sets given by bounds on each entry."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.arrays import Array, Shape, max_abs, norm
from thalweg.core.checks import as_floats
from thalweg.core.errors import UnboundedError
from thalweg.core.set import Set

__all__ = ["Box", "NonNegative"]


class Box(Set):
    """{x : lower ≤ x ≤ upper}. Each bound is a number or an array, and may be infinite."""

    is_convex = True
    _real_only = True

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower, self.upper = np.broadcast_arrays(
            as_floats(lower, "lower"), as_floats(upper, "upper")
        )
        if not np.all(self.lower <= self.upper):
            raise ValueError("the bounds are crossed: lower must be at most upper")
        self.shape = self.lower.shape or None
        self.is_bounded = bool(np.isfinite(self.upper - self.lower).all())

    def project(self, x: ArrayLike) -> Array:
        return np.clip(self._point(x), self.lower, self.upper)

    def violation(self, x: ArrayLike) -> float:
        x = self._point(x)
        return max_abs(x - self.project(x))

    def lmo(self, g: ArrayLike) -> Array:
        g = self._point(g)
        level = np.clip(0.0, self.lower, self.upper)
        corner = np.where(g > 0, self.lower, np.where(g < 0, self.upper, level))
        if not self.is_bounded and np.isinf(corner).any():
            raise UnboundedError(f"{self!r} is unbounded in the direction of −g")
        return corner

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


class NonNegative(Box):
    """{x : x ≥ 0}."""

    is_cone = True

    def __init__(self) -> None:
        super().__init__(0.0, math.inf)
