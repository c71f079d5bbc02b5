"""The subset search on rows that stay on the workers. It takes the same steps as in memory."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from thalweg.certificates.swap import best_neighbour
from thalweg.distributed.spread_columns import SpreadColumns
from thalweg.distributed.spread_fit import SpreadFit, WorkingSet
from thalweg.kernels.survey import Shortlists, Supports, new_survey, survey_block
from thalweg.methods.subsets.best_fits import BestFits, Watcher
from thalweg.methods.subsets.free_columns import FreeColumns
from thalweg.methods.subsets.pool import largest
from thalweg.methods.subsets.proof import cutoff
from thalweg.numerics.arrays import Array

_GUESSES = 8  # Gram rows that come with the one asked for, in case they are next.


class SpreadSolver(BestFits[SpreadFit]):
    """The best fits to the rows that a fold uses."""

    columns: SpreadColumns

    def prove(self, sizes: Sequence[int], *, if_cheap: bool, watcher: Watcher | None) -> None:
        """Prove what needs no branching: exact fits, and sizes whose subsets are a swap apart."""
        for size in sizes:
            if self.fits[size].is_exact or size <= len(self.forced) + 1:
                self.polish(size)
                fit = self.fits[size]
                if best_neighbour(fit, size, self.forced).loss >= cutoff(fit):
                    self.lower_bounds[size] = cutoff(fit)
                    self.proven.add(size)

    def held_out_errors(self, uses: Array) -> Array:
        """The mean squared error of each size on the rows of other parts."""
        fits = list(self.fits.values())
        indices = np.unique(np.concatenate([fit.support for fit in fits]))
        mix = np.zeros((len(indices) + 1, len(fits)))
        mix[-1] = 1.0
        for place, fit in enumerate(fits):
            mix[indices.searchsorted(fit.support), place] = -fit.coef
        return self.columns.mean_squares(indices, mix, uses)

    def _free_columns(self, capacity: int) -> FreeColumns:
        return SpreadFreeColumns(self._base, self.forced)

    def _fits_on(self, supports: list[Array]) -> list[SpreadFit]:
        working = WorkingSet.of(self.columns, supports)
        return [SpreadFit(self.columns, support, working) for support in supports]


class SpreadFreeColumns(FreeColumns):
    """Free columns on the workers, where a survey's products are summed and scored too."""

    def __init__(self, base: SpreadFit, forced: Array) -> None:
        self._columns, self._base = base.columns, base
        super().__init__(base, forced, base.columns.products(base.support, base.mix))
        self._fetched: dict[int, Array] = {}

    def write_gram(self, indices: Array, out: Array) -> None:
        out[:] = self._columns.gram(indices)
        self._project(out, indices, indices)

    def gram_row(self, column: int, slopes: Array) -> Array:
        if column not in self._fetched:
            self._fetched.clear()
            indices = np.union1d(largest(np.abs(slopes), _GUESSES), column)
            rows = self._columns.products(indices, np.eye(len(indices) + 1)[:, :-1])
            self._fetched.update(zip(indices.tolist(), rows, strict=True))
        return self._finish_row(self._fetched.pop(column), column)

    def survey(self, supports: Supports, length: int) -> Shortlists:
        self._fetched.clear()
        members, base, scales = supports.members, self._base, self._columns.scales * self.mask
        # What the forced columns leave of the members, then their own basis and residual.
        count = len(members)
        mix = block_diag(np.eye(count), base.mix)
        mix[count:, :count] = -base.mix[:, :-1] @ self._projections[:, members]
        lists = self._columns.map_products(
            np.append(members, base.support),
            mix,
            lambda span: partial(_shortlists, supports, length, scales[span], span.start),
        )
        columns, gains = (np.hstack(field) for field in zip(*lists, strict=True))
        order = np.argsort(-gains, axis=1, kind="stable")[:, :length]
        return Shortlists(*(np.take_along_axis(field, order, 1) for field in (columns, gains)))


def _shortlists(
    supports: Supports, length: int, scales: Array, first: int, sums: Array
) -> Shortlists:
    """Survey the columns from `first` on. A scale of 0 leaves one out."""
    count, products = len(supports.members), sums * scales
    squares = np.where(scales > 0, 1 - np.sum(products[count:-1] ** 2, axis=0), -np.inf)
    # Arrays that were sent may be read-only, for which the kernel would be compiled again.
    survey = new_survey(Supports(*map(np.array, supports)), length)
    survey_block(survey, products, np.arange(count), squares, products[-1], first)
    return survey.shortlists
