"""A set as a function, and that function's conjugate."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.domains import Moved
from thalweg.core.catalogued import in_double, in_precision_of
from thalweg.core.checks import as_positive
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.errors import UnboundedError
from thalweg.core.function import Function, as_center
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, all_finite


def require_set(C: object) -> None:
    """Refuse an argument C that is not a set."""
    if not isinstance(C, Set):
        raise TypeError(f"C must be a thalweg Set, not {type(C).__name__}")


class _OfSet(Function):
    def __init__(self, C: Set) -> None:
        require_set(C)
        self._set = C
        self.shape = C.shape
        self.is_iterative, self._real_only = C.is_iterative, C._real_only
        self.is_separable = C._bounds() is not None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._set!r})"

    def _point(self, x: ArrayLike) -> Array:
        return self._set._point(x)


class Indicator(_OfSet):
    """0 on the set C and +∞ elsewhere."""

    def __init__(self, C: Set) -> None:
        super().__init__(C)
        self.is_convex = C.is_convex

    def __call__(self, x: ArrayLike) -> float:
        return 0.0 if x in self._set else math.inf

    def subgrad(self, x: ArrayLike) -> Array:
        if x not in self._set:
            raise ValueError(f"x is outside {self._set!r}, where the indicator has no subgradient")
        return np.zeros_like(self._point(x))

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        as_positive(step, "step")
        return self._set.project(x)

    def lmo(self, g: ArrayLike) -> Array:
        return self._set.lmo(g)

    def conjugate(self) -> Function:
        if not self.offers("conjugate"):
            raise self._lacks("conjugate, because its set has no support function")
        return Support(self._set)

    def shift(self, c: ArrayLike) -> Function:
        if not self.offers("prox"):
            return super().shift(c)
        return Indicator(Moved(self._set, offset=as_center(c, self)))

    def offers(self, operation: str) -> bool:
        of_set = {"prox": "project", "lmo": "lmo", "conjugate": "support"}.get(operation)
        return self._set.offers(of_set) if of_set else super().offers(operation)

    def _indicated(self) -> Set:
        return self._set

    def _domain(self) -> Set:
        return self._set

    def _conic(self, form: Form, z: Expression) -> Expression:
        self._set._conic(form, z)
        return Expression.of(0.0)


class Support(_OfSet):
    """The largest ⟨x, s⟩ over the members s of the set C."""

    is_convex = _is_homogeneous = True

    def __call__(self, x: ArrayLike) -> float:
        return self._set.support(self._point(x))

    def subgrad(self, x: ArrayLike) -> Array:
        x = self._point(x)
        return self._set.lmo(-x) if all_finite(x) else np.full_like(x, math.nan)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        if not self._set.is_convex:
            raise self._lacks("prox, because its set is not convex")
        x, step = self._point(x), as_positive(step, "step")
        shrunk = in_double(x) / step
        moreau = step * (shrunk - self._set.project(shrunk))
        domain = self._domain()
        return in_precision_of(x, moreau if domain is None else domain.project(moreau))

    def lmo(self, g: ArrayLike) -> Array:
        g = self._point(g)
        if self.conjugate()(-g):
            raise UnboundedError(f"⟨g, u⟩ + {self!r} falls without limit: −g is outside the set")
        return np.zeros_like(g)

    def conjugate(self) -> Function:
        if not self._set.is_convex:
            raise self._lacks("conjugate, because its set is not convex")
        return Indicator(self._set)

    def offers(self, operation: str) -> bool:
        if operation in ("prox", "lmo", "conjugate"):
            return self._set.is_convex and self._set.offers("project")
        return self._set.offers("lmo") if operation == "subgrad" else super().offers(operation)

    def _domain(self) -> Set | None:
        return self._set._support_domain()

    def _conic(self, form: Form, z: Expression) -> Expression:
        return form.conjugate(self._set._conic, z)
