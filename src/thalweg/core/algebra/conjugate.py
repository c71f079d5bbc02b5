"""Conjugates, whose operations are those of the function read backwards."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.domains import Moved
from thalweg.core.algebra.inner_solves import solve_definite
from thalweg.core.catalogued import in_double, in_precision_of
from thalweg.core.checks import as_floats, as_positive
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.errors import UnboundedError
from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array


class Conjugate(Function):
    """f*(y) = sup ⟨y, x⟩ − f(x), for a convex f that knows these values."""

    is_convex = True

    def __init__(self, f: Function) -> None:
        self.f = f
        self._parts = (f,)
        self.shape, self.is_separable, self._real_only = f.shape, f.is_separable, f._real_only

    def __repr__(self) -> str:
        return f"({self.f!r}).conjugate()"

    @cached_property
    def is_smooth(self) -> bool:
        return (self.f._is_strictly_convex or bool(self.f.strong_convexity)) and self.f.offers(
            "lmo"
        )

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        return 1 / constant if self.is_smooth and (constant := self.f.strong_convexity) else None

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        return 1 / constant if (constant := self.f.gradient_lipschitz) else None

    def __call__(self, x: ArrayLike) -> float:
        return float(self.f._conjugate_value(self._point(x)))

    def grad(self, x: ArrayLike) -> Array:
        try:
            return self.subgrad(x) if self.is_smooth else super().grad(x)
        except UnboundedError:
            return np.full_like(self._point(x), math.nan)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        if not self.offers("hvp"):
            return super().hvp(x, v)
        y, v = self._point(x), in_double(as_floats(v, "v"))
        primal = self.grad(in_double(y))
        if self.is_separable and not np.iscomplexobj(primal):
            with np.errstate(all="ignore"):
                return in_precision_of(y, v / self.f.hvp(primal, np.ones_like(v)))
        return in_precision_of(y, solve_definite(lambda w: self.f.hvp(primal, w), v))

    def subgrad(self, x: ArrayLike) -> Array:
        return self.f.lmo(-self._point(x))

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        point, step = self._point(x), as_positive(step, "step")
        y = in_double(point)
        moreau = y - step * self.f.prox(y / step, 1 / step)
        # The subtraction can round to a point just outside the domain.
        domain = self._domain()
        return in_precision_of(point, moreau if domain is None else domain.project(moreau))

    def lmo(self, g: ArrayLike) -> Array:
        if not math.isfinite(self.f(x := -self._point(g))):
            raise UnboundedError(f"⟨g, u⟩ + {self!r} falls without limit for this g")
        return self.f.subgrad(x)

    def conjugate(self) -> Function:
        return self.f

    def offers(self, operation: str) -> bool:
        if operation == "hvp":
            return self.is_smooth and self.f.offers("hvp")
        mirrored = {"subgrad": "lmo", "lmo": "subgrad", "prox": "prox"}.get(operation)
        return self.f.offers(mirrored) if mirrored else super().offers(operation)

    def _domain(self) -> Set | None:
        return self.f._conjugate_domain()

    def _interior(self, like: Array) -> Array | None:
        if self._domain() is None or not self.f.is_smooth:
            return None
        inside = self.f._interior(like)
        return self.f.grad(np.zeros_like(like) if inside is None else inside)

    def _point(self, x: ArrayLike) -> Array:
        return self.f._point(x)

    def _conic(self, form: Form, z: Expression) -> Expression:
        return form.conjugate(self.f._conic, z)


class Dilated(Function):
    """weight·g(y/weight) for a positive weight: the conjugate of weight·g*."""

    def __init__(self, g: Function, weight: float) -> None:
        self.g, self.weight = g, weight
        self._parts = (g,)
        self.shape, self.is_separable, self._real_only = g.shape, g.is_separable, g._real_only
        self.is_convex, self.is_smooth, self.is_quadratic = g.is_convex, g.is_smooth, g.is_quadratic

    def __repr__(self) -> str:
        return f"{self.weight:g} * ({self.g!r})(y / {self.weight:g})"

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        constant = self.g.gradient_lipschitz
        return None if constant is None else constant / self.weight

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        constant = self.g.strong_convexity
        return None if constant is None else constant / self.weight

    def __call__(self, x: ArrayLike) -> float:
        return self.weight * self.g(self._shrunk(x))

    def grad(self, x: ArrayLike) -> Array:
        return self.g.grad(self._shrunk(x))

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return self.g.hvp(self._shrunk(x), v) / self.weight

    def subgrad(self, x: ArrayLike) -> Array:
        return self.g.subgrad(self._shrunk(x))

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        step = as_positive(step, "step") / self.weight
        return self.weight * self.g.prox(self._point(x) / self.weight, step)

    def lmo(self, g: ArrayLike) -> Array:
        return self.weight * self.g.lmo(g)

    def conjugate(self) -> Function:
        return self.weight * self.g.conjugate()

    def offers(self, operation: str) -> bool:
        return self.g.offers(operation)

    def _shrunk(self, x: ArrayLike) -> Array:
        """y/weight, kept from rounding out of a box that y is in."""
        y, domain = self._point(x), self._moved_domain
        if domain is not None and domain._is_box(y) and y in domain:
            return domain.set.project(y / self.weight)
        return y / self.weight

    @cached_property
    def _moved_domain(self) -> Moved | None:
        domain = self.g._domain()
        return None if domain is None else Moved(domain, self.weight)

    def _isotropic(self) -> tuple[float, Array | float] | None:
        form = self.g._isotropic()
        return None if form is None else (form[0] / self.weight, form[1])

    def _domain(self) -> Set | None:
        return self._moved_domain

    def _interior(self, like: Array) -> Array | None:
        point = self.g._interior(like)
        return None if point is None else self.weight * point

    def _point(self, x: ArrayLike) -> Array:
        return self.g._point(x)

    def _conic(self, form: Form, z: Expression) -> Expression:
        return self.weight * self.g._conic(form, z / self.weight)
