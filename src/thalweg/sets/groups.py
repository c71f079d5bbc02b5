"""Disjoint groups of entries, laid out for whole-array arithmetic."""

from typing import Any

import numpy as np

from thalweg.core.checks import as_partition
from thalweg.numerics.arrays import Array, max_abs


class GroupLayout:
    """Groups of indices into a flattened array.

    Attributes
    ----------
    parts : list of arrays
        The indices of each group.
    indices, sizes, starts : array
        All the groups end to end, their lengths, and where each begins.
    extent : int
        The fewest entries that x may have.
    """

    def __init__(self, groups: Any, name: str = "groups") -> None:
        self.name = name
        self.parts = as_partition(groups, name)
        self.indices = np.concatenate(self.parts)
        self.sizes = np.array([part.size for part in self.parts])
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.extent = int(self.indices.max()) + 1
        in_order = np.array_equal(self.indices, np.arange(self.extent))
        self._selection = slice(self.extent) if in_order else self.indices

    def require_no_gap(self) -> None:
        """Refuse groups that leave out an index below their largest."""
        if self.indices.size < self.extent:
            as_partition(self.parts, self.name, size=self.extent)

    def norms(self, x: Array) -> Array:
        """The Euclidean norm of each group, safe from overflow."""
        if x.size < self.extent:
            raise ValueError(
                f"{self.name} hold index {self.extent - 1}, but x has only {x.size} entries"
            )
        magnitudes = np.abs(x.ravel()[self._selection])
        unit = max_abs(magnitudes)
        if unit == 0 or 1e-8 < unit < 1e8:
            return np.sqrt(np.add.reduceat(magnitudes**2, self.starts))
        return np.hypot.reduceat(magnitudes, self.starts)

    def scaled(self, x: Array, factors: Array, *, others: float = 1.0) -> Array:
        """x with each group multiplied by its factor, and entries in no group by `others`."""
        spread = np.full(x.size, others, dtype=x.real.dtype)
        spread[self._selection] = np.repeat(factors, self.sizes)
        return x * spread.reshape(x.shape)
