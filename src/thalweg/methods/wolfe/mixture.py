"""The active set: x as a convex combination of atoms, and the moves that keep it one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from thalweg.methods.wolfe.atoms import Atom, AtomList
from thalweg.numerics.arrays import Array

_NEGLIGIBLE = 1e-14  # What rounding leaves, of the weight that a step has just taken away.


class Move(NamedTuple):
    """The direction own·x + Σ share·atom, which may be followed for sizes up to `limit`."""

    own: float
    shares: list[tuple[float, Atom]]
    limit: float


def toward(atom: Atom) -> Move:
    return Move(-1.0, [(1.0, atom)], 1.0)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Atoms, with positive weights that sum to 1. `keys` holds each atom's key, to find it by."""

    atoms: tuple[Atom, ...]
    keys: tuple[bytes, ...]
    weights: Array

    @staticmethod
    def of(atom: Atom) -> Mixture:
        return Mixture((atom,), (atom.key,), np.ones(1))

    def scores(self, gradient: Any) -> Array:
        """⟨gradient, atom⟩ for each atom."""
        return np.array([atom.inner(gradient) for atom in self.atoms])

    def away_from(self, index: int) -> Move:
        rest = np.delete(self.weights, index).sum()
        return Move(1.0, [(-1.0, self.atoms[index])], self.weights[index] / rest)

    def transfer(self, index: int, atom: Atom) -> Move:
        """Hand the weight of one atom to another."""
        return Move(0.0, [(1.0, atom), (-1.0, self.atoms[index])], self.weights[index])

    def after(self, move: Move, size: float) -> Mixture:
        atoms, keys = list(self.atoms), list(self.keys)
        weights = np.append((1 + size * move.own) * self.weights, np.zeros(len(move.shares)))
        before = weights.copy()
        for share, atom in move.shares:
            if (key := atom.key) not in keys:
                atoms.append(atom)
                keys.append(key)
            weights[keys.index(key)] += size * share
        kept = np.flatnonzero(weights > _NEGLIGIBLE * before)
        if len(kept) < len(atoms):
            atoms, keys = [atoms[i] for i in kept], [keys[i] for i in kept]
        return Mixture(tuple(atoms), tuple(keys), weights[kept] / weights[kept].sum())

    def point(self, like: Array) -> Array:
        x = np.zeros(like.shape, like.dtype)
        for weight, atom in zip(self.weights, self.atoms, strict=True):
            atom.add_to(x, weight)
        return x

    def details(self, like: Array) -> dict[str, Any]:
        return {"atoms": AtomList(self.atoms, like), "weights": self.weights}
