"""What the library's own sets share: checked arguments, and arithmetic in double precision."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.checks import as_point, require_finite
from thalweg.core.errors import UnboundedError
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, all_finite, inner, max_abs

_MAX_REFINEMENTS = 8


def in_double(x: Array) -> Array:
    """The array as float64 or complex128. A copy is avoided."""
    return x if x.dtype.char in "dD" else x.astype(np.result_type(x, np.float64))


def in_precision_of(x: Array, result: ArrayLike) -> Array:
    """The result, rounded to single precision if x has it."""
    result = np.asarray(result)
    kind = np.result_type(x, np.complex64) if result.dtype.kind == "c" else x.dtype
    return result.astype(kind, copy=False)


class CataloguedSet(Set):
    """A set whose `_project`, `_lmo`, `_support` and `_violation` get a finite, double array.

    They must not write to it. Answers go back in the caller's precision. A point that is not
    finite projects to NaN, so that a diverging method is reported by its loop.
    """

    _ndim: int | None = None  # 2 for a set of matrices.
    _is_square: bool = False
    _reshapes: bool = False  # Whether x may have any shape with the right number of entries.

    def project(self, x: ArrayLike) -> Array:
        point = self._point(x)
        if not all_finite(point):
            return np.full_like(point, math.nan)
        nearest = in_precision_of(point, self._project(in_double(point)))
        return nearest.copy() if np.may_share_memory(nearest, point) else nearest

    def lmo(self, g: ArrayLike) -> Array:
        direction = self._point(g)
        require_finite(direction, "g")
        return in_precision_of(direction, self._lmo(in_double(direction)))

    def support(self, y: ArrayLike) -> float:
        direction = self._point(y)
        if not all_finite(direction):
            return math.nan
        domain = self._support_domain()
        if domain is not None and direction not in domain:
            return math.inf
        return float(self._support(in_double(direction)))

    def violation(self, x: ArrayLike) -> float:
        point = self._point(x)
        return max(0.0, float(self._violation(in_double(point)))) if all_finite(point) else math.inf

    def offers(self, operation: str) -> bool:
        if operation == "support" and (self.is_cone or self.offers("lmo")):
            return self.is_convex or self.offers("lmo")
        hook = f"_{operation}"
        return getattr(type(self), hook) is not getattr(CataloguedSet, hook)

    def _project(self, x: Array) -> Array:
        return super().project(x)

    def _lmo(self, g: Array) -> Array:
        return super().lmo(g)

    def _support(self, y: Array) -> float:
        """The support function at a member of `_support_domain`."""
        if self.is_cone and self.is_convex:
            return 0.0
        try:
            return inner(y, self._lmo(-y))
        except UnboundedError:
            return math.inf

    def _support_domain(self) -> Set | None:
        """For a convex cone, its polar."""
        from thalweg.core.intersections.polar import Polar

        return Polar(self) if self.is_cone and self.is_convex and not self.is_bounded else None

    def _violation(self, x: Array) -> float:
        return max_abs(x - self._project(x))

    def _refined(self, project: Callable[[Array], Array], x: Array) -> Array:
        """Project until x is a member: from far away, the first answer has large rounding."""
        for _ in range(_MAX_REFINEMENTS):
            start, x = x, project(x)
            if max_abs(start) <= 4 * max_abs(x) and x in self:
                break
        return x

    def _point(self, x: Any) -> Array:
        point = as_point(x, self, None, real=self._real_only)
        if self.shape is not None:
            fits = self._reshapes and point.size == math.prod(self.shape)
            as_point(point, self, None if fits else self.shape, real=False)
        wrong_ndim = self._ndim not in (None, point.ndim)
        if wrong_ndim or (self._is_square and point.shape[0] != point.shape[1]):
            kind = "square matrix" if self._is_square else "matrix" if self._ndim == 2 else "vector"
            raise ValueError(f"{self!r} takes a {kind}, but x has shape {point.shape}")
        if not point.size:
            raise ValueError(f"{self!r} takes x with at least one entry, not shape {point.shape}")
        return point
