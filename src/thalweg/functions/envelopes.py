"""The largest of several functions, and the least over some of a function's variables."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.inner_solves import differenced_hvp
from thalweg.core.algebra.shifted import Shifted
from thalweg.core.algebra.sums import Constant, add
from thalweg.core.catalogued import in_double, in_precision_of
from thalweg.core.checks import as_floats
from thalweg.core.conic.expression import Expression, block
from thalweg.core.conic.form import Form
from thalweg.core.errors import NotOfferedError
from thalweg.core.function import Function, require_functions
from thalweg.functions.callables import require_callable
from thalweg.functions.chained import Chain
from thalweg.functions.maxima import Max
from thalweg.numerics.arrays import EPSILON, Array, Shape, max_abs

__all__ = ["maximum", "partial_minimum", "supremum"]


def maximum(*functions: Function | float) -> Function:
    """x ↦ the largest of the functions' values. A number stands for a constant function."""
    members: list[Any] = [Constant(float(f)) if isinstance(f, Real) else f for f in functions]
    require_functions(members, "maximum")
    return members[0] if len(members) == 1 else Maximum(members)


def supremum(family: Any, argmax: Callable[[Array], Any], *, convex: bool = False) -> Function:
    """x ↦ the largest value at x in a family of functions, which may be infinite in number.

    Parameters
    ----------
    family : callable, sequence or mapping
        `family(t)` or `family[t]` is the `Function` with parameter t.
    argmax : callable
        `argmax(x)` is a parameter t at which the supremum is attained.
    convex : bool
        Whether every member of a callable family is convex, which cannot be checked. Members
        that are listed speak for themselves.
    """
    require_callable(argmax, "argmax")
    if isinstance(family, Sequence | Mapping):
        members = list(family.values() if isinstance(family, Mapping) else family)
        require_functions(members, "family")
        return ListedSupremum(family.__getitem__, argmax, Maximum(members))
    require_callable(family, "family")
    return Supremum(family, argmax, bool(convex))


def partial_minimum(f: Function, argmin: Callable[[Array], ArrayLike]) -> Function:
    """x ↦ the least f(x, y) over y, which is convex when f is convex in both together.

    Parameters
    ----------
    f : Function
        A function of one vector: the entries of x, followed by those of y.
    argmin : callable
        `argmin(x)` is a y that minimises f(x, y).
    """
    require_functions([f], "f")
    require_callable(argmin, "argmin")
    return PartialMinimum(f, argmin)


class Maximum(Chain):
    """The pointwise maximum. A subgradient of a largest member is one of the maximum."""

    def __init__(self, members: Sequence[Function]) -> None:
        super().__init__(Max(), [branch for f in members for branch in _branches(f)])
        self._is_homogeneous = all(f._is_homogeneous for f in members)

    def __repr__(self) -> str:
        return f"maximum({', '.join(map(repr, self.inners))})"

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        return min(f.strong_convexity or 0.0 for f in self.inners) if self.is_convex else None

    @cached_property
    def weak_convexity(self) -> float | None:
        known = [m for f in self.inners if (m := f.weak_convexity) is not None]
        return max(known) if len(known) == len(self.inners) else None

    def __call__(self, x: ArrayLike) -> float:
        return float(np.max([f(x) for f in self.inners]))

    def subgrad(self, x: ArrayLike) -> Array:
        return max(self.inners, key=lambda f: f(x)).subgrad(x)


def _branches(f: Function) -> list[Function]:
    """Functions whose maximum is f. Weights, shifts and added squares go inside a maximum."""
    terms = f._summands()
    others = [term for term in terms if term._isotropic() is None]
    if len(others) != 1:
        return [f]
    weight, base = others[0]._unscaled()
    branches: Sequence[Function] = []
    if isinstance(base, Shifted):
        branches = [branch.shift(base.center) for branch in _branches(base.f)]
    elif isinstance(base, Chain) and isinstance(base.outer, Max):
        branches = [branch for member in base.inners for branch in _branches(member)]
    if weight < 0 or len(branches) < 2:
        return [f]
    added = [term for term in terms if term is not others[0]]
    return [add([weight * branch, *added]) for branch in branches]


class Supremum(Function):
    """The value and subgradient of the member that `argmax` names (Danskin's rule)."""

    _is_black_box = True

    def __init__(
        self, family: Callable[..., Any], argmax: Callable[..., Any], convex: bool
    ) -> None:
        self._family, self._argmax, self.is_convex = family, argmax, convex

    def __repr__(self) -> str:
        return "supremum(…)"

    def __call__(self, x: ArrayLike) -> float:
        return self._largest(x)(x)

    def subgrad(self, x: ArrayLike) -> Array:
        return self._largest(x).subgrad(x)

    def _lacks(self, what: str) -> NotOfferedError:
        return super()._lacks(f"{what}: `argmax` shows only one member at a time")

    def _largest(self, x: ArrayLike) -> Function:
        member: Function = self._family(self._argmax(self._point(x).copy()))
        require_functions([member], "family")
        return member


