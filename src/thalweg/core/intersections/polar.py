"""Convex cones, and the polar cones on which their support functions are finite."""

import numpy as np

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.set import ROUNDING_ULPS, Set
from thalweg.numerics.arrays import EPSILON, Array, norm


class ConvexCone(CataloguedSet):
    """A closed convex cone. Its support function is 0 on the polar cone and +∞ elsewhere."""

    is_convex = is_cone = True

    def _scale(self, x: Array) -> float:
        return norm(x)


class Polar(ConvexCone):
    """{y : ⟨y, x⟩ ≤ 0 for every x in a convex cone}, through Moreau's decomposition."""

    _is_thin = True

    def __init__(self, cone: Set) -> None:
        self.cone = cone
        self.shape, self.is_iterative = cone.shape, cone.is_iterative
        self.is_affine = cone.is_affine

    def __repr__(self) -> str:
        return f"the polar cone of {self.cone!r}"

    def _project(self, x: Array) -> Array:
        return self._refined(lambda y: without_noise(y - self.cone.project(y), y), x)

    def _violation(self, x: Array) -> float:
        return norm(self.cone.project(x))

    def _support_domain(self) -> Set:
        return self.cone

    def _point(self, x: object) -> Array:
        return self.cone._point(x)

    def _conic(self, form: Form, z: Expression) -> None:
        form.nonnegative(-form.conjugate(self.cone._conic, z))


def without_noise(difference: Array, operand: Array) -> Array:
    """Zero, when a difference is only the rounding of its operand: noise points out of any cone."""
    is_noise = norm(difference) <= ROUNDING_ULPS * EPSILON * norm(operand)
    return np.zeros_like(difference) if is_noise else difference
