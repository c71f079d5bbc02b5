"""Where Frank-Wolfe stands: the mixture, its point, and the objective along each move."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.functions.observed_entries import ObservedEntries
from thalweg.methods.wolfe.atoms import Atom, RankOne, as_array, as_atom, has_rank_one_atoms
from thalweg.methods.wolfe.mixture import Mixture, Move
from thalweg.numerics.arrays import Array, inner
from thalweg.steps.base import Line

_REFRESH_INTERVAL = 200  # Steps after which Ax is recomputed, so that rounding cannot build up.
_STORED_ENTRIES = 2**25  # Beyond this, the atoms are merged into one: the point itself.


class View:
    """The objective as outer(z), where z = Ax + b. A step updates z instead of recomputing it.

    When the objective has no single matrix, z is x itself.
    """

    def __init__(self, problem: Problem, f: Function, h: Function | None = None) -> None:
        self.problem, self.f, self.h = problem, f, h
        self.outer, self.matrix, self.offset = f._composition()
        if self.matrix is None or h is not None:
            self.outer, self.matrix, self.offset = f, None, None
        terms = problem.terms if self.matrix is not None else ()
        self._weight, base = terms[0]._unscaled() if len(terms) == 1 else (1.0, None)
        is_completion = isinstance(base, ObservedEntries) and has_rank_one_atoms(problem)
        self._observed: Any = base if is_completion else None
        self._images: WeakKeyDictionary[Atom, Array] = WeakKeyDictionary()

    def of_point(self, x: Array) -> Array:
        if self.matrix is None:
            return x
        return self.matrix(x) if self.offset is None else self.matrix(x) + self.offset

    def of_atom(self, atom: Atom, *, keep: bool = False) -> Array:
        """A·atom, which `keep` stores for as long as the atom lives."""
        if (image := self._images.get(atom)) is not None:
            return image
        if self.matrix is None:
            image = as_array(atom, self.problem.like)
        elif self._observed is not None and isinstance(atom, RankOne):
            image = atom.left[self._observed.rows] * atom.right[self._observed.cols]
        else:
            image = atom.image(self.matrix, self.problem.like)
        if keep:
            self._images[atom] = image
        return image

    def gradient(self, x: Array, outer_gradient: Array) -> Any:
        """∇f(x); a sparse matrix in matrix completion, where that speeds up the oracle."""
        if self.matrix is None:
            return outer_gradient
        self.problem.smooth.gradients += 1
        if self._observed is not None:
            return self._weight * self._observed._sparse_grad(x)
        return self.matrix.adjoint(outer_gradient, x)


class Position:
    """A mixture, with its point x and that point's z."""

    def __init__(
        self, view: View, mixture: Mixture, x: Array, z: Array | None = None, age: int = 0
    ) -> None:
        self.view, self.mixture, self.x, self.age = view, mixture, x, age
        self.z = view.of_point(x) if z is None else z
        self.smooth_value, self.outer_gradient = view.outer.value_and_grad(self.z)
        self.penalty = 0.0 if view.h is None else view.h(x)
        self.value = self.smooth_value + self.penalty

    @cached_property
    def gradient(self) -> Any:
        return self.view.gradient(self.x, self.outer_gradient)

    def after(self, chord: Chord, size: float) -> Position:
        view, move = self.view, chord.move
        mixture = self.mixture.after(move, size)
        if len(mixture.atoms) * mixture.atoms[-1].size > _STORED_ENTRIES and len(mixture.atoms) > 2:
            mixture = Mixture.of(as_atom(mixture.point(self.x)))
        elif size < move.limit or isinstance(mixture.atoms[-1], RankOne):
            if view.matrix is None:
                return Position(view, mixture, chord.point(size))
            z = chord.point(size) if self.age < _REFRESH_INTERVAL else None
            x = _combine(self.x, 1 + size * move.own, move, size)
            return Position(view, mixture, x, z, 0 if z is None else self.age + 1)
        # An atom has left. Rebuilding x makes its entries vanish exactly.
        return Position(view, mixture, mixture.point(self.x))


class Chord(Line):
    """The objective along a move. Values are taken at z, but lengths are those of x."""

    def __init__(self, here: Position, move: Move, k: int) -> None:
        view, self.here, self.move = here.view, here, move
        direction = move.own * (here.z if view.offset is None else here.z - view.offset)
        for share, atom in move.shares:
            direction = direction + share * view.of_atom(atom)
        super().__init__(
            view.outer,
            here.z,
            here.outer_gradient,
            direction,
            k,
            value=here.value,
            limit=move.limit,
        )
        self._h = view.h
        self.is_straight = view.h is None
        self.slope = self._smooth_slope = inner(self.gradient, direction)
        if view.h is not None:
            self.slope += view.h(self.point(1.0)) - here.penalty

    @property
    def gap(self) -> float:
        """The rate of descent: the Wolfe gap, when the move is toward the oracle's answer."""
        return -self.slope

    def value_at(self, size: float) -> float:
        return super().value_at(size) + (0.0 if self._h is None else self._h(self.point(size)))

    def change(self, size: float) -> float:
        in_h = 0.0 if self._h is None else self._h(self.point(size)) - self.here.penalty
        return self._change_in_f(size) + in_h

    def size_for(self, curvature: float) -> float:
        bend = curvature * self._squared_length
        return min(self.limit, self.gap / bend) if bend > 0 else self.limit

    def observed_curvature(self, size: float) -> float:
        if not (squared := size**2 * self._squared_length):
            return 0.0
        return 2 * (self._change_in_f(size) - size * self._smooth_slope) / squared

    def secant_curvature(self, before: Line) -> float:
        assert isinstance(before, Chord)
        step = self.here.x - before.here.x
        bend = inner(self.x - before.x, self.gradient - before.gradient)
        return bend / (inner(step, step) or 1.0)

    def curvature(self) -> float | None:
        return super().curvature() if self.is_straight else None

    @cached_property
    def _squared_length(self) -> float:
        direction = self.direction
        if self.here.view.matrix is not None:
            direction = _combine(self.here.x, self.move.own, self.move, 1.0)
        return inner(direction, direction)

    def _change_in_f(self, size: float) -> float:
        level = self.here.smooth_value
        difference = super().value_at(size) - level
        return (
            self._smooth_change(size, difference, level) if math.isfinite(difference) else math.inf
        )

    def _move(self, size: float) -> Array:
        if self.here.view.matrix is None:  # This form lands on a vertex exactly.
            return _combine(self.x, 1 + size * self.move.own, self.move, size)
        return super()._move(size)


def _combine(x: Array, own: float, move: Move, size: float) -> Array:
    """own·x + size·Σ share·atom."""
    point = np.multiply(x, own, order="C")
    for share, atom in move.shares:
        atom.add_to(point, size * share)
    return point
