"""Products of cones of one kind and size, and their polars. A point has a row for each cone."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import in_double
from thalweg.core.intersections.polar import ConvexCone
from thalweg.core.set import ROUNDING_ULPS
from thalweg.numerics.arrays import EPSILON, Array, all_finite, max_abs

# Less than membership allows, which leaves room for the way to the polar cone and back.
_ROUNDING = ROUNDING_ULPS * EPSILON / 2


class RowCones(ConvexCone, ABC):
    """Each row lies in a cone, and is held to its own size, so a huge row excuses no other.

    There is no projection: the checker needs only membership, which is decided by formula.
    """

    _is_thin = _real_only = True
    _ndim = 2

    @abstractmethod
    def rows_within(self, z: Array, slack: Array) -> Array:
        """For each row, whether a member differs from it by at most the slack in each entry."""

    @abstractmethod
    def candidates(self, z: Array) -> Iterator[Array]:
        """Simple ways to move every row into the cone. A way may fail for some rows."""

    def rows_inside(self, z: Array, tolerance: float) -> Array:
        """For each row, whether it is a member but for a relative error in each entry."""
        return self.rows_within(z, tolerance * np.abs(z))

    def member_near(self, z: Array) -> Array:
        """z, with each row that is outside replaced by the nearest of its candidates, or by 0."""
        distance = np.where(self.rows_inside(z, _ROUNDING), 0.0, np.abs(z).max(axis=1))
        nearest = np.where(distance[:, None] > 0, 0.0, z)
        with np.errstate(all="ignore"):
            for candidate in self.candidates(z) if distance.any() else ():
                candidate = np.where(np.isfinite(candidate), candidate, 0.0)
                move = np.abs(candidate - z).max(axis=1)
                is_nearer = (move < distance) & self.rows_inside(candidate, _ROUNDING)
                nearest[is_nearer], distance[is_nearer] = candidate[is_nearer], move[is_nearer]
        return nearest

    def __contains__(self, x: ArrayLike) -> bool:
        z = self._point(x)
        return all_finite(z) and bool(self.rows_inside(in_double(z), self._tolerance(z)).all())

    def _is_within(self, z: Array, slack: Array) -> bool:
        return bool(self.rows_within(z, slack).all())

    def _violation(self, x: Array) -> float:
        return max_abs(x - self.member_near(x))

    def _support_domain(self) -> ConvexCone:
        return PolarRows(self)

    def from_polar(self, y: Array) -> Array:
        """A linear map that takes the polar cone onto this one; by default for a self-dual cone."""
        return -y

    def to_polar(self, z: Array) -> Array:
        """The inverse of `from_polar`."""
        return -z


class PolarRows(ConvexCone):
    """The polar of `RowCones`.

    `project` gives a member that is near, though not always the nearest. The checker tests what it
    returns, so the choice cannot make a claim false.
    """

    _is_thin = _real_only = True
    _ndim = 2

    def __init__(self, cones: RowCones) -> None:
        self._cones = cones

    def __repr__(self) -> str:
        return f"the polar cone of {self._cones!r}"

    def __contains__(self, x: ArrayLike) -> bool:
        return self._cones.from_polar(self._point(x)) in self._cones

    def _project(self, x: Array) -> Array:
        z = self._cones.from_polar(x)
        moved = self._cones.member_near(z)
        is_kept = np.all(moved == z, axis=1, keepdims=True)  # The way back would round them.
        return np.where(is_kept, x, self._cones.to_polar(moved))

    def _support_domain(self) -> ConvexCone:
        return self._cones
