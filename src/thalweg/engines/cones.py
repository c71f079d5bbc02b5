"""The curved cones: second-order, exponential, power and semidefinite.

Near a solution each acts as equalities N·s = 0 on its slack and a cost ½‖R·s‖² for the curvature of
its boundary. Solving with those in its place is a step of sequential quadratic programming.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.numerics.arrays import Array

_TINY = 1e-300
_LARGEST_MODEL = 3e7  # Entries.


class Model(NamedTuple):
    """The rows of N and R applied to [A b], which of them are R's, and their multipliers.

    `dual` turns new multipliers into z. `extra` is the row, column and value of each entry for
    further free variables, which keep a projection among the rows sparse.
    """

    rows: Any
    is_soft: Array
    multipliers: Array
    dual: Callable[[Array], Array]
    extra: tuple[Array, Array, Array] = (np.empty(0, int), np.empty(0, int), np.empty(0))


@dataclass(frozen=True)
class Cones(ABC):
    """`count` cones of one kind, with `size` consecutive rows each."""

    count: int
    size: int

    @abstractmethod
    def inside(self) -> Array:
        """A point in the interior of one cone."""

    @abstractmethod
    def model(self, rows: Any, s: Array, z: Array) -> Model:
        """The local model at a slack and a dual, which have a row for each cone."""


class _Rows:
    """Collects the rows of N and R for cones of one size."""

    def __init__(self, cones: Cones) -> None:
        self._size, self._width = cones.size, cones.count * cones.size
        self._blocks: list[tuple[Array, Array, bool]] = []

    def add(self, chosen: Array, entries: Array, *, is_soft: bool = False) -> None:
        """For each chosen cone, one row or a matrix of rows."""
        if chosen.size:
            first = np.repeat(chosen * self._size, entries.size // (chosen.size * self._size))
            self._blocks.append((first, entries.reshape(-1, self._size), is_soft))

    def add_entries(self, chosen: Array, places: Array, gains: Array, *, is_soft: bool) -> None:
        """For each chosen cone, a row with one entry at each of the places."""
        if chosen.size:
            first = (chosen[:, None] * self._size + places).ravel()
            self._blocks.append((first, gains.reshape(-1, 1), is_soft))

    def add_apex(self, chosen: Array) -> None:
        ones = np.ones(chosen.size * self._size)
        self.add_entries(chosen, np.arange(self._size), ones, is_soft=False)

    @property
    def count(self) -> int:
        return sum(len(first) for first, _, _ in self._blocks)

    def model(self, rows: Any, z: Array) -> Model:
        blocks = self._blocks or [(np.empty(0, int), np.empty((0, 1)), False)]
        is_soft = np.concatenate([np.full(len(first), soft) for first, _, soft in blocks])
        widths = np.concatenate([np.full(len(first), one.shape[1]) for first, one, _ in blocks])
        columns = np.concatenate(
            [(first[:, None] + np.arange(one.shape[1])).ravel() for first, one, _ in blocks]
        )
        entries = np.concatenate([one.ravel() for _, one, _ in blocks])
        if sparse.issparse(rows):
            layout = entries, columns, np.append(0, np.cumsum(widths))
            mix = sparse.csr_array(layout, shape=(widths.size, self._width))
        else:
            mix = np.zeros((widths.size, self._width))
            mix[np.repeat(np.arange(widths.size), widths), columns] = entries
        start = np.where(is_soft, 0.0, mix @ z.ravel())
        return Model(mix @ rows, is_soft, start, lambda multipliers: mix.T @ multipliers)


@dataclass(frozen=True)
class SecondOrder(Cones):
    """{(t, u) : ‖u‖ ≤ t}."""

    def inside(self) -> Array:
        return np.eye(1, self.size)[0]

    def model(self, rows: Any, s: Array, z: Array) -> Model:
        # Moreau's decomposition of s − z gives a slack and a dual that are complementary.
        height, base = (s - z)[:, 0], (s - z)[:, 1:]
        length = np.linalg.norm(base, axis=1)
        found, edge = _Rows(self), np.flatnonzero(np.abs(height) < length)
        found.add_apex(np.flatnonzero(length <= -height))
        unit = base[edge] / length[edge, None]
        found.add(edge, np.column_stack([np.ones(edge.size), -unit]) / math.sqrt(2))
        bend = np.sqrt((length - height)[edge] / (length + height)[edge])
        # The cost is bend²·‖u − unit·τ‖²/2, where the free τ takes up the part along the ray.
        top, width = found.count, self.size - 1
        found.add_entries(edge, np.arange(1, self.size), np.repeat(bend, width), is_soft=True)
        rows_of_base = top + np.arange(edge.size * width)
        extra = rows_of_base, np.repeat(np.arange(edge.size), width), unit.ravel()
        return found.model(rows, z)._replace(extra=extra)


@dataclass(frozen=True)
class Perspective(Cones):
    """{t ≥ w·φ(u/w), w ≥ 0}, for a convex φ of one variable."""

    order: ClassVar[list[int]]  # The places of u, w and t.

    @abstractmethod
    def from_dual(self) -> Array:
        """The matrix that maps the dual cone onto this one."""

    @abstractmethod
    def expansion(self, ratio: Array) -> tuple[Array, Array, Array]:
        """φ and its first two derivatives."""

    @abstractmethod
    def _ratio_of_normal(self, z: Array) -> Array:
        """The u/w at which z would be normal to the boundary."""

    def model(self, rows: Any, s: Array, z: Array) -> Model:
        order = self.order
        slack, dual = s[:, order], z[:, order]
        reach, force = np.linalg.norm(s, axis=1), np.linalg.norm(z, axis=1)
        # Whichever of the two is larger tells better where on the boundary they meet.
        of_slack, of_dual = slack[:, 0] / slack[:, 1], self._ratio_of_normal(dual)
        trusts_dual = np.isfinite(of_dual) & ((reach < 1e-3 * force) | ~(slack[:, 1] > 0))
        ratio = np.nan_to_num(np.where(trusts_dual, of_dual, of_slack))
        value, slope, bend = self.expansion(ratio)
        normal = np.column_stack([-slope, ratio * slope - value, np.ones(self.count)])
        normal /= (length := np.linalg.norm(normal, axis=1))[:, None]
        ray = np.column_stack([ratio, np.ones(self.count), value])
        ray /= np.linalg.norm(ray, axis=1, keepdims=True)
        multiplier = np.sum(normal * dual, axis=1)
        is_apex = np.sum(ray * (slack - dual), axis=1) < 0
        edge = np.flatnonzero(~is_apex & (multiplier > np.sum(normal * slack, axis=1)))
        curvature = np.maximum(multiplier, 0) / length * bend / np.maximum(slack[:, 1], _TINY)
        across = np.column_stack([np.ones(self.count), -ratio, np.zeros(self.count)])
        across *= np.sqrt(np.minimum(curvature, 1e24))[:, None]
        found, back = _Rows(self), np.argsort(order)
        found.add_apex(np.flatnonzero(is_apex))
        found.add(edge, normal[edge][:, back])
        found.add(edge, across[edge][:, back], is_soft=True)
        return found.model(rows, z)


@dataclass(frozen=True)
class Exponential(Perspective):
    """The closure of {(u, w, t) : w·exp(u/w) ≤ t, w > 0}."""

    order: ClassVar[list[int]] = [0, 1, 2]

    def inside(self) -> Array:
        return np.array([-1.0, 1.0, 1.0])

    def from_dual(self) -> Array:
        return np.array([[1.0, -1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])

    def expansion(self, ratio: Array) -> tuple[Array, Array, Array]:
        value = np.exp(np.minimum(ratio, 300.0))
        return value, value, value

    def _ratio_of_normal(self, z: Array) -> Array:
        return np.where(z[:, 0] < 0, 1 - z[:, 1] / z[:, 0], np.nan)


@dataclass(frozen=True)
class Power(Perspective):
    """{(t, w, u) : t^α·w^(1−α) ≥ |u|, t ≥ 0, w ≥ 0}."""

    alpha: float
    order: ClassVar[list[int]] = [2, 1, 0]

    def inside(self) -> Array:
        return np.array([1.0, 1.0, 0.0])

    def from_dual(self) -> Array:
        return np.diag([1 / self.alpha, 1 / (1 - self.alpha), 1.0])

    def expansion(self, ratio: Array) -> tuple[Array, Array, Array]:
        p, size = 1 / self.alpha, np.maximum(np.abs(ratio), 1e-30)
        return size**p, p * np.sign(ratio) * size ** (p - 1), p * (p - 1) * size ** (p - 2)

    def _ratio_of_normal(self, z: Array) -> Array:
        slope = -z[:, 0] / z[:, 2] * self.alpha
        return np.asarray(np.sign(slope) * np.abs(slope) ** (self.alpha / (1 - self.alpha)))


@dataclass(frozen=True)
class Semidefinite(Cones):
    """Matrices ⪰ 0, by their lower triangles row by row, with √2 on each entry off the diagonal."""

    @property
    def side(self) -> int:
        return math.isqrt(2 * self.size)

    def inside(self) -> Array:
        return self.packed(np.eye(self.side))

    def packed(self, matrices: Array) -> Array:
        i, j, weights = triangle(self.side)
        return np.asarray(matrices[..., i, j] * weights)

    def unpacked(self, vectors: Array) -> Array:
        i, j, weights = triangle(self.side)
        matrices = np.empty((*vectors.shape[:-1], self.side, self.side))
        matrices[..., i, j] = matrices[..., j, i] = vectors / weights
        return matrices

    def model(self, rows: Any, s: Array, z: Array) -> Model:
        """In the eigenbasis of S − Z, the entries of S where Z lives vanish (Alizadeh et al. 1997).

        An entry between that block and the rest costs the ratio of their eigenvalues.
        """
        values, bases = np.linalg.eigh(self.unpacked(s - z))
        i, j, weights = triangle(self.side)
        is_kept, is_soft = values[:, j] < 0, values[:, i] >= 0  # The values ascend, and j ≤ i.
        gains = np.sqrt(np.where(is_soft, np.abs(values[:, j] / (values[:, i] + _TINY)), 1.0))
        cone, pair = np.nonzero(is_kept)
        # Only rows that hold anything are turned, which in a large sparse matrix are few.
        is_filled = (np.diff(rows.indptr) > 0) if sparse.issparse(rows) else rows.any(axis=1)
        used = np.flatnonzero(is_filled.reshape(self.count, -1).any(axis=0))
        if cone.size * used.size > _LARGEST_MODEL:
            raise MemoryError("the cone is too large to model")
        left, right = bases[cone, :, i[pair]], bases[cone, :, j[pair]]
        turn = left[:, i[used]] * right[:, j[used]] + left[:, j[used]] * right[:, i[used]]
        turn *= (gains[cone, pair] * weights[pair] / 2)[:, None] * weights[used]
        if self.count == 1:
            turned = turn @ rows[used]
        else:
            columns = (cone[:, None] * self.size + used).ravel()
            layout = turn.ravel(), columns, used.size * np.arange(cone.size + 1)
            turned = sparse.csr_array(layout, shape=(cone.size, rows.shape[0])) @ rows

        def dual(multipliers: Array) -> Array:
            inner = np.zeros(s.shape)
            inner[cone, pair] = gains[cone, pair] * multipliers
            return self.packed(bases @ self.unpacked(inner) @ bases.mT).ravel()

        start = np.where(is_soft, 0.0, self.packed(bases.mT @ self.unpacked(z) @ bases))
        return Model(turned, is_soft[cone, pair], start[cone, pair], dual)


@cache
def triangle(side: int) -> tuple[Array, Array, Array]:
    """The row, column and weight of each entry of a packed matrix."""
    i, j = np.tril_indices(side)
    return i, j, np.where(i == j, 1.0, math.sqrt(2))
