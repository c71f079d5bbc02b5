"""Functions that a set defines."""

from typing import Any

import numpy as np

from thalweg.core.algebra.indicator import Indicator, Support, require_set
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.patterns import lp_norm_form
from thalweg.core.formula import Formula
from thalweg.core.intersections.intersection import intersect
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, norm
from thalweg.sets.balls import L2Ball

__all__ = ["Distance", "Indicator", "Support"]


class Distance(Formula):
    """The Euclidean distance from x to the set C. It is convex when C is."""

    def __init__(self, C: Set) -> None:
        require_set(C)
        if not C.offers("project"):
            raise ValueError(f"C must have a projection, which {C!r} lacks")
        self._set, self.shape = C, C.shape
        self.is_convex, self.is_iterative = C.is_convex, C.is_iterative
        self._real_only = C._real_only

    def __repr__(self) -> str:
        return f"Distance({self._set!r})"

    def offers(self, operation: str) -> bool:
        if operation in ("lmo", "_conjugate_value"):
            return self.is_convex and self._set.offers("lmo" if operation == "lmo" else "support")
        return super().offers(operation)

    def _value(self, x: Array) -> float:
        return norm(x - self._set.project(x))

    def _subgrad(self, x: Array) -> Array:
        away = x - self._set.project(x)
        # For a member, what is left of `away` is rounding, and points anywhere.
        return np.zeros_like(x) if x in self._set or not away.any() else away / norm(away)

    def _prox(self, x: Array, step: float) -> Array:
        nearest = self._set.project(x)
        distance = norm(x - nearest)
        return nearest if distance <= step else x + step / distance * (nearest - x)

    def _lmo(self, g: Array) -> Array:
        if not self.offers("lmo"):
            raise self._lacks("linear oracle: that needs a convex set with one")
        self._require_slope(g)
        return self._set.lmo(g)

    def _conjugate(self, y: Array) -> float:
        return self._set.support(y)

    def _conjugate_domain(self) -> Set:
        cone = self._set._support_domain()
        return L2Ball() if cone is None else intersect([cone, L2Ball()])

    def _point(self, x: Any) -> Array:
        return self._set._point(x)

    def _conic(self, form: Form, z: Expression) -> Expression:
        self._set._conic(form, nearest := form.variable(z.shape))
        return lp_norm_form(form, z - nearest, 2)
