"""The sets that serve as domains when functions are scaled, shifted and conjugated."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import in_precision_of
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form, real
from thalweg.core.function import Function
from thalweg.core.set import Preimage, Set
from thalweg.numerics.arrays import Array, Shape, inner, max_abs, norm


class Moved(Set):
    """factor·C + offset, for a positive factor."""

    def __init__(self, C: Set, factor: float = 1.0, offset: Array | float = 0.0) -> None:
        self.set, self.factor, self.offset = C, factor, np.asarray(offset)
        self.shape = C.shape if self.offset.ndim == 0 else self.offset.shape
        self.is_convex, self.is_bounded, self.is_affine = C.is_convex, C.is_bounded, C.is_affine
        self.is_cone = C.is_cone and not self.offset.any()
        self.is_iterative, self._real_only = C.is_iterative, C._real_only
        self._is_thin = C._is_thin
        self._is_polyhedral = C._is_polyhedral and not np.iscomplexobj(self.offset)

    def __repr__(self) -> str:
        scaled = repr(self.set) if self.factor == 1 else f"{self.factor:g} * {self.set!r}"
        return f"{scaled} + offset" if self.offset.any() else scaled

    def __contains__(self, x: ArrayLike) -> bool:
        x = self._point(x)
        if not self._is_box(x) and self._original(x) in self.set:
            return True
        # Moving back can round a member out of C, but only by what the tolerance allows.
        could_round = self._is_box(x) or self._tolerance(x) > 0
        return could_round and self.offers("project") and super().__contains__(x)

    def project(self, x: ArrayLike) -> Array:
        x = self._point(x)
        if self._box is not None and self._is_box(x):
            return in_precision_of(x, np.clip(x, *self._box))
        return in_precision_of(x, self.factor * self.set.project(self._original(x)) + self.offset)

    def violation(self, x: ArrayLike) -> float:
        if not self.is_iterative:
            return super().violation(x)
        return self.factor * self.set.violation(self._original(self._point(x)))

    def lmo(self, g: ArrayLike) -> Array:
        g = self._point(g)
        return in_precision_of(g, self.factor * self.set.lmo(g) + self.offset)

    def support(self, y: ArrayLike) -> float:
        y = self._point(y)
        return self.factor * self.set.support(y) + inner(y, np.broadcast_to(self.offset, y.shape))

    def diameter(self, shape: Shape) -> float:
        return self.factor * self.set.diameter(shape)

    def offers(self, operation: str) -> bool:
        return self.set.offers(operation)

    @cached_property
    def _box(self) -> tuple[Array, Array] | None:
        if (bounds := self.set._bounds()) is None or np.iscomplexobj(self.offset):
            return None
        return self.factor * bounds[0] + self.offset, self.factor * bounds[1] + self.offset

    def _bounds(self) -> tuple[Array, Array] | None:
        return self._box

    def _is_box(self, x: Array) -> bool:
        return self._box is not None and not np.iscomplexobj(x)

    def _original(self, x: Array) -> Array:
        return in_precision_of(x, (x - self.offset) / self.factor)

    def _scale(self, x: Array) -> float:
        return max(self.factor * self.set._scale(self._original(x)), max_abs(self.offset))

    def _support_domain(self) -> Set | None:
        return self.set._support_domain()

    def _conic(self, form: Form, z: Expression) -> None:
        self.set._conic(form, (z - real(self.offset)) / self.factor)

    def _recession_cone(self) -> Set | None:
        return self.set._recession_cone()

    @cached_property
    def _members(self) -> tuple[Set, ...]:
        members = self.set._members
        return (self,) if len(members) == 1 else tuple(map(self._alike, members))

    def _intersect(self, other: Set) -> Set | None:
        if (unmoved := self._unmoved(other)) is None:
            return None
        return None if (both := self.set._intersect(unmoved)) is None else self._alike(both)

    def _projection_within(self, other: Set) -> Callable[[Array], Array] | None:
        unmoved = self._unmoved(other)
        if unmoved is None or (project := self.set._projection_within(unmoved)) is None:
            return None
        return lambda x: self.factor * project(self._original(x)) + self.offset

    def _as_preimage(self, shape: Shape, *, as_written: bool) -> Preimage | None:
        """A(x − offset)/factor + b is in S when Ax + factor·b − A·offset is in factor·S."""
        rows = self.set._as_preimage(shape, as_written=as_written)
        if rows is None or np.iscomplexobj(self.offset):
            return None
        offset = -rows.matrix(np.broadcast_to(self.offset, shape).ravel()).reshape(rows.shape)
        if rows.offset is not None:
            offset = offset + self.factor * rows.offset
        scaled = rows.set if self.factor == 1 or rows.set.is_cone else Moved(rows.set, self.factor)
        return Preimage(scaled, rows.matrix, offset, rows.shape)

    def _written_dual(self, y: Array) -> Array:
        return self.set._written_dual(y)

    def _alike(self, C: Set) -> Set:
        return Moved(C, self.factor, self.offset)

    def _unmoved(self, other: Set) -> Set | None:
        """The set of which the other is the same move, if it is one."""
        if not isinstance(other, Moved) or other.factor != self.factor:
            return None
        return other.set if np.array_equal(other.offset, self.offset) else None


class Flat(Set):
    """origin + the span of the orthonormal columns of `basis`; the origin alone if it is None."""

    is_convex = is_affine = _is_thin = True

    def __init__(self, origin: Array | float, basis: Array | None = None) -> None:
        self.origin, self.basis = np.asarray(origin), basis
        self.is_bounded = basis is None
        self.shape = (self.origin.shape or None) if basis is None else None

    def project(self, x: ArrayLike) -> Array:
        x = self._point(x)
        if self.basis is None:
            return in_precision_of(x, self.origin + np.zeros_like(x))
        moved = (x - self.origin).reshape(len(self.basis), -1)
        along = self.basis @ (self.basis.conj().T @ moved)
        return in_precision_of(x, self.origin + along.reshape(x.shape))

    def lmo(self, g: ArrayLike) -> Array:
        return self.project(g) if self.is_bounded else super().lmo(g)

    def diameter(self, shape: Shape) -> float:
        return 0.0 if self.is_bounded else math.inf

    def offers(self, operation: str) -> bool:
        return operation == "project" or self.is_bounded

    def _scale(self, x: Array) -> float:
        return (
            max(max_abs(x), max_abs(self.origin))
            if self.is_bounded
            else norm(x) + norm(self.origin)
        )

    def _conic(self, form: Form, z: Expression) -> None:
        moved = z - real(self.origin)
        if self.basis is not None and self.basis.size:
            along = form.variable((self.basis.shape[1], z.size // len(self.basis)))
            moved -= form.image(self.basis, along).reshape(*z.shape)
        form.zero(moved)


def without_rounding(
    x: Array, f: Function, slack: Array | float, reach: Array | float | None = None
) -> Array:
    """x, moved by no more than the slack onto a kink of f at 0, and into the domain of f.

    The move into the domain may go as far as `reach`, if that is given.
    """
    snapped = x if f.is_smooth else np.where(np.abs(x) <= slack, 0, x)
    if (domain := f._domain()) is None or not domain.offers("project") or snapped in domain:
        return snapped
    for start in (snapped,) if np.array_equal(snapped, x) else (snapped, x):
        nearest = domain.project(start)
        if np.all(np.abs(nearest - start) <= (slack if reach is None else reach)):
            return nearest
    return snapped
