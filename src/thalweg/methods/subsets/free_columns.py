"""The inner products that the subset search works with."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from thalweg.core.support_fit import Fit, SupportFit
from thalweg.kernels.survey import Shortlists, Supports, new_survey, survey_block
from thalweg.numerics.arrays import Array

_KEPT_PER_PLACE = 5  # A search tries about this many columns for each place in its largest support.
_KEPT_ENTRIES = 2**20  # Kept Gram rows may take this many numbers, or an eighth as many as X.


class FreeColumns(ABC):
    """The usable columns and the target, with the forced columns projected out of them.

    `products` are those of every column with the basis of `base`, and in a last row with its
    residual.
    """

    def __init__(self, base: Fit, forced: Array, products: Array) -> None:
        self.loss, self.mask = base.loss, base.columns.free(forced)
        self._projections, self.correlations = products[:-1], products[-1] * self.mask
        self._squares = np.where(self.mask, 1.0, -np.inf)
        self._squares -= np.einsum("ij,ij->j", self._projections, self._projections)

    @abstractmethod
    def write_gram(self, indices: Array, out: Array) -> None:
        """Write the Gram matrix of some distinct columns."""

    @abstractmethod
    def gram_row(self, column: int, slopes: Array) -> Array:
        """The inner products of one column with all the free ones, and 0 for the others.

        The columns with the steepest slopes are the most likely to be asked for next.
        """

    @abstractmethod
    def survey(self, supports: Supports, length: int) -> Shortlists:
        """Score every free column for each support."""

    def _project(self, products: Array, left: Array | int, right: Array | slice) -> None:
        if len(self._projections):
            products -= self._projections[:, left].T @ self._projections[:, right]

    def _finish_row(self, products: Array, column: int) -> Array:
        """Turn a column's products, which lack its ridge row, into its `gram_row`."""
        products[column] = 1.0
        self._project(products, column, slice(None))
        products *= self.mask
        return products


class StoredColumns(FreeColumns):
    """Free columns in memory. Most members of a survey were in the last, so their rows are kept."""

    def __init__(self, base: SupportFit, forced: Array, capacity: int) -> None:
        self._columns = columns = base.columns
        vectors = np.column_stack([base.basis, base.residual])[: columns.n_rows]
        super().__init__(base, forced, columns.products(vectors))
        affordable = max(_KEPT_ENTRIES, columns.n_entries // 8) // columns.n_columns
        self._kept = np.empty((min(_KEPT_PER_PLACE * capacity, affordable), columns.n_columns))
        self._slots: dict[int, int] = {}

    def write_gram(self, indices: Array, out: Array) -> None:
        self._columns.write_gram(indices, out)
        self._project(out, indices, indices)

    def gram_row(self, column: int, slopes: Array) -> Array:
        vector = self._columns.take(slice(column, column + 1))[:, 0]
        products = self._finish_row(self._columns.products(vector), column)
        if len(self._slots) < len(self._kept):
            self._kept[self._slots.setdefault(column, len(self._slots))] = products
        return products

    def survey(self, supports: Supports, length: int) -> Shortlists:
        survey, members = new_survey(supports, length), supports.members
        if len(members) <= len(self._kept):
            slots = self._keep(members.tolist())
            survey_block(survey, self._kept, slots, self._squares, self.correlations, 0)
            return survey.shortlists
        slots = np.arange(len(members))
        for block, rows in self._gram_rows(members):
            squares, slopes = self._squares[block], self.correlations[block]
            survey_block(survey, np.ascontiguousarray(rows), slots, squares, slopes, block.start)
        return survey.shortlists

    def _keep(self, members: list[int]) -> Array:
        """Make sure that the members' Gram rows are kept, and say where."""
        if len(self._slots.keys() | members) > len(self._kept):
            self._slots.clear()
        first = len(self._slots)
        if missing := [member for member in members if member not in self._slots]:
            self._slots |= {member: slot for slot, member in enumerate(missing, first)}
            for block, rows in self._gram_rows(np.array(missing)):
                self._kept[first : len(self._slots), block] = rows
        return np.array([self._slots[member] for member in members], np.intp)

    def _gram_rows(self, indices: Array) -> Iterator[tuple[slice, Array]]:
        for block, rows in self._columns.gram_rows(indices):
            self._project(rows, indices, block)
            yield block, rows
