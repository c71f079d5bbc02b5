"""The answers of a linear oracle, stored compactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from thalweg.core.operators import LinearMap
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, inner
from thalweg.sets.singular_values import NuclearBall


@dataclass(frozen=True, eq=False)
class Entries:
    """A point given by its non-zero entries, or by all of them when `where` is a slice."""

    where: Any
    values: Array

    @cached_property
    def key(self) -> bytes:
        return _digest(self.values, *([] if isinstance(self.where, slice) else [self.where]))

    @property
    def size(self) -> int:
        return self.values.size

    def inner(self, gradient: Any) -> float:
        if not self.size:
            return 0.0
        dense = gradient.toarray() if sparse.issparse(gradient) else gradient
        return inner(dense.ravel()[self.where], self.values)

    def add_to(self, x: Array, weight: float) -> None:
        x.reshape(-1)[self.where] += weight * self.values

    def image(self, matrix: LinearMap, like: Array) -> Array:
        if isinstance(self.where, slice) or like.size != matrix.shape[1] or self.size > 64:
            return matrix(as_array(self, like))
        return matrix.columns(self.where) @ self.values


@dataclass(frozen=True, eq=False)
class RankOne:
    """The matrix `np.outer(left, right)`."""

    left: Array
    right: Array

    @cached_property
    def key(self) -> bytes:
        return _digest(self.left, self.right)

    @property
    def size(self) -> int:
        return self.left.size + self.right.size

    def inner(self, gradient: Any) -> float:
        return inner(self.left, gradient @ self.right.conj())

    def add_to(self, x: Array, weight: float) -> None:
        height = max(1, 2**15 // self.right.size)  # Blocks of the product stay in the cache.
        for top in range(0, self.left.size, height):
            x[top : top + height] += np.outer(weight * self.left[top : top + height], self.right)

    def image(self, matrix: LinearMap, like: Array) -> Array:
        return matrix(np.outer(self.left, self.right))


Atom: TypeAlias = Entries | RankOne


def _digest(*arrays: Array) -> bytes:
    """A short name by which an atom is recognised when the oracle gives it again."""
    return blake2b(b"".join(array.tobytes() for array in arrays), digest_size=16).digest()


def as_atom(point: Array) -> Entries:
    flat = point.ravel()
    where = np.flatnonzero(flat)
    return (
        Entries(where, flat[where]) if 2 * where.size <= flat.size else Entries(slice(None), flat)
    )


def as_array(atom: Atom, like: Array) -> Array:
    point = np.zeros(like.shape, like.dtype)
    atom.add_to(point, 1.0)
    return point


def has_rank_one_atoms(problem: Problem) -> bool:
    return isinstance(problem.feasible_set, NuclearBall)


def best_atom(problem: Problem, gradient: Any, *, with_terms: bool) -> Atom:
    """The s that minimises ⟨gradient, s⟩ over the set, with h(s) added if `with_terms`."""
    sets = problem.feasible_set
    if with_terms or sets is None:
        return as_atom(problem.simple.lmo(gradient))
    if isinstance(sets, NuclearBall):
        return RankOne(*sets._lmo_factors(gradient))
    return as_atom(sets.lmo(gradient))


class AtomList(Sequence[Array]):
    """A result's atoms. Each becomes an array in the shape of x only when it is asked for."""

    def __init__(self, atoms: Sequence[Atom], like: Array) -> None:
        self._atoms, self._like = atoms, like

    def __len__(self) -> int:
        return len(self._atoms)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return AtomList(self._atoms[index], self._like)
        return as_array(self._atoms[index], self._like)

    def __repr__(self) -> str:
        return f"<{len(self)} atoms of shape {self._like.shape}>"
