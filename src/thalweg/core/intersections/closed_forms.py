"""Intersections whose projection follows from those of their two sets."""

import numpy as np

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import common_shape
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.errors import EmptySetError
from thalweg.core.intersections.polar import Polar
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape


class Pair(CataloguedSet):
    """The intersection of two sets. A subclass says how to project on it."""

    def __init__(self, first: Set, second: Set) -> None:
        self._first, self._second = first, second
        self.shape = common_shape([first, second])
        self.is_convex = first.is_convex and second.is_convex
        self.is_cone = first.is_cone and second.is_cone
        self.is_bounded = first.is_bounded or second.is_bounded
        self.is_iterative = first.is_iterative or second.is_iterative
        self._is_polyhedral = first._is_polyhedral and second._is_polyhedral

    def __repr__(self) -> str:
        return f"{self._first!r} & {self._second!r}"

    def __contains__(self, x: object) -> bool:
        point = self._point(x)
        return point in self._first and point in self._second

    def diameter(self, shape: Shape) -> float:
        return min(self._first.diameter(shape), self._second.diameter(shape))

    def _point(self, x: object) -> Array:
        return self._second._point(self._first._point(x))

    def _conic(self, form: Form, z: Expression) -> None:
        self._first._conic(form, z)
        self._second._conic(form, z)


class InTurn(Pair):
    """Two sets for which projecting on the first, then on the second, reaches the nearest point."""

    def _project(self, x: Array) -> Array:
        return self._refined(lambda point: self._second.project(self._first.project(point)), x)

    def _support_domain(self) -> Set | None:
        if self.is_cone or self.is_bounded or not self.is_convex:
            return super()._support_domain()
        return None if (rays := self._recession_cone()) is None else Polar(rays)

    def _recession_cone(self) -> Set | None:
        if self.is_cone or self.is_bounded:
            return super()._recession_cone()
        first, second = self._first._recession_cone(), self._second._recession_cone()
        return None if first is None or second is None else first & second


class ConeInBall(InTurn):
    """A cone, and a ball whose projection and oracle leave a member of the cone inside it."""

    def _lmo(self, g: Array) -> Array:
        descent = self._first.project(-g)
        return self._first.project(self._second.lmo(-descent)) if np.any(descent) else descent

    def _support(self, y: Array) -> float:
        return self._second.support(self._first.project(y))


class Disjoint(Pair):
    """Two sets that are known not to meet. Only asking for a point is an error."""

    def __init__(self, first: Set, second: Set, reason: str) -> None:
        super().__init__(first, second)
        self.reason = reason

    def _project(self, x: Array) -> Array:
        raise EmptySetError(f"{self!r} is empty: {self.reason}")

    def _lmo(self, g: Array) -> Array:
        return self._project(g)

    def _intersect(self, other: Set) -> Set | None:
        return None if other._is_functional else self
