"""A problem as Σ fᵢ(Aᵢx + bᵢ), the form that duality and splitting work on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.arrays import Array, Shape
from thalweg.core.function import Function
from thalweg.core.operators import LinearMap
from thalweg.core.set import Set


@dataclass(frozen=True, eq=False)
class Part:
    """One term outer(Ax + offset). A missing `matrix` is the identity."""

    outer: Function
    matrix: LinearMap | None = None
    offset: Array | None = None

    def push(self, x: Array) -> Array:
        """Ax."""
        return x if self.matrix is None else self.matrix(x)

    def image(self, x: Array) -> Array:
        """Ax + offset."""
        return self.push(x) if self.offset is None else self.push(x) + self.offset

    def pull(self, y: Array, like: Array) -> Array:
        """Aᴴy, as a point like x."""
        if self.matrix is not None:
            return self.matrix.adjoint(y, like)
        return y if np.iscomplexobj(like) else y.real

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
    def is_coercive(self) -> bool:
        """Whether `outer` outgrows every linear function, so that its conjugate is finite."""
        indicated = self.outer._indicated()
        return indicated.is_bounded if indicated else bool(self.outer.strong_convexity)


def parts_of(term: Function, shape: Shape) -> Iterator[Part]:
    """The parts of one term, for x of the given shape."""
    outer, matrix, offset = term._composition_for(shape)
    for summand in outer._summands():
        yield Part(summand, matrix, offset)


def part_of_set(C: Set, shape: Shape) -> Part:
    """The indicator of a set; behind a matrix, where that leaves a simpler set."""
    if len(shape) != 1 or (preimage := C._as_preimage()) is None:
        return Part(Indicator(C))
    simpler, matrix, offset = preimage
    return Part(Indicator(simpler), LinearMap(matrix), offset)
