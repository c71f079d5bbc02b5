"""A function behind a matrix."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.domains import snapped
from thalweg.core.algebra.factors import Factors, product
from thalweg.core.algebra.inner_solves import dual_prox, newton_prox
from thalweg.core.arrays import Array, Shape, inner, max_abs
from thalweg.core.catalogued import in_double, in_precision_of
from thalweg.core.checks import as_finite, as_floats, as_point, as_positive
from thalweg.core.errors import UnboundedError
from thalweg.core.function import Composition, Function, as_center
from thalweg.core.operators import LinearMap
from thalweg.core.set import Set, membership_tolerance

_NEEDS_FACTORS = "that needs least squares or independent rows, and an A small enough for an SVD"
_INTERIOR_STEPS = 400


class Composed(Function):
    """outer(Ax + b).

    The prox has a closed form when AAᴴ is a multiple of the identity or outer is a squared
    distance, and is an inner solve for any other convex outer. The conjugate and the oracle
    need a squared distance or independent rows.
    """

    def __init__(self, outer: Function, A: Any, b: ArrayLike | None = None) -> None:
        self.outer, self.matrix = outer, LinearMap(A)
        self.offset = None if b is None else as_finite(b, "b")
        self._parts = (outer,)
        rows = self.matrix.shape[0]
        output = outer.shape or (rows,)
        if output[0] != rows:
            raise ValueError(f"A has {rows} rows, but {outer!r} takes shape {output}")
        if self.offset is not None and self.offset.ndim:
            output = self.offset.shape
            if output[0] != rows or len(output) > 2:
                raise ValueError(f"A has {rows} rows, but b has shape {output}")
            if outer.shape is not None:
                as_center(self.offset, outer, "b")
        self.shape = self.matrix.input_shape(output)
        self.is_convex = outer.is_convex
        self.is_smooth = outer.is_smooth
        self.is_quadratic = outer.is_quadratic
        self._real_only = outer._real_only
        self._is_homogeneous = outer._is_homogeneous and self.offset is None

    def __repr__(self) -> str:
        return f"({self.outer!r}).compose({self.matrix!r})"

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        constant = self.outer.gradient_lipschitz
        return None if constant is None else constant * self.matrix.norm**2

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        if not (constant := self.outer.strong_convexity):
            return constant
        return None if (gain := self.matrix.least_gain) is None else constant * gain**2

    @cached_property
    def weak_convexity(self) -> float | None:
        constant = self.outer.weak_convexity
        return constant * self.matrix.norm**2 if constant else constant

    @cached_property
    def is_iterative(self) -> bool:
        if self._curvature:
            return not self._factors.is_direct
        return self.outer.is_iterative or self._factors.frame_bound is None

    def __call__(self, x: ArrayLike) -> float:
        return self.outer(self._image(self._point(x)))

    def grad(self, x: ArrayLike) -> Array:
        x = self._point(x)
        return self._pull_back(self.outer.grad(self._image(x)), x)

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        x = self._point(x)
        value, slope = self.outer.value_and_grad(self._image(x))
        return value, self._pull_back(slope, x)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        x, moved = self._point(x), self.matrix(as_floats(v, "v"))
        image = moved if self.is_quadratic else self._image(x)  # Any point has the same Hessian.
        return self._pull_back(self.outer.hvp(image, moved), x)

    def subgrad(self, x: ArrayLike) -> Array:
        x = self._point(x)
        return self._pull_back(self.outer.subgrad(self._image(x)), x)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        point, step = self._point(x), as_positive(step, "step")
        if not self.offers("prox"):
            raise self._lacks("prox: that needs orthogonal rows or a convex function with a prox")
        with np.errstate(all="ignore"):
            return in_precision_of(point, self._prox(in_double(point), step))

    def lmo(self, g: ArrayLike) -> Array:
        g = self._point(g)
        if not self.offers("lmo"):
            raise self._lacks(f"linear oracle: {_NEEDS_FACTORS}")
        if not self._factors.spans(g):
            raise UnboundedError(f"⟨g, u⟩ + {self!r} falls without limit along the null space of A")
        image = self.outer.lmo(self._factors.solve_adjoint(g))
        least = self._factors.solve(image if self.offset is None else image - self.offset)
        return in_precision_of(g, least.reshape(g.shape))

    def conjugate(self) -> Function:
        if not self.offers("conjugate"):
            raise self._lacks(f"conjugate: {_NEEDS_FACTORS}")
        return super().conjugate()

    def offers(self, operation: str) -> bool:
        if operation in ("grad", "hvp", "subgrad"):
            return self.outer.offers(operation)
        if operation == "prox":
            if self.outer.offers("prox"):
                return self.is_convex or self._factors.frame_bound is not None
            return self.is_convex and self.outer.offers("hvp")
        if not (self.is_convex and self._factors.is_affordable):
            return False
        needed = "lmo" if operation == "lmo" else "conjugate"
        return self.outer.offers(needed) and (bool(self._curvature) or self._factors.is_onto)

    def _prox(self, x: Array, step: float) -> Array:
        if self._curvature:
            return self._least_squares_prox(x, step * self._curvature)
        image = self._image(x)
        acts_fully = np.iscomplexobj(x) or not np.iscomplexobj(image)
        if acts_fully and self.outer.offers("prox") and (bound := self._factors.frame_bound):
            return x + self._pull_back(self.outer.prox(image, bound * step) - image, x) / bound
        if self.matrix.norm == 0:
            return x.copy()
        if not self.is_convex:
            raise self._lacks("prox at a real x, because Ax + b is complex")
        if self.offers("hvp") and self.outer._domain() is None:
            start = min(x, np.zeros_like(x), key=lambda u: step * self(u) + inner(u - x, u - x) / 2)
            return newton_prox(self, x, step, start.copy())
        flat = self._flattened  # One inner solve, not one within another.
        if not flat.outer.offers("prox"):
            raise self._lacks("prox, because its domain is restricted")
        pull_back = partial(flat._pull_back, x=x)
        return dual_prox(flat.outer, flat._image, pull_back, flat.matrix.norm or 1.0, x, step)

    @cached_property
    def _flattened(self) -> "Composed":
        if not self.outer.is_iterative:
            return self
        outer, matrix, offset = self._composition()
        return Composed(outer, matrix, offset)

    def _least_squares_prox(self, x: Array, weight: float) -> Array:
        if x.shape == self.shape and not np.iscomplexobj(x):
            solved = self._factors.damped(x / weight - self._slope_at_zero, weight)
            if solved is not None:
                return solved
        residual = self.outer.grad(self._image(x)) / self._curvature
        return x - self._factors.ridge(residual, weight, x)

    @cached_property
    def _slope_at_zero(self) -> Array:
        return self.grad(np.zeros(self.shape or ())) / self._curvature

    @cached_property
    def _factors(self) -> Factors:
        return Factors(self.matrix)

    @cached_property
    def _curvature(self) -> float:
        """The m > 0 for which outer is (m/2)‖z − centre‖² plus a constant, or else 0."""
        form = self.outer._isotropic()
        return 0.0 if form is None else max(form[0], 0.0)

    def _conjugate_value(self, y: Array) -> float:
        if not self._factors.spans(y):
            return math.inf
        if self._curvature:
            u = self.lmo(-y)
            return inner(y, u) - self(u)
        dual = self._factors.solve_adjoint(y)
        paid = 0.0 if self.offset is None else inner(dual, np.broadcast_to(self.offset, dual.shape))
        conjugate = self.outer.conjugate()
        slack = membership_tolerance(y) * max_abs(dual)
        return conjugate(snapped(in_precision_of(y, dual), conjugate._domain(), slack)) - paid

    def _conjugate_domain(self) -> Set | None:
        return self._factors.row_space

    def _isotropic(self) -> tuple[float, Array | float] | None:
        if self.outer._isotropic() is None or self._curvature or not self.is_convex:
            return None
        return 0.0, self.matrix.adjoint(self.outer.grad(self._image(np.zeros(self.shape or ()))))

    def _interior(self, like: Array) -> Array | None:
        """A point whose image is inside the domain, sought by alternating projections."""
        x = np.zeros_like(like)
        inside, domain = self.outer._interior(self._image(x)), self.outer._domain()
        if inside is None or domain is None or math.isfinite(self(x)):
            return None if inside is None else x
        for margin in 0.5 ** (np.arange(_INTERIOR_STEPS) / 10):
            # The aim is the domain, moved by a shrinking margin towards a point inside it.
            image = self._image(x)
            aim = domain.project(image - margin * inside) + margin * inside
            x = x + self._factors.ridge(aim - image, 1e8 / (self.matrix.norm or 1.0) ** 2, x)
            if math.isfinite(self(x)):
                return x
        return None

    def _within(self, lower: Array, upper: Array) -> Function:
        # Bounds on x are no bounds on Ax, but the outer function still gets a run of its own.
        fresh = self.outer._within(np.array(-math.inf), np.array(math.inf))
        return self if fresh is self.outer else Composed(fresh, self.matrix, self.offset)

    def _image(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            image = self.matrix(x)
        if self.offset is None:
            return image
        if image.shape != self.offset.shape and self.offset.ndim:
            raise ValueError(f"{self!r} takes x of shape {self.shape}, but x has shape {x.shape}")
        return image + self.offset

    def _pull_back(self, slope: Array, x: Array) -> Array:
        with np.errstate(all="ignore"):  # Outside the domain, the slope is not finite.
            return in_precision_of(x, self.matrix.adjoint(slope, like=x))

    def _composition(self) -> Composition:
        return self._behind(self.outer._composition())

    def _composition_for(self, shape: Shape) -> Composition:
        return self._behind(self.outer._composition_for(self._image(np.zeros(shape)).shape))

    def _behind(self, composition: Composition) -> Composition:
        """The outer function's own composition, with A and b folded into it."""
        outer, matrix, offset = composition
        moved = self.offset
        if matrix is not None:
            if matrix.shape[1] != self.matrix.shape[0]:
                return Composition(self.outer, self.matrix, self.offset)
            if moved is not None:
                moved = matrix(moved if moved.ndim else np.full(matrix.shape[1], moved))
        if offset is not None:
            moved = offset if moved is None else moved + offset
        return Composition(
            outer, self.matrix if matrix is None else product(matrix, self.matrix), moved
        )

    def _point(self, x: ArrayLike) -> Array:
        point, columns = as_point(x, self, None, real=self._real_only), self.matrix.shape[1]
        if point.size != columns and (point.ndim != 2 or len(point) != columns):
            raise ValueError(f"A has {columns} columns, but x has shape {point.shape}")
        return point
