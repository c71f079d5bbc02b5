"""The Euclidean sphere."""

import numpy as np

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_non_negative
from thalweg.core.errors import EmptySetError
from thalweg.core.intersections.closed_forms import Pair
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape, norm, random_like
from thalweg.sets.singular_values import LowRank
from thalweg.sets.sparse import Sparse, SparseInBox

__all__ = ["Sphere"]


class Sphere(CataloguedSet):
    """{x : ‖x‖₂ = radius}."""

    is_bounded = _is_thin = True

    def __init__(self, radius: float = 1) -> None:
        self.radius = as_non_negative(radius, "radius")

    def __repr__(self) -> str:
        return f"Sphere({self.radius:g})"

    def diameter(self, shape: Shape) -> float:
        return 2 * self.radius

    def _project(self, x: Array) -> Array:
        if (length := norm(x)) == 0:  # Every member is as near as any other.
            return self.radius * np.eye(1, x.size, dtype=x.dtype).reshape(x.shape)
        return x / length * self.radius

    def _lmo(self, g: Array) -> Array:
        return self._project(-g)

    def _violation(self, x: Array) -> float:
        return abs(norm(x) - self.radius)

    def _scale(self, x: Array) -> float:
        return self.radius

    def _intersect(self, other: Set) -> Set | None:
        is_symmetric = other.is_affine or isinstance(other, Sparse | LowRank)
        known = is_symmetric or _is_orthant(other)
        return (
            ConeOnSphere(other, self)
            if known and other.is_cone and other.offers("project")
            else None
        )


class ConeOnSphere(Pair):
    """The members of a cone that have a given length. The cone is symmetric, or an orthant."""

    def _project(self, x: Array) -> Array:
        direction = self._first.project(x)
        if not np.any(direction):
            direction = self._least_opposed(x)
        if not np.any(direction) and direction not in self._second:
            raise EmptySetError(f"{self!r} is empty: the cone holds only 0")
        return self._second.project(direction)

    def _least_opposed(self, x: Array) -> Array:
        """The best direction when none makes an acute angle with x."""
        if not _is_orthant(self._first):
            return self._first.project(random_like(x, np.random.default_rng(0)))
        box = self._first._second if isinstance(self._first, SparseInBox) else self._first
        signs = box.project(np.ones(x.shape))
        signs = np.where(signs == 0, box.project(-np.ones(x.shape)), signs)
        best = np.argmin(np.where(signs == 0, np.inf, np.abs(x)))
        return self._first.project(signs * np.eye(1, x.size, int(best)).reshape(x.shape))

    def _lmo(self, g: Array) -> Array:
        return self._project(-g)


def _is_orthant(cone: Set) -> bool:
    return isinstance(cone, SparseInBox) or cone._bounds() is not None
