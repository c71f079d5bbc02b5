"""A problem as a function of one block of its variables, with the others held fixed."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.algebra.sums import add
from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.core.set import Set
from thalweg.functions.blockwise import Separable
from thalweg.functions.group_l2 import GroupL2
from thalweg.functions.squared_l2 import SquaredL2
from thalweg.numerics.arrays import Array
from thalweg.sets.box import Box
from thalweg.sets.product import Product


def with_block(x: Array, block: Array | int, values: ArrayLike) -> Array:
    """A copy of x with new values at the given indices of its flattened form."""
    changed = x.copy()
    changed.flat[block] = values
    return changed


def splits(member: Function | Set, owner: Array) -> bool:
    """Whether a term or set treats the blocks independently. Entry i lies in block `owner[i]`."""
    if isinstance(member, Function):
        member = member._indicated() or member._unscaled()[1]
    if member.is_separable if isinstance(member, Function) else member._bounds() is not None:
        return True
    if isinstance(member, GroupL2):
        return all(np.ptp(owner[group]) == 0 for group in member.groups)
    if isinstance(member, Product | Separable):
        pieces = member.sets if isinstance(member, Product) else member._parts
        return all(map(splits, pieces, (owner[block.ravel()] for block in member.blocks)))
    return bool(np.ptp(owner) == 0)


def subproblem(problem: Problem, x: Array, block: Array, owner: Array, proximal: float) -> Problem:
    """Minimise over x[block] alone, with (proximal/2)‖u − x[block]‖² added."""
    here = x.flat[block]
    terms: list[Function] = [_Section(problem.smooth, x, block)] if problem.smooth_terms else []
    if proximal:
        terms.append(proximal * SquaredL2().shift(here))
    boxes = [Box(*(end.flat[block] for end in problem.bounds))] if problem.bounds else []
    kinked = [*problem.nonsmooth_terms]
    kinked += [Indicator(one) for one in problem.sets if one._bounds() is None]
    if kinked and problem.simple.offers("prox") and all(splits(f, owner) for f in kinked):
        return Problem(add([*terms, _Section(problem.simple, x, block)]), [], here, problem.seed)
    for term in kinked:
        if term._indicated() is not None or (splits(term, owner) and term.offers("prox")):
            terms.append(_Section(term, x, block))
        else:
            terms.append(_embedded(term, x, block))
    return Problem(add(terms), boxes, here, problem.seed)


def _embedded(f: Function, x: Array, block: Array) -> Function:
    """A term that couples the blocks, behind the matrix that puts the block in its place."""
    if x.ndim != 1:
        return _Section(f, x, block, has_prox=False)
    outer, matrix, offset = f._composition_for(x.shape)
    rest = with_block(x, block, 0.0)
    if matrix is not None:
        return outer.compose(
            matrix.columns(block), matrix(rest) + (0 if offset is None else offset)
        )
    placing = (np.ones(block.size), (block, np.arange(block.size)))
    return f.compose(sparse.csr_array(placing, shape=(x.size, block.size)), rest)


class _Section(Function):
    """u ↦ f(x with u in the block). Its prox is right only for an f that `splits`."""

    def __init__(self, f: Function, x: Array, block: Array, *, has_prox: bool = True) -> None:
        self._f, self._x, self._block, self._has_prox = f, x, block, has_prox
        self._parts = (f,)
        for trait in ("is_convex", "is_smooth", "is_separable", "is_quadratic"):
            setattr(self, trait, getattr(f, trait))

    def __call__(self, x: ArrayLike) -> float:
        return self._f(self._whole(x))

    def grad(self, x: ArrayLike) -> Array:
        return self._f.grad(self._whole(x)).flat[self._block]

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        direction = with_block(np.zeros_like(self._x), self._block, v)
        return self._f.hvp(self._whole(x), direction).flat[self._block]

    def subgrad(self, x: ArrayLike) -> Array:
        return self._f.subgrad(self._whole(x)).flat[self._block]

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        return self._f.prox(self._whole(x), step).flat[self._block]

    def offers(self, operation: str) -> bool:
        if operation == "prox":
            return self._has_prox and not self.is_smooth and self._f.offers("prox")
        return operation in ("grad", "hvp", "subgrad") and self._f.offers(operation)

    def _whole(self, values: ArrayLike) -> Array:
        return with_block(self._x, self._block, values)
