"""`Set`: all that is known about a set of points."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.checks import as_floats, as_point
from thalweg.core.errors import NotOfferedError, UnboundedError
from thalweg.numerics.arrays import Array, Shape, all_finite, inner, max_abs, precision

if TYPE_CHECKING:
    from thalweg.core.conic.expression import Expression
    from thalweg.core.conic.form import Form
    from thalweg.core.operators import LinearMap

ROUNDING_ULPS = 16  # What a thin set allows even when membership is exact.

_exact = ContextVar("exact_membership", default=False)


@contextmanager
def exact_membership() -> Iterator[None]:
    """Switch membership tolerances off: a dual bound from a point just outside is no bound."""
    token = _exact.set(True)
    try:
        yield
    finally:
        _exact.reset(token)


def membership_tolerance(x: Array) -> float:
    """The relative slack that lets a projected point count as a member despite rounding."""
    return 0.0 if _exact.get() else precision(x) ** 0.7


def agree_closely(x: Array, member: Array) -> bool:
    """Whether each entry is within the tolerance of the member's, so a huge one hides nothing."""
    return bool(np.all(abs(x - member) <= membership_tolerance(x) * abs(member)))


class Preimage(NamedTuple):
    """{x : Ax + offset is in `set`}, where A takes the flattened x and Ax has the given shape."""

    set: Set
    matrix: LinearMap
    offset: Array | None
    shape: Shape


class Set:
    """A closed set of arrays. Subclass it with `project` and whatever else you know.

    Attributes
    ----------
    is_convex, is_bounded, is_cone, is_affine : bool
        False unless known to be true.
    shape : tuple of int or None
        The shape of the members, when the set fixes it.
    is_iterative : bool
        Whether `project` runs an inner iteration instead of a closed form.
    """

    is_convex: bool = False
    is_bounded: bool = False
    is_cone: bool = False
    is_affine: bool = False
    is_iterative: bool = False
    shape: Shape | None = None
    _real_only: bool = False
    _is_thin: bool = False  # Floats cannot stay exactly inside, as with a plane or a ray.
    _is_functional: bool = False  # Given by functions g(x) ≤ 0 or g(x) = 0, with no projection.
    _is_polyhedral: bool = False  # Its real members are known to be a polyhedron.

    def __repr__(self) -> str:
        return type(self).__name__

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        if not all_finite(point):
            return False
        return bool(self.violation(point) <= self._tolerance(point) * self._scale(point))

    def __and__(self, other: Set) -> Set:
        from thalweg.core.intersections.intersection import intersect

        return intersect([self, other]) if isinstance(other, Set) else NotImplemented

    def project(self, x: ArrayLike) -> Array:
        """A nearest member to x, as a new array."""
        raise NotOfferedError(f"{self!r} has no projection")

    def violation(self, x: ArrayLike) -> float:
        """How far x is from the set, in the units of x; 0 for a member."""
        point = self._point(x)
        return max_abs(point - self.project(point))

    def lmo(self, g: ArrayLike) -> Array:
        """A member s that minimises ⟨g, s⟩."""
        reason = "" if self.is_bounded else ": it is not known to be bounded"
        raise NotOfferedError(f"{self!r} has no linear oracle{reason}")

    def support(self, y: ArrayLike) -> float:
        """The largest ⟨y, s⟩ over the members s; it may be infinite."""
        direction = as_floats(y, "y")
        try:
            return inner(direction, self.lmo(-direction))
        except UnboundedError:
            return math.inf

    def diameter(self, shape: Shape) -> float:
        """An upper bound on the distance between two members of the given shape."""
        return math.inf

    def offers(self, operation: str) -> bool:
        """Whether `"project"`, `"lmo"` or `"support"` can be called."""
        if getattr(type(self), operation) is not getattr(Set, operation):
            return True
        return operation == "support" and self.offers("lmo")

    @cached_property
    def _members(self) -> tuple[Set, ...]:
        """The sets of which this one is the intersection, in the order written."""
        return (self,)

    def _bounds(self) -> tuple[Array, Array] | None:
        """The lower and upper bounds, broadcastable to x, when the set is exactly a box."""
        return None

    def _support_domain(self) -> Set | None:
        """Where `support` is finite, as a set that projects; None for everywhere or unknown."""
        return None

    def _recession_cone(self) -> Set | None:
        """The directions in which a member of a convex set can move for ever; None if unknown."""
        from thalweg.core.algebra.domains import Flat
        from thalweg.core.intersections.polar import Polar

        if self.is_cone:
            return self
        if self.is_bounded:
            return Flat(0.0)
        return None if (domain := self._support_domain()) is None else Polar(domain)

    def _intersect(self, other: Set) -> Set | None:
        """The intersection as a set with a closed-form projection, when there is one."""
        return None

    def _projection_within(self, other: Set) -> Callable[[Array], Array] | None:
        """The projection on the intersection with a convex set, by a search for one multiplier."""
        return None

    def _conic(self, form: Form, z: Expression) -> None:
        """Write into the form that the real z is a member of this convex set."""
        if (bounds := self._bounds()) is not None:
            form.between(z, *bounds)
        elif (rows := self._as_preimage(z.shape, as_written=True)) is not None:
            image = form.image(rows.matrix, z.ravel()).reshape(*rows.shape)
            rows.set._conic(form, form.image(None, image, rows.offset))
        else:
            raise NotOfferedError(f"{self!r} has no conic form")

    def _as_preimage(self, shape: Shape, *, as_written: bool) -> Preimage | None:
        """This set as a simpler one behind a matrix, for real x of the given shape.

        Certificates take the rows as they were written. Splitting methods take them scaled, and
        only where the set's own projection is costly.
        """
        return None

    def _written_dual(self, y: Array) -> Array:
        """The multipliers of the rows as written, from the dual that a splitting method holds."""
        return y

    def _is_within(self, z: Array, slack: Array) -> bool:
        """Whether a member is known to differ from z by at most the slack in each entry."""
        if self._bounds() is None and z in self:
            return True
        return self.offers("project") and bool(np.all(np.abs(z - self.project(z)) <= slack))

    def _within(self, lower: Array, upper: Array) -> Set:
        """This set, with any evaluation of a user's function kept inside the bounds."""
        return self

    def _tolerance(self, x: Array) -> float:
        rounding = ROUNDING_ULPS * precision(x) if self._is_thin else 0.0
        return max(membership_tolerance(x), rounding)

    def _scale(self, x: Array) -> float:
        """The magnitude that rounding errors in `violation(x)` are proportional to."""
        return max_abs(x)

    def _point(self, x: Any) -> Array:
        return as_point(x, self, self.shape, real=self._real_only)
