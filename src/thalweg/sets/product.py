"""The Cartesian product of sets."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_partition
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape

__all__ = ["Product"]


class Product(CataloguedSet):
    """{x : x[blocks[i]] is in sets[i] for every i}, for blocks that hold every index once.

    Indices count through the flattened x. A block given as a 2-D array of indices is handed to
    its set as a matrix.
    """

    _reshapes = True

    def __init__(self, sets: Sequence[Set], blocks: Any) -> None:
        if isinstance(sets, Set) or not all(isinstance(one, Set) for one in sets):
            raise TypeError("sets must be a list of thalweg Sets")
        self.sets = tuple(sets)
        self.blocks = as_blocks(blocks, self.sets, "sets")
        self.shape = (sum(block.size for block in self.blocks),)
        self.is_convex = all(one.is_convex for one in self.sets)
        self.is_bounded = all(one.is_bounded for one in self.sets)
        self.is_cone = all(one.is_cone for one in self.sets)
        self.is_affine = all(one.is_affine for one in self.sets)
        self.is_iterative = any(one.is_iterative for one in self.sets)

    def __repr__(self) -> str:
        return f"Product({', '.join(map(repr, self.sets))})"

    def __contains__(self, x: ArrayLike) -> bool:
        return all(part in one for one, part in self._split(x))

    def violation(self, x: ArrayLike) -> float:
        return max(one.violation(part) for one, part in self._split(x))

    def support(self, y: ArrayLike) -> float:
        return sum(one.support(part) for one, part in self._split(y))

    def diameter(self, shape: Shape) -> float:
        pairs = zip(self.sets, self.blocks, strict=True)
        return math.hypot(*(one.diameter(block.shape) for one, block in pairs))

    def offers(self, operation: str) -> bool:
        return all(one.offers(operation) for one in self.sets)

    def _project(self, x: Array) -> Array:
        return self._blockwise(lambda one, part: one.project(part), x)

    def _lmo(self, g: Array) -> Array:
        return self._blockwise(lambda one, part: one.lmo(part), g)

    def _support_domain(self) -> Set | None:
        domains = [one._support_domain() for one in self.sets]
        if all(domain is None for domain in domains):
            return None
        return Product([domain or Everywhere() for domain in domains], self.blocks)

    def _split(self, x: ArrayLike) -> Iterator[tuple[Set, Array]]:
        flat = self._point(x).ravel()
        return zip(self.sets, (flat[block] for block in self.blocks), strict=True)

    def _blockwise(self, operation: Callable[[Set, Array], Array], x: Array) -> Array:
        parts = np.concatenate([operation(one, part) for one, part in self._split(x)], axis=None)
        result = np.empty_like(parts)
        result[np.concatenate(self.blocks, axis=None)] = parts
        return result.reshape(x.shape)

    def _conic(self, form: Form, z: Expression) -> None:
        for one, places in zip(self.sets, self.blocks, strict=True):
            one._conic(form, z.ravel()[places])


class Everywhere(CataloguedSet):
    """The whole space."""

    is_convex = is_cone = is_affine = True

    def _project(self, x: Array) -> Array:
        return x

    def _conic(self, form: Form, z: Expression) -> None:
        pass


def as_blocks(blocks: Any, owners: Sequence[Any], name: str) -> list[Array]:
    """Each block as an array of indices in the shape that its set or function takes."""
    try:
        given = [np.array(list(block)) for block in blocks]
    except (TypeError, ValueError):
        raise ValueError("blocks must be a list of index lists, such as [[0, 1], [2]]") from None
    if len(given) != len(owners):
        raise ValueError(f"there are {len(owners)} {name}, but {len(given)} blocks")
    flat = as_partition([block.ravel() for block in given], "blocks")
    as_partition(flat, "blocks", size=max(int(block.max()) for block in flat) + 1)
    shaped = []
    for index, (one, block) in enumerate(zip(owners, given, strict=True)):
        if one.shape is not None and math.prod(one.shape) != block.size:
            raise ValueError(
                f"blocks[{index}] has {block.size} indices, but {one!r} takes shape {one.shape}"
            )
        side = math.isqrt(block.size)
        is_square = getattr(one, "_is_square", False) and side**2 == block.size
        shaped.append(block.reshape(one.shape or ((side, side) if is_square else block.shape)))
        one._point(np.zeros(shaped[-1].shape))
    return shaped
