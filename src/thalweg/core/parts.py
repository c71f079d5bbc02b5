"""A problem as Σ fᵢ(Aᵢx + bᵢ), the form that duality and splitting work on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.function import Function
from thalweg.core.operators import LinearMap
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class Part:
    """One term outer(Ax + offset). A missing `matrix` is the identity."""

    outer: Function
    matrix: LinearMap | None = None
    offset: Array | None = None
    shape: Shape | None = None  # If given, A takes the flattened x, and Ax has this shape.
    origin: Set | None = None  # The set that this part stands for.

    def push(self, x: Array) -> Array:
        """Ax."""
        if self.matrix is None:
            return x
        return self.matrix(x) if self.shape is None else self.matrix(x.ravel()).reshape(self.shape)

    def image(self, x: Array) -> Array:
        """Ax + offset."""
        return self.push(x) if self.offset is None else self.push(x) + self.offset

    def pull(self, y: Array, like: Array) -> Array:
        """Aᴴy, as a point like x."""
        if self.matrix is not None:
            return self.matrix.adjoint(y if self.shape is None else y.ravel(), like)
        return y if np.iscomplexobj(like) else y.real

    def image_terms(self, x: Array) -> Array:
        """|A||x| + |offset|."""
        if self.matrix is None:
            terms = np.abs(x)
        elif self.shape is None:
            terms = self.matrix.magnitudes(x)
        else:
            terms = self.matrix.magnitudes(x.ravel()).reshape(self.shape)
        return terms if self.offset is None else terms + np.abs(self.offset)

    def pull_terms(self, y: Array, like: Array) -> Array:
        """|A|ᵀ|y|, in the shape of x."""
        if self.matrix is None:
            return np.abs(y)
        flat = y if self.shape is None else y.ravel()
        return self.matrix.adjoint_magnitudes(flat).reshape(like.shape)

    def row_sums(self, image: Array) -> Array | float:
        """Σⱼ|Aᵢⱼ| for each entry of an image; 0 with no matrix, where nothing is summed."""
        return 0.0 if self.matrix is None else _spread(self.matrix.row_sums, image)

    def column_sums(self, like: Array) -> Array | float:
        """Σᵢ|Aᵢⱼ| for each entry of x; 0 with no matrix."""
        return 0.0 if self.matrix is None else _spread(self.matrix.column_sums, like)

    def prox(self, x: Array, step: float) -> Array:
        """The prox of the whole term, which must have no matrix."""
        moved = self.outer.prox(self.image(x), step)
        return moved if self.offset is None else moved - self.offset

    @cached_property
    def conjugate(self) -> Function | None:
        """The conjugate of `outer`, if it offers one."""
        return self.outer.conjugate() if self.outer.offers("conjugate") else None

    @cached_property
    def least_value(self) -> float | None:
        """A number that `outer` is known never to fall below."""
        weight, unscaled = self.outer._unscaled()
        least = unscaled._least_value
        return None if least is None or weight < 0 else weight * least

    @cached_property
    def is_linear(self) -> bool:
        """Whether `outer` is linear, so that its conjugate is finite at one point only."""
        form = self.outer._isotropic()
        return form is not None and form[0] == 0

    @cached_property
    def is_general_quadratic(self) -> bool:
        """Whether `outer` is a quadratic whose conjugate would need a factorisation."""
        return self.outer.is_quadratic and self.outer._isotropic() is None

    @cached_property
    def is_coercive(self) -> bool:
        """Whether `outer` outgrows every linear function, so that its conjugate is finite."""
        indicated = self.outer._indicated()
        return indicated.is_bounded if indicated else bool(self.outer.strong_convexity)


def parts_of(term: Function, shape: Shape) -> Iterator[Part]:
    """The parts of one term, for x of the given shape."""
    outer, matrix, offset = term._composition_for(shape)
    for summand in outer._summands():
        yield Part(summand, matrix, offset)


def part_of_set(C: Set, like: Array, *, as_written: bool = False) -> Part:
    """The indicator of a set; behind a matrix, where that leaves a simpler set."""
    is_real = not np.iscomplexobj(like)
    if not is_real or (rows := C._as_preimage(like.shape, as_written=as_written)) is None:
        return Part(Indicator(C), origin=C)
    return Part(Indicator(rows.set), rows.matrix, rows.offset, rows.shape, C)


def as_written(part: Part, y: Array, like: Array) -> tuple[Part, Array]:
    """A part that a splitting method holds, and its dual, for the rows as they were written."""
    if part.origin is None:
        return part, y
    written = part_of_set(part.origin, like, as_written=True)
    return written, y if written.matrix is None else part.origin._written_dual(y)


def _spread(sums: Array, like: Array) -> Array:
    """A matrix acts on the flattened array, or on each of its columns."""
    return sums.reshape(like.shape if sums.size == like.size else (-1, 1))
