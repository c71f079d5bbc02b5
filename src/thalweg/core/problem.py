"""A problem, split into the parts that methods and certificates ask for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.algebra.sums import Constant, add
from thalweg.core.conic.reduction import Reduction, reduction_of
from thalweg.core.counting import Counted
from thalweg.core.errors import NotOfferedError
from thalweg.core.function import Function
from thalweg.core.intersections.closed_forms import InTurn
from thalweg.core.intersections.intersection import Intersection, intersect
from thalweg.core.parts import Part, part_of_set, parts_of
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array


class Problem:
    """Minimise f(x) + h(x) + constant over an intersection of sets.

    Attributes
    ----------
    like : array
        A point with the shape and type (float64 or complex128) of x.
    constant : float
        Kept apart, and left out of `value`, so that it blurs no comparison.
    terms : tuple of Function
        Every term but constants and indicators, in the order written.
    smooth_terms, nonsmooth_terms : tuple of Function
        The same terms, divided.
    smooth : Function
        f, the sum of the smooth terms, counting its evaluations.
    members : tuple of Set
        Every set in the order written. The last `given` of them are not indicators among the terms.
    sets, constraints : tuple of Set
        The sets that project, and those given by functions; each in the order written.
    feasible_set : Set or None
        The intersection of `sets`.
    simple : Function
        h plus the indicator of `feasible_set`: the part that a prox or an oracle handles.
    """

    def __init__(
        self, objective: Function, sets: Sequence[Set], like: Array, seed: int = 0
    ) -> None:
        self.like, self.seed = like, seed
        summands = objective._summands()
        self.constant = sum(term.value for term in summands if isinstance(term, Constant))
        indicated = [one for term in summands if (one := term._indicated()) is not None]
        members = [member for one in (*indicated, *sets) for member in one._members]
        self.given = sum(len(one._members) for one in sets)
        self.sets = tuple(member for member in members if not member._is_functional)
        self.feasible_set = intersect(self.sets) if self.sets else None

        bounds = self.bounds or (np.array(-np.inf), np.array(np.inf))
        self.members = tuple(one._within(*bounds) for one in members)
        self.constraints = tuple(one for one in self.members if one._is_functional)
        terms = [term._within(*bounds) for term in summands if _varies(term)]
        self.terms = tuple(terms)
        self.smooth_terms = tuple(term for term in terms if term.is_smooth)
        self.nonsmooth_terms = tuple(term for term in terms if not term.is_smooth)
        self.smooth = Counted(add(self.smooth_terms))
        self.nonsmooth = add(self.nonsmooth_terms)
        indicators = [] if self.feasible_set is None else [Indicator(self.feasible_set)]
        self.simple = add([*self.nonsmooth_terms, *indicators])

    @cached_property
    def bounds(self) -> tuple[Array, Array] | None:
        """The bounds that the boxes among `sets` put on x, in its shape; None if none is a box."""
        boxes = [box for one in self.sets if (box := one._bounds()) is not None]
        if not boxes:
            return None
        lower, upper = boxes[0]
        for low, high in boxes[1:]:
            lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        return np.broadcast_to(lower, self.like.shape), np.broadcast_to(upper, self.like.shape)

    @cached_property
    def is_convex(self) -> bool:
        parts: list[Function | Set] = [*self.terms, *self.sets, *self.constraints]
        return all(part.is_convex for part in parts)

    @cached_property
    def is_smooth_on_box(self) -> bool:
        """Whether the objective is smooth, and x is free or has bounds only."""
        boxes_only = all(one._bounds() is not None for one in self.sets)
        return boxes_only and not self.nonsmooth_terms and not self.constraints

    @cached_property
    def pieces(self) -> tuple[Set, ...]:
        """The sets, after merging those whose intersection has a closed form."""
        sets = self.feasible_set
        merged = sets.pieces if isinstance(sets, Intersection) else (sets,) if sets else ()
        pieces = tuple(piece for one in merged for piece in _with_supports(one))
        return self.sets if len(pieces) == len(self.sets) else pieces

    @cached_property
    def term_parts(self) -> tuple[Part, ...]:
        """The terms as written, each in the form outer(Ax + offset)."""
        return tuple(part for term in self.terms for part in parts_of(term, self.like.shape))

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The terms, then the `pieces`, as splitting methods take them."""
        return (*self.term_parts, *(part_of_set(piece, self.like) for piece in self.pieces))

    @cached_property
    def written_parts(self) -> tuple[Part, ...]:
        """The terms, then the `members`, with their rows as written. A witness refers to these."""
        return self._with_rows_as_written(self.members)

    @cached_property
    def merged_parts(self) -> tuple[Part, ...]:
        """The same, with `pieces` for the sets."""
        return self._with_rows_as_written((*self.pieces, *self.constraints))

    def _with_rows_as_written(self, sets: Sequence[Set]) -> tuple[Part, ...]:
        return (*self.term_parts, *(part_of_set(one, self.like, as_written=True) for one in sets))

    @cached_property
    def conic_form(self) -> Reduction | None:
        """The cone program of `written_parts`; None unless each is convex, real and has a form."""
        if np.iscomplexobj(self.like) or not self.is_convex:
            return None
        try:
            return reduction_of(self.written_parts, self.like.shape)
        except NotOfferedError:
            return None

    def value(self, x: Array) -> float:
        """f(x) + h(x): the objective without its constant, whether or not x is feasible."""
        return self.smooth(x) + self.nonsmooth(x)

    def is_feasible(self, x: ArrayLike) -> bool:
        return all(x in one for one in (*self.sets, *self.constraints))

    def rng(self) -> np.random.Generator:
        """A new generator, which starts from the problem's seed."""
        return np.random.default_rng(self.seed)


def _with_supports(C: Set) -> list[Set]:
    """A merged pair, taken apart again if it has no support function for a duality gap."""
    if isinstance(C, InTurn) and C.is_convex and not C.offers("support"):
        return [*_with_supports(C._first), *_with_supports(C._second)]
    return [C]


def _varies(term: Function) -> bool:
    return not isinstance(term, Constant) and term._indicated() is None and term._unscaled()[0] != 0