class ListedSupremum(Supremum):
    """A supremum whose members are all at hand, so that it has the prox of their maximum."""

    is_iterative = True

    def __init__(
        self, family: Callable[..., Any], argmax: Callable[..., Any], whole: Maximum
    ) -> None:
        super().__init__(family, argmax, whole.is_convex)
        self._whole = whole

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        return self._whole.prox(x, step)

    def offers(self, operation: str) -> bool:
        return self._whole.offers(operation) if operation == "prox" else super().offers(operation)

    def _conic(self, form: Form, z: Expression) -> Expression:
        return self._whole._conic(form, z)


class PartialMinimum(Function):
    """min over y of f(x, y). Its subgradients are the g for which (g, 0) is one of f."""

    _is_black_box = True

    def __init__(self, f: Function, argmin: Callable[[Array], ArrayLike]) -> None:
        self.f, self._argmin = f, argmin
        self._parts = (f,)
        self.is_convex = f.is_convex
        self.is_smooth = f.is_smooth and f.is_convex  # Otherwise the minimiser may jump.
        if f.is_convex:
            self.gradient_lipschitz = f.gradient_lipschitz
            self.strong_convexity = f.strong_convexity

    def __repr__(self) -> str:
        return f"partial_minimum({self.f!r})"

    def __call__(self, x: ArrayLike) -> float:
        return self.f(self._joined(self._point(x)))

    def grad(self, x: ArrayLike) -> Array:
        return self.subgrad(x) if self.is_smooth else super().grad(x)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        if not self.is_smooth:
            return super().hvp(x, v)
        x = self._point(x)
        return in_precision_of(x, differenced_hvp(self.grad, in_double(x), as_floats(v, "v")))

    def subgrad(self, x: ArrayLike) -> Array:
        x = self._point(x)
        slope = self.f.subgrad(self._joined(x)).ravel()
        # Unless a kink ties x to y, the part for y can be made 0 without changing the part for x.
        uncoupled = all(term.is_smooth or term.is_separable for term in self.f._summands())
        if uncoupled or max_abs(slope[x.size :]) <= 16 * EPSILON * max_abs(slope):
            return in_precision_of(x, slope[: x.size].reshape(x.shape))
        return in_precision_of(x, self._differenced(in_double(x)))

    def offers(self, operation: str) -> bool:
        if operation == "hvp":
            return self.is_smooth
        if operation == "_conjugate_value":
            return self.is_convex and self.f.offers("conjugate")
        return self.f.offers(operation) if operation == "subgrad" else super().offers(operation)

    def _conjugate_value(self, y: Array) -> float:
        padded = self._joined(np.zeros_like(y))
        padded.flat[: y.size], padded.flat[y.size :] = y, 0.0
        return self.f.conjugate()(padded)

    def _joined(self, x: Array) -> Array:
        y = as_floats(self._argmin(x.copy()), "what argmin returns")
        joined = np.concatenate([x, y], axis=None)
        shape: Shape = self.f.shape or joined.shape
        if math.prod(shape) != joined.size:
            raise ValueError(
                f"{self.f!r} takes {math.prod(shape)} entries, but x has {x.size} "
                f"and argmin returned {y.size}"
            )
        return joined.reshape(shape)

    def _differenced(self, x: Array) -> Array:
        """The gradient by differences, where the slopes to the left and the right agree."""
        width, here = 1e-6 * (max_abs(x) or 1.0), self(x)
        moves = [width * (np.arange(x.size) == i).reshape(x.shape) for i in range(x.size)]
        right = np.array([self(x + move) - here for move in moves]) / width
        left = np.array([here - self(x - move) for move in moves]) / width
        if np.iscomplexobj(x) or not max_abs(right - left) <= 1e-4 * max_abs(right + left):
            raise self._lacks("subgradient at this x, which lies on a kink that ties x to y")
        return ((left + right) / 2).reshape(x.shape)

    def _conic(self, form: Form, z: Expression) -> Expression:
        joined = self._joined(np.zeros(z.shape))
        rest = form.variable((1, joined.size - z.size))
        return self.f._conic(form, block([[z.reshape(1, -1), rest]]).reshape(*joined.shape))
