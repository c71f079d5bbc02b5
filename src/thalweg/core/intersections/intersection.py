"""The intersection of sets, which `&` returns."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice, permutations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import CataloguedSet, in_double
from thalweg.core.checks import as_floats, common_shape
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.sets import SolvedSet
from thalweg.core.errors import NotOfferedError
from thalweg.core.intersections.common_points import (
    common_point,
    maximize_over,
    nearest_common_point,
)
from thalweg.core.intersections.polar import Polar
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape, all_finite

_MAX_ORDERS = 120


def intersect(sets: Sequence[Set]) -> Set:
    """The intersection of one or more sets."""
    members = [member for one in sets for member in one._members]
    return members[0] if len(members) == 1 else Intersection(members)


class Intersection(CataloguedSet):
    """The points that lie in every one of several sets.

    `_members` keeps them as written. `pieces` is the same set after merging every pair whose
    intersection has a closed form. Several convex pieces are projected on by the first of these
    that applies: a search for one multiplier, an engine for polyhedra, Dykstra's method.
    """

    def __init__(self, members: Sequence[Set]) -> None:
        self._members = tuple(members)
        self.shape = common_shape(members)
        self.is_convex = all(member.is_convex for member in members)
        self.is_cone = all(member.is_cone for member in members)
        self.is_affine = all(member.is_affine for member in members)
        # Without convexity a closed form is the only way, so it is worth trying other orders.
        orders = islice(permutations(members), 1 if self.is_convex else _MAX_ORDERS)
        self.pieces = min(map(_merged, orders), key=len)
        is_direct = len(self.pieces) == 1 or self._by_multiplier is not None
        self.is_iterative = not is_direct or any(piece.is_iterative for piece in self.pieces)
        self._is_polyhedral = all(one._is_polyhedral and not one._is_functional for one in members)

    def __repr__(self) -> str:
        return " & ".join(map(repr, self._members))

    def __contains__(self, x: ArrayLike) -> bool:
        return all(x in member for member in self._members)

    @cached_property
    def is_bounded(self) -> bool:  # type: ignore[override]
        if any(piece.is_bounded for piece in self.pieces):
            return True
        return self._is_polyhedral and self._is_real and self._polyhedron.is_bounded

    def violation(self, x: ArrayLike) -> float:
        return max(member.violation(x) for member in self._members)

    def diameter(self, shape: Shape) -> float:
        least = min(piece.diameter(shape) for piece in self.pieces)
        return self._polyhedron.diameter(shape) if least == math.inf and self.is_bounded else least

    def support(self, y: ArrayLike) -> float:
        direction = self._point(y)
        if self._only_piece_offers("support"):
            return self.pieces[0].support(direction)
        return self._support(in_double(direction)) if all_finite(direction) else math.nan

    def offers(self, operation: str) -> bool:
        if self._only_piece_offers(operation):
            return True
        if not (self.is_convex and all(piece.offers("project") for piece in self.pieces)):
            return False
        if operation == "project" or (self._is_real and self._is_polyhedral):
            return True
        splits = operation == "lmo" or all(one.offers("support") for one in self._members)
        return splits and any(one.is_bounded for one in self._members)

    def _project(self, x: Array) -> Array:
        if self._only_piece_offers("project"):
            return self.pieces[0].project(x)
        self._require("project", "projection")
        if self._by_multiplier is not None:
            nearest = self._refined(self._by_multiplier, x)
            if nearest in self:
                return nearest
        if self._is_polyhedral and not np.iscomplexobj(x):
            return self._polyhedron.project(x)
        return nearest_common_point(self.pieces, x)

    def _lmo(self, g: Array) -> Array:
        if self._only_piece_offers("lmo"):
            return self.pieces[0].lmo(g)
        self._require("lmo", "linear oracle")
        if self._is_polyhedral and not np.iscomplexobj(g):
            return self._polyhedron.lmo(g)
        best, _ = self._maximize(-g)
        return best if best in self else common_point(self.pieces, best, 0.0)

    def _support(self, y: Array) -> float:
        self._require("support", "support function")
        if self._is_polyhedral and not np.iscomplexobj(y):
            return self._polyhedron.support(y)
        # However y is shared out, the members' support functions add up to an upper bound.
        shares = dict(enumerate(self._maximize(y)[1]))
        last = min(shares, key=lambda index: self._members[index].diameter(y.shape))
        del shares[last]
        for index, share in shares.items():
            if (domain := self._members[index]._support_domain()) is not None:
                shares[index] = domain.project(share)
        shares[last] = y - sum(shares.values())
        return sum(self._members[index].support(share) for index, share in shares.items())

    def _maximize(self, y: Array) -> tuple[Array, Array]:
        return maximize_over(self._members, y, 0.0, self._project(np.zeros_like(y)))

    @property
    def _by_multiplier(self) -> Callable[[Array], Array] | None:
        """The projection as a search for one piece's multiplier, when there are two pieces."""
        if len(self.pieces) != 2 or not self.is_convex:
            return None
        first, second = self.pieces
        if not (first.offers("project") and second.offers("project")):
            return None
        return first._projection_within(second) or second._projection_within(first)

    def _support_domain(self) -> Set | None:
        if len(self.pieces) == 1:
            return self.pieces[0]._support_domain()
        if self.is_bounded or not (self.is_convex and self.offers("project")):
            return None
        rays = [cone for one in self.pieces if (cone := one._recession_cone()) is not None]
        return Polar(intersect(rays)) if len(rays) == len(self.pieces) else None

    def _bounds(self) -> tuple[Array, Array] | None:
        return self.pieces[0]._bounds() if len(self.pieces) == 1 else None

    @cached_property
    def _is_real(self) -> bool:
        return any(member._real_only for member in self._members)

    def _only_piece_offers(self, operation: str) -> bool:
        return len(self.pieces) == 1 and self.pieces[0].offers(operation)

    def _require(self, operation: str, what: str) -> None:
        if self.offers(operation):
            return
        if lacking := [piece for piece in self.pieces if not piece.offers("project")]:
            reason = f"{lacking[0]!r} has no projection"
        elif not self.is_convex:
            reason = "it is not convex, and no closed form is known"
        else:
            reason = "it is not known to be bounded"
        raise NotOfferedError(f"{self!r} has no {what}: {reason}")

    def _point(self, x: Any) -> Array:
        point = as_floats(x, "x")
        for member in self._members:
            member._point(point)
        return point

    def _conic(self, form: Form, z: Expression) -> None:
        for member in self._members:
            member._conic(form, z)

    @cached_property
    def _polyhedron(self) -> Set:
        return _Polyhedra(self)


class _Polyhedra(SolvedSet):
    """An intersection of polyhedra, with all their constraints in one program."""

    def __init__(self, whole: Intersection) -> None:
        self._whole, self.shape, self._reshapes = whole, whole.shape, True
        self._members = whole._members

    def __repr__(self) -> str:
        return repr(self._whole)

    def __contains__(self, x: ArrayLike) -> bool:
        return x in self._whole

    def _violation(self, x: Array) -> float:
        return self._whole.violation(x)


def _merged(members: Sequence[Set]) -> tuple[Set, ...]:
    pieces: list[Set] = []
    for member in members:
        for index, piece in enumerate(pieces):
            if (both := piece._intersect(member) or member._intersect(piece)) is not None:
                pieces = list(_merged([*pieces[:index], both, *pieces[index + 1 :]]))
                break
        else:
            pieces.append(member)
    return tuple(pieces)
