"""The intersection of sets, which `&` returns."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from thalweg.core.arrays import Array, Shape
from thalweg.core.checks import common_shape
from thalweg.core.set import Set


def intersect(sets: Sequence[Set]) -> Set:
    """The intersection of one or more sets."""
    members = [member for one in sets for member in one._members]
    return members[0] if len(members) == 1 else Intersection(members)


class Intersection(Set):
    """The points that lie in every one of several sets.

    `_members` keeps them as written. `pieces` is the same set after merging every pair whose
    intersection has a closed form.
    """

    def __init__(self, members: Sequence[Set]) -> None:
        self._members = tuple(members)
        self.pieces = _merged(members)
        self.shape = common_shape(members)
        self.is_convex = all(member.is_convex for member in members)
        self.is_bounded = any(piece.is_bounded for piece in self.pieces)
        self.is_iterative = len(self.pieces) > 1 or self.pieces[0].is_iterative

    def __repr__(self) -> str:
        return " & ".join(map(repr, self._members))

    def __contains__(self, x: ArrayLike) -> bool:
        return all(x in member for member in self._members)

    def violation(self, x: ArrayLike) -> float:
        return max(member.violation(x) for member in self._members)

    def project(self, x: ArrayLike) -> Array:
        return self.pieces[0].project(x) if len(self.pieces) == 1 else super().project(x)

    def diameter(self, shape: Shape) -> float:
        return min(piece.diameter(shape) for piece in self.pieces)

    def offers(self, operation: str) -> bool:
        return operation == "project" and len(self.pieces) == 1

    def _bounds(self) -> tuple[Array, Array] | None:
        return self.pieces[0]._bounds() if len(self.pieces) == 1 else None


def _merged(members: Sequence[Set]) -> tuple[Set, ...]:
    pieces: list[Set] = []
    for member in members:
        for index, piece in enumerate(pieces):
            if (both := piece._intersect(member) or member._intersect(piece)) is not None:
                pieces[index] = both
                break
        else:
            pieces.append(member)
    return tuple(pieces)
