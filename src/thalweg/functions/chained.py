"""A function of other functions' values."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.affine import Composed
from thalweg.core.algebra.linear import Linear
from thalweg.core.algebra.sums import add
from thalweg.core.catalogued import in_double, in_precision_of
from thalweg.core.checks import as_finite, as_floats, as_positive, common_shape
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.function import Composition, Function, require_functions
from thalweg.core.intersections.intersection import intersect
from thalweg.core.set import Set
from thalweg.functions.chain_prox import Tree, can_smooth, chain_prox
from thalweg.numerics.arrays import Array, Shape, all_finite, inner

__all__ = ["chain", "expectation"]


def chain(outer: Function, inners: Function | Iterable[Function]) -> Function:
    """x ↦ outer((f₁(x), f₂(x), …)) for the inner functions fᵢ.

    It is convex only when outer is convex and increasing, and every inner function is convex.
    """
    members = [inners] if isinstance(inners, Function) else list(inners)
    require_functions([outer], "outer")
    require_functions(members, "inners")
    if outer.shape is not None and outer.shape != (len(members),):
        raise ValueError(f"outer takes shape {outer.shape}, but there are {len(members)} inners")
    return Chain(outer, members)


def expectation(fs: Iterable[Function], probabilities: ArrayLike) -> Function:
    """Σ probabilityᵢ·fᵢ, for probabilities that are non-negative and sum to 1."""
    members, weights = list(fs), as_finite(probabilities, "probabilities", ndim=1, real=True)
    require_functions(members, "fs")
    if len(weights) != len(members):
        raise ValueError(f"there are {len(members)} fs, but {len(weights)} probabilities")
    if weights.min() < 0 or abs(weights.sum() - 1) > 1e-6:
        raise ValueError(f"probabilities must be non-negative and sum to 1, not {weights}")
    return add(weight * f for weight, f in zip(weights, members, strict=True) if weight > 0)


class Chain(Function):
    """outer of the inner functions' values, differentiated by the chain rule."""

    is_iterative = True

    def __init__(self, outer: Function, inners: Sequence[Function]) -> None:
        self.outer, self.inners = outer, tuple(inners)
        self._parts = (outer, *inners)
        self.shape = common_shape(inners)
        self.is_convex = outer.is_increasing and all(f.is_convex for f in self._parts)
        self.is_increasing = all(f.is_increasing for f in self._parts)
        self.is_smooth = all(f.is_smooth for f in self._parts)

    def __repr__(self) -> str:
        return f"chain({self.outer!r}, {list(self.inners)!r})"

    def __call__(self, x: ArrayLike) -> float:
        values = self._values(x)
        if all_finite(values):
            return self.outer(values)
        return math.nan if np.isnan(values).any() else math.inf

    def grad(self, x: ArrayLike) -> Array:
        slopes = self.outer.grad(self._values(x))
        return self._combined(x, slopes, [f.grad(x) for f in self.inners])

    def subgrad(self, x: ArrayLike) -> Array:
        slopes = self.outer.subgrad(self._values(x))
        return self._combined(x, slopes, [f.subgrad(x) for f in self.inners])

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        values, v = self._values(x), as_floats(v, "v")
        gradients = [f.grad(x) for f in self.inners]
        bends = self.outer.hvp(values, [inner(gradient, v) for gradient in gradients])
        own = self._combined(x, self.outer.grad(values), [f.hvp(x, v) for f in self.inners])
        return own + self._combined(x, bends, gradients)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        if not self.offers("prox"):
            raise self._lacks(
                "prox: that needs it to be convex, and made of functions that are finite "
                "everywhere and have a gradient or a prox"
            )
        point, step = self._point(x), as_positive(step, "step")
        if not all_finite(point):
            return np.full_like(point, math.nan)
        with np.errstate(all="ignore"):
            nearest = chain_prox(self._tree(point.shape), in_double(point), step)
        return in_precision_of(point, nearest)

    def conjugate(self) -> Function:
        raise self._lacks("conjugate: an inner solve would come out too low, and give false bounds")

    def offers(self, operation: str) -> bool:
        if operation == "prox":
            return self.is_convex and all(map(can_smooth, self._parts))
        by_chain_rule = operation in ("grad", "subgrad", "hvp")
        return by_chain_rule and all(f.offers(operation) for f in self._parts)

    def _tree(self, shape: Shape) -> Tree:
        known: dict[Shape, Tree] = vars(self).setdefault("_trees", {})
        if shape not in known:
            known[shape] = Tree(self, self.outer, [_unfolded(f, shape) for f in self.inners])
        return known[shape]

    def _composition(self) -> Composition:
        return Composition(self) if self._as_composed is None else self._as_composed._composition()

    @cached_property
    def _as_composed(self) -> Composed | None:
        """outer(Ax + b), when the inner functions are affine in a real vector."""
        if self.shape is None or len(self.shape) != 1:
            return None
        forms = [f._isotropic() for f in self.inners]
        slopes = [np.broadcast_to(form[1], self.shape) for form in forms if form and not form[0]]
        if len(slopes) < len(forms) or np.iscomplexobj(A := np.array(slopes)):
            return None
        return Composed(self.outer, A, self._values(np.zeros(self.shape)))

    def _domain(self) -> Set | None:
        domains = [domain for f in self.inners if (domain := f._domain()) is not None]
        return intersect(domains) if domains else None

    def _interior(self, like: Array) -> Array | None:
        points = [point for f in self.inners if (point := f._interior(like)) is not None]
        return min(points, key=self, default=None)

    def _values(self, x: ArrayLike) -> Array:
        return np.array([f(x) for f in self.inners])

    def _combined(self, x: ArrayLike, weights: Array, arrays: Sequence[Array]) -> Array:
        with np.errstate(all="ignore"):
            return in_precision_of(as_floats(x, "x"), np.tensordot(weights, np.stack(arrays), 1))

    def _point(self, x: ArrayLike) -> Array:
        return as_floats(x, "x")

    def _conic(self, form: Form, z: Expression) -> Expression:
        if self._as_composed is not None or not self.is_convex:
            return super()._conic(form, z)
        bounds = form.variable(len(self.inners))
        for index, f in enumerate(self.inners):
            form.nonnegative(bounds[index] - f._conic(form, z))
        return self.outer._conic(form, bounds)


def _unfolded(f: Function, shape: Shape) -> Function | Tree:
    """f as a tree if it holds a chain, whose prox would otherwise be a solve within a solve."""
    if f.is_smooth or not f.is_iterative:
        return f
    if len(terms := f._summands()) > 1:
        trees = [_unfolded(term, shape) for term in terms]
        helps = any(isinstance(one, Tree) for one in trees) and all(map(can_smooth, terms))
        return Tree(f, Linear(np.ones(len(terms))), trees) if helps else f
    outer, matrix, offset = f._composition_for(shape)
    weight, base = outer._unscaled()
    if not isinstance(base, Chain):
        return f
    inners: Sequence[Function] = base.inners
    if matrix is not None:
        inners = [g.compose(matrix, offset) for g in inners]
    elif offset is not None:
        inners = [g.shift(-offset) for g in inners]
    if not all(map(can_smooth, inners)):
        return f
    return Tree(f, weight * base.outer, [_unfolded(g, shape) for g in inners])
