"""Sums of functions, which `+` returns."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from operator import add as plus
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.conjugate import Conjugate
from thalweg.core.algebra.convolution import InfimalConvolution
from thalweg.core.algebra.domains import Flat, Moved
from thalweg.core.algebra.indicator import Indicator
from thalweg.core.algebra.linear import Linear
from thalweg.core.catalogued import in_precision_of
from thalweg.core.checks import as_floats, as_number, as_positive, common_shape
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.function import Function
from thalweg.core.intersections.intersection import intersect
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape, inner, max_abs

_BISECTIONS = 60


def add(functions: Iterable[Function]) -> Function:
    """The sum of any number of functions, with nested sums flattened."""
    terms = [term for f in functions for term in f._summands()]
    if not terms:
        return Constant(0.0)
    return terms[0] if len(terms) == 1 else Sum(terms)


class Constant(Function):
    """The same value everywhere."""

    is_convex = is_increasing = is_separable = is_quadratic = True
    gradient_lipschitz = strong_convexity = 0.0

    def __init__(self, value: float, shape: Shape | None = None) -> None:
        self.value, self.shape = as_number(value, "a constant added to a function"), shape

    def __repr__(self) -> str:
        return f"{self.value:g}"

    def __call__(self, x: ArrayLike) -> float:
        return self.value

    def grad(self, x: ArrayLike) -> Array:
        return np.zeros_like(self._point(x))

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return np.zeros_like(self._point(v))

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        as_positive(step, "step")
        return self._point(x).copy()

    def lmo(self, g: ArrayLike) -> Array:
        return Linear(0.0).lmo(g)

    def conjugate(self) -> Function:
        return Linear(0.0).conjugate() - self.value

    def _isotropic(self) -> tuple[float, float]:
        return 0.0, 0.0

    def _point(self, x: ArrayLike) -> Array:
        return as_floats(x, "x")

    def _conic(self, form: Form, z: Expression) -> Expression:
        return Expression.of(self.value)


class Sum(Function):
    """The sum of several terms."""

    def __init__(self, terms: Sequence[Function]) -> None:
        self.terms = self._parts = tuple(terms)
        self.shape = common_shape(terms)
        self.is_convex = all(term.is_convex for term in terms)
        self.is_smooth = all(term.is_smooth for term in terms)
        self.is_increasing = all(term.is_increasing for term in terms)
        self.is_separable = all(term.is_separable for term in terms)
        self.is_quadratic = all(term.is_quadratic for term in terms)
        self._is_homogeneous = all(term._is_homogeneous for term in terms)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        return _total(term.gradient_lipschitz for term in self.terms)

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        return sum(term.strong_convexity or 0.0 for term in self.terms) if self.is_convex else None

    @cached_property
    def weak_convexity(self) -> float | None:
        return _total(term.weak_convexity for term in self.terms)

    @cached_property
    def is_iterative(self) -> bool:
        return any(term.is_iterative for term in self._prox_chain or self.terms)

    def __call__(self, x: ArrayLike) -> float:
        return sum(term(x) for term in self.terms)

    def grad(self, x: ArrayLike) -> Array:
        return reduce(plus, (term.grad(x) for term in self.terms))

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        values, gradients = zip(*(term.value_and_grad(x) for term in self.terms), strict=True)
        return sum(values), reduce(plus, gradients)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        return reduce(plus, (term.hvp(x, v) for term in self.terms))

    def subgrad(self, x: ArrayLike) -> Array:
        return reduce(plus, (term.subgrad(x) for term in self.terms))

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        if (chain := self._prox_chain) is None:
            raise self._lacks("closed-form prox; `minimize` can solve for it by splitting")
        x, step = self._point(x), as_positive(step, "step")
        curvature, slope = self._isotropic_part(x)
        damping = 1 + step * curvature
        u = in_precision_of(x, (x - step * slope) / damping)
        return reduce(lambda u, term: term.prox(u, step / damping), chain, u)

    def lmo(self, g: ArrayLike) -> Array:
        if not self.offers("lmo"):
            raise self._lacks("linear oracle")
        g = self._point(g)
        curvature, slope = self._isotropic_part(g)
        if not (curvature or self._rest):
            return Linear(slope).lmo(g)
        tilt = in_precision_of(g, g + slope)
        if curvature:
            start = -tilt / curvature
            return reduce(
                lambda u, term: term.prox(u, 1 / curvature), self._prox_chain or [], start
            )
        return self._rest[0].lmo(tilt) if len(self._rest) == 1 else _box_oracle(self._rest, tilt)

    def conjugate(self) -> Function:
        if self._offers_dual("conjugate"):
            return Conjugate(self)
        if (halves := self._dual_halves) is None:
            raise self._lacks("conjugate: it is not two convex terms with proxes and conjugates")
        return InfimalConvolution(*halves)

    def shift(self, c: ArrayLike) -> Function:
        return add(t if isinstance(t, Constant) else t.shift(c) for t in self.terms)

    def compose(self, A: Any, b: ArrayLike | None = None) -> Function:
        if self.offers("prox") and self._offers_dual("conjugate"):
            return super().compose(A, b)
        # Apart, each term stays visible to the solvers and to the duality gap.
        return add(t if isinstance(t, Constant) else t.compose(A, b) for t in self.terms)

    def offers(self, operation: str) -> bool:
        if operation == "prox":
            return self._prox_chain is not None
        if operation == "lmo":
            return self._offers_dual("lmo")
        if operation == "conjugate":
            return self._offers_dual("conjugate") or self._dual_halves is not None
        return all(term.offers(operation) for term in self.terms)

    def _offers_dual(self, operation: str) -> bool:
        if self._isotropic_part()[0]:
            return self.is_convex and self._prox_chain is not None
        if len(self._rest) == 2 and _is_clipped(self._rest):
            f, box = self._rest
            return box._set.is_bounded and f.offers("subgrad") and f._domain() is None
        return len(self._rest) <= 1 and all(t.is_convex and t.offers(operation) for t in self._rest)

    @cached_property
    def _dual_halves(self) -> tuple[Function, Function] | None:
        """The conjugates of two parts that add up to the sum, if both have a prox."""
        if len(self._rest) != 2 or not self.is_convex:
            return None
        halves = add([self._rest[0], *self._isotropic_terms]), self._rest[1]
        if not all(half.offers("conjugate") and half.offers("prox") for half in halves):
            return None
        first, second = (half.conjugate() for half in halves)
        return (first, second) if first.offers("prox") and second.offers("prox") else None

    @cached_property
    def _isotropic_terms(self) -> list[Function]:
        return [term for term in self.terms if term.is_convex and term._isotropic() is not None]

    @cached_property
    def _rest(self) -> list[Any]:
        """The terms that are not convex and isotropic, then one indicator for all the sets."""
        rest = [term for term in self.terms if term not in self._isotropic_terms]
        sets = [one for term in rest if (one := term._indicated()) is not None]
        indicators = [Indicator(intersect(sets))] if sets else []
        return [term for term in rest if term._indicated() is None] + indicators

    @cached_property
    def _prox_chain(self) -> list[Function] | None:
        """The terms whose proxes, applied in turn, give the prox of the sum."""
        rest = self._rest
        if len(rest) > 2 or not all(term.offers("prox") for term in rest):
            return None
        if len(rest) <= 1 or _is_clipped(rest):
            return rest
        for first, second in (rest, rest[::-1]):
            convex = first.is_convex and second.is_convex
            if convex and second._unscaled()[1]._prox_follows(first._unscaled()[1]):
                return [first, second]
        return None

    def _isotropic_part(self, like: Array | None = None) -> tuple[float, Array | float]:
        """The (m, c) of the terms that are left out of `_rest`; c is real if `like` is."""
        forms = [form for term in self._isotropic_terms if (form := term._isotropic())]
        slope: Any = sum(slope for _, slope in forms)
        keep_phase = like is None or np.iscomplexobj(like)
        return sum(curvature for curvature, _ in forms), slope if keep_phase else np.real(slope)

    def _isotropic(self) -> tuple[float, Array | float] | None:
        return None if self._rest else self._isotropic_part()

    def _conjugate_value(self, y: Array) -> float:
        curvature, slope = self._isotropic_part(y)
        if curvature or len(self._rest) > 1:
            u = self.lmo(-y)
            # u is in the sets up to rounding, which exact membership would hold against it.
            value = sum(term(u) for term in self.terms if term._indicated() is None)
            return math.inf if value == math.inf else inner(y, u) - value
        at_zero = sum(term(np.zeros_like(y)) for term in self._isotropic_terms)
        if not self._rest:
            return Linear(slope).conjugate()(y) - at_zero
        return self._rest[0].conjugate().shift(slope)(y) - at_zero

    def _conjugate_domain(self) -> Set | None:
        curvature, slope = self._isotropic_part()
        if curvature or len(self._rest) > 1:
            return None
        if not self._rest:
            return Flat(slope)
        domain = self._rest[0].conjugate()._domain()
        return None if domain is None else Moved(domain, offset=slope)

    def _domain(self) -> Set | None:
        domains = [domain for term in self.terms if (domain := term._domain()) is not None]
        return intersect(domains) if domains else None

    def _interior(self, like: Array) -> Array | None:
        points = [point for term in self.terms if (point := term._interior(like)) is not None]
        return min(points, key=self, default=None)

    def _within(self, lower: Array, upper: Array) -> Function:
        return Sum([term._within(lower, upper) for term in self.terms])

    def _summands(self) -> tuple[Function, ...]:
        return self.terms

    def _point(self, x: ArrayLike) -> Array:
        return as_floats(x, "x")

    def _conic(self, form: Form, z: Expression) -> Expression:
        return reduce(plus, (term._conic(form, z) for term in self.terms))


def _is_clipped(pair: Sequence[Function]) -> bool:
    """In one dimension, the minimiser of a convex function over an interval is the clipped one."""
    return pair[1]._indicated() is not None and all(t.is_separable and t.is_convex for t in pair)


def _box_oracle(pair: Sequence[Any], g: Array) -> Array:
    """The minimiser of ⟨g, u⟩ + f(u) over a box, by bisection on the slope of each entry."""
    f, box = pair
    lower, upper = (np.broadcast_to(bound, g.shape) for bound in box._set._bounds())
    step = (max_abs(upper - lower) or 1.0) / (max_abs(g) or 1.0)
    for _ in range(_BISECTIONS):
        middle = (lower + upper) / 2
        rising = g + f.subgrad(middle) > 0
        lower, upper = np.where(rising, lower, middle), np.where(rising, middle, upper)
    # A proximal step never goes uphill, and lands exactly on a kink or a bound.
    return in_precision_of(
        g, box.prox(f.prox(middle - step * g, step)) if f.offers("prox") else middle
    )


def _total(constants: Iterable[float | None]) -> float | None:
    total = 0.0
    for constant in constants:
        if constant is None:
            return None
        total += constant
    return total
