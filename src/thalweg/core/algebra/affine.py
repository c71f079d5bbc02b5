"""A function behind a matrix."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.domains import without_rounding
from thalweg.core.algebra.factors import Factors, product
from thalweg.core.algebra.inner_solves import Taylor, dual_prox, newton_prox
from thalweg.core.catalogued import in_double, in_precision_of
from thalweg.core.checks import as_finite, as_floats, as_point, as_positive
from thalweg.core.errors import UnboundedError
from thalweg.core.function import Composition, Function, as_center
from thalweg.core.operators import LinearMap
from thalweg.core.set import Set, membership_tolerance
from thalweg.numerics.arrays import Array, Shape, inner, max_abs
from thalweg.numerics.rounding import row_allowance

_NEEDS_FACTORS = "that needs least squares or independent rows, and an A of at most 2e7 entries"
_INTERIOR_STEPS = 400
_CANCELLED = 1e-12


class Composed(Function):
    """outer(Ax + b).

    The prox has a closed form when AAᴴ is a multiple of the identity or outer is a squared
    distance, and is an inner solve for any other convex outer. The conjugate and the oracle
    need a squared distance or independent rows.
    """

    def __init__(self, outer: Function, A: Any, b: ArrayLike | None = None) -> None:
        self._outer, self._matrix = outer, LinearMap(A)
        self._offset = None if b is None else as_finite(b, "b")
        self._parts = (outer,)
        rows = self._matrix.shape[0]
        output = outer.shape or (rows,)
        if output[0] != rows:
            raise ValueError(f"A has {rows} rows, but {outer!r} takes shape {output}")
        if self._offset is not None and self._offset.ndim:
            output = self._offset.shape
            if output[0] != rows or len(output) > 2:
                raise ValueError(f"A has {rows} rows, but b has shape {output}")
            if outer.shape is not None:
                as_center(self._offset, outer, "b")
        self.shape = self._matrix.input_shape(output)
        self.is_convex = outer.is_convex
        self.is_smooth = outer.is_smooth
        self.is_quadratic = outer.is_quadratic
        self._real_only = outer._real_only
        self._is_homogeneous = outer._is_homogeneous and self._offset is None

    def __repr__(self) -> str:
        return f"({self._outer!r}).compose({self._matrix!r})"

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        constant = self._outer.gradient_lipschitz
        return None if constant is None else constant * self._matrix.norm**2

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        if not (constant := self._outer.strong_convexity):
            return constant
        return None if (gain := self._matrix.least_gain) is None else constant * gain**2

    @cached_property
    def weak_convexity(self) -> float | None:
        constant = self._outer.weak_convexity
        return constant * self._matrix.norm**2 if constant else constant

    @cached_property
    def is_iterative(self) -> bool:
        if self._curvature:
            return not self._factors.is_direct
        return self._outer.is_iterative or self._factors.frame_bound is None

    def __call__(self, x: ArrayLike) -> float:
        x = self._point(x)
        value = self._outer(self._settled_image(x))
        return folded_value(self, x) if value == math.inf and self._is_nested else value

    def grad(self, x: ArrayLike) -> Array:
        x = self._point(x)
        return self._pull_back(self._outer.grad(self._image(x)), x)

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        x = self._point(x)
        value, slope = self._outer.value_and_grad(self._image(x))
        return value, self._pull_back(slope, x)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        x, moved = self._point(x), self._matrix(as_floats(v, "v"))
        image = moved if self.is_quadratic else self._image(x)  # Any point has the same Hessian.
        return self._pull_back(self._outer.hvp(image, moved), x)

    def subgrad(self, x: ArrayLike) -> Array:
        x = self._point(x)
        return self._pull_back(self._outer.subgrad(self._settled_image(x)), x)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        point, step = self._point(x), as_positive(step, "step")
        if not self.offers("prox"):
            raise self._lacks("prox: that needs orthogonal rows or a convex function with a prox")
        with np.errstate(all="ignore"):
            u = self._prox(in_double(point), step)
        if self._may_jump:  # What is left of a cancelled entry of x points anywhere.
            u = np.where(np.abs(u) <= _CANCELLED * np.abs(point), 0, u)
        return in_precision_of(point, u)

    def lmo(self, g: ArrayLike) -> Array:
        g = self._point(g)
        if not self.offers("lmo"):
            raise self._lacks(f"linear oracle: {_NEEDS_FACTORS}")
        if not self._factors.spans(g):
            raise UnboundedError(f"⟨g, u⟩ + {self!r} falls without limit along the null space of A")
        image = self._outer.lmo(-self._dual_point(-g))
        least = self._factors.solve(image if self._offset is None else image - self._offset)
        return in_precision_of(g, least.reshape(g.shape))

    def conjugate(self) -> Function:
        if not self.offers("conjugate"):
            raise self._lacks(f"conjugate: {_NEEDS_FACTORS}")
        return super().conjugate()

    def offers(self, operation: str) -> bool:
        if operation in ("grad", "hvp", "subgrad"):
            return self._outer.offers(operation)
        if operation == "prox":
            if self._outer.offers("prox"):
                return self.is_convex or self._factors.frame_bound is not None
            return self.is_convex and self._outer.offers("hvp")
        if not (self.is_convex and self._factors.is_affordable):
            return False
        needed = "lmo" if operation == "lmo" else "conjugate"
        return self._outer.offers(needed) and (bool(self._curvature) or self._factors.is_onto)

    def _prox(self, x: Array, step: float) -> Array:
        if self._curvature:
            return self._least_squares_prox(x, step * self._curvature)
        image = self._image(x)
        acts_fully = np.iscomplexobj(x) or not np.iscomplexobj(image)
        if acts_fully and self._outer.offers("prox") and (bound := self._factors.frame_bound):
            return x + self._pull_back(self._outer.prox(image, bound * step) - image, x) / bound
        if self._matrix.norm == 0:
            return x.copy()
        if not self.is_convex:
            raise self._lacks("prox at a real x, because Ax + b is complex")
        if self.offers("hvp") and self._outer._domain() is None:
            start = min(x, np.zeros_like(x), key=lambda u: step * self(u) + inner(u - x, u - x) / 2)
            return newton_prox(partial(Taylor, self), x, step, start.copy())
        # One inner solve, not one within another.
        flat = folded(self, x.shape) if self._outer.is_iterative else self
        if not flat._outer.offers("prox"):
            raise self._lacks("prox, because its domain is restricted")
        pull_back = partial(flat._pull_back, x=x)
        return dual_prox(flat._outer, flat._image, pull_back, flat._matrix.norm or 1.0, x, step)

    def _least_squares_prox(self, x: Array, weight: float) -> Array:
        if x.shape == self.shape and not np.iscomplexobj(x):
            solved = self._factors.damped(x / weight - self._slope_at_zero, weight)
            if solved is not None:
                return solved
        residual = self._outer.grad(self._image(x)) / self._curvature
        return x - self._factors.ridge(residual, weight, x)

    @cached_property
    def _slope_at_zero(self) -> Array:
        return self.grad(np.zeros(self.shape or ())) / self._curvature

    @cached_property
    def _factors(self) -> Factors:
        return Factors(self._matrix)

    @cached_property
    def _curvature(self) -> float:
        """The m > 0 for which outer is (m/2)‖z − centre‖² plus a constant, or else 0."""
        form = self._outer._isotropic()
        return 0.0 if form is None else max(form[0], 0.0)

    def _conjugate_value(self, y: Array) -> float:
        if not self._factors.spans(y):
            return math.inf
        if self._curvature:
            u = self.lmo(-y)
            return inner(y, u) - self(u)
        dual = self._dual_point(y)
        paid = (
            0.0 if self._offset is None else inner(dual, np.broadcast_to(self._offset, dual.shape))
        )
        return self._outer.conjugate()(dual) - paid

    def _dual_point(self, y: Array) -> Array:
        """The z with Aᴴz = y, which rounding does not take out of the domain of outer*."""
        z = in_precision_of(y, self._factors.solve_adjoint(y))
        if self._curvature or not self._outer.offers("conjugate"):
            return z
        return without_rounding(z, self._outer.conjugate(), membership_tolerance(y) * max_abs(z))

    def _conjugate_domain(self) -> Set | None:
        return self._factors.row_space

    def _isotropic(self) -> tuple[float, Array | float] | None:
        if self._outer._isotropic() is None or self._curvature or not self.is_convex:
            return None
        return 0.0, self._matrix.adjoint(self._outer.grad(self._image(np.zeros(self.shape or ()))))

    def _interior(self, like: Array) -> Array | None:
        """A point whose image is inside the domain, sought by alternating projections."""
        x = np.zeros_like(like)
        inside, domain = self._outer._interior(self._image(x)), self._outer._domain()
        if inside is None or domain is None or math.isfinite(self(x)):
            return None if inside is None else x
        for margin in 0.5 ** (np.arange(_INTERIOR_STEPS) / 10):
            # The aim is the domain, moved by a shrinking margin towards a point inside it.
            image = self._image(x)
            aim = domain.project(image - margin * inside) + margin * inside
            x = x + self._factors.ridge(aim - image, 1e8 / (self._matrix.norm or 1.0) ** 2, x)
            if math.isfinite(self(x)):
                return x
        return None

    def _within(self, lower: Array, upper: Array) -> Function:
        # Bounds on x are no bounds on Ax, but the outer function still gets a run of its own.
        fresh = self._outer._within(np.array(-math.inf), np.array(math.inf))
        return self if fresh is self._outer else Composed(fresh, self._matrix, self._offset)

    def _image(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            image = self._matrix(x)
        if self._offset is None:
            return image
        if image.shape != self._offset.shape and self._offset.ndim:
            raise ValueError(f"{self!r} takes x of shape {self.shape}, but x has shape {x.shape}")
        return image + self._offset

    def _settled_image(self, x: Array) -> Array:
        """Ax + b, without the rounding that would take it off a thin domain or an exact 0."""
        image = self._image(x)
        if not self._may_jump:
            return image
        size = self._factors.magnitudes(x) + (0.0 if self._offset is None else np.abs(self._offset))
        slack = membership_tolerance(x) * size
        if not membership_tolerance(x):
            return without_rounding(image, self._outer, slack)
        sums = self._matrix.row_sums.reshape(-1, *[1] * (image.ndim - 1))
        reach = np.maximum(slack, row_allowance(np.asarray(size), sums, x))
        return without_rounding(image, self._outer, slack, reach)

    @cached_property
    def _may_jump(self) -> bool:
        """Whether rounding can change outer by much, as it does an indicator or ‖·‖₀."""
        outer = self._outer
        return not outer.is_smooth and (outer.weak_convexity is None or outer._domain() is not None)

    @cached_property
    def _is_nested(self) -> bool:
        return not self.is_smooth and self._outer._composition().outer is not self._outer

    def _pull_back(self, slope: Array, x: Array) -> Array:
        with np.errstate(all="ignore"):  # Outside the domain, the slope is not finite.
            return in_precision_of(x, self._matrix.adjoint(slope, like=x))

    def _composition(self) -> Composition:
        return self._behind(self._outer._composition(), self._matrix.shape[:1])

    def _composition_for(self, shape: Shape) -> Composition:
        image_shape = self._image(np.zeros(shape)).shape
        return self._behind(self._outer._composition_for(image_shape), image_shape)

    def _behind(self, composition: Composition, image_shape: Shape) -> Composition:
        """The outer function's own composition, with A and b folded into it."""
        outer, matrix, offset = composition
        moved = self._offset
        if matrix is not None:
            if matrix.shape[1] != self._matrix.shape[0]:
                return Composition(self._outer, self._matrix, self._offset)
            if moved is not None:
                moved = matrix(moved if moved.ndim else np.full(image_shape, moved))
        if offset is not None:
            moved = offset if moved is None else moved + offset
        return Composition(
            outer, self._matrix if matrix is None else product(matrix, self._matrix), moved
        )

    def _point(self, x: ArrayLike) -> Array:
        point, columns = as_point(x, self, None, real=self._real_only), self._matrix.shape[1]
        if point.size != columns and (point.ndim != 2 or len(point) != columns):
            raise ValueError(f"A has {columns} columns, but x has shape {point.shape}")
        return point


def folded(f: Function, shape: Shape) -> Composed:
    """A function that has a matrix, with all its matrices and shifts as one Ax + b."""
    known: dict[Shape, Composed] = vars(f).setdefault("_folded", {})
    if shape not in known:
        known[shape] = Composed(*f._composition_for(shape))
    return known[shape]


def folded_value(f: Function, x: Array) -> float:
    """f(x), where step by step it is +∞. The rule for rounding applies to the whole Ax + b."""
    whole = folded(f, x.shape)
    return whole._outer(whole._settled_image(x))
