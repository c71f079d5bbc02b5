"""The least-squares fit on a few columns of rows that stay on the workers."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from thalweg.core.support_fit import NEARLY_SPANNED, Fit, Outsiders
from thalweg.core.unit_columns import blocks
from thalweg.distributed.spread_columns import SpreadColumns
from thalweg.numerics.arrays import Array

_MAX_PROJECTIONS = 3
_ORTHOGONAL = 1e-6  # The share of a remainder, squared, that may still lie in the support's span.


class WorkingSet(NamedTuple):
    """Some columns in increasing order, and the triangular factor of them and the target."""

    indices: Array
    root: Array

    @classmethod
    def of(cls, columns: SpreadColumns, supports: list[Array]) -> Self:
        indices = np.unique(np.concatenate(supports))
        return cls(indices, columns.root(indices))


class SpreadFit(Fit):
    """A fit from the factor of a working set that holds its support."""

    columns: SpreadColumns

    def __init__(
        self, columns: SpreadColumns, support: Array, working: WorkingSet | None = None
    ) -> None:
        self._working = WorkingSet.of(columns, [support]) if working is None else working
        super().__init__(columns, support)

    @cached_property
    def mix(self) -> Array:
        """What makes the basis Q and the residual out of the support's columns and the target."""
        mix = np.eye(len(self.support) + 1)
        mix[:-1, :-1], mix[:-1, -1] = self.inverse_factor, -self.coef
        return mix

    def on(self, support: Array) -> Self:
        return type(self)(self.columns, support)

    def outsiders(self) -> Iterator[Outsiders]:
        whole = self._outsiders
        for block in blocks(len(whole.indices), len(self.mix), 512):
            yield Outsiders(*(field[..., block] for field in whole))

    def _rows(self) -> tuple[Array, Array]:
        indices, root = self._working
        return root[:, indices.searchsorted(self.support)], root[:, -1]

    @cached_property
    def _outsiders(self) -> Outsiders:
        """One pass, and as a rule one more if the support nearly spans some columns."""
        (indices,) = np.nonzero(self.columns.free(self.support))
        products = self.columns.products(self.support, self.mix)[:, indices]
        projections, correlations = products[:-1], products[-1]
        squares = 1 - np.einsum("ij,ij->j", projections, projections)
        if (close := np.flatnonzero(squares < NEARLY_SPANNED)).size:
            precise = self._split_precisely(indices[close], projections[:, close])
            _, projections[:, close], squares[close], correlations[close] = precise
        return Outsiders(indices, projections, squares, correlations)

    def _split_precisely(self, indices: Array, projections: Array) -> Outsiders:
        """Form the remainders on the workers, and project them again until they are orthogonal."""
        columns = self.columns
        ridge_rows = columns.ridge_rows[self.support, None]
        for _ in range(_MAX_PROJECTIONS):
            loadings = self._solve(projections)
            sums = columns.remainders(self.support, self.mix, indices, loadings)
            below = -ridge_rows * loadings  # The remainders in the support's ridge rows.
            products = sums[:-1] + (ridge_rows * self.mix[:-1]).T @ below
            inside = np.sum(products[:-1] ** 2, axis=0)
            squares = (
                sums[-1] - inside + np.sum(below**2, axis=0) + columns.ridge_rows[indices] ** 2
            )
            projections = projections + products[:-1]
            if np.all(inside <= _ORTHOGONAL * (squares + columns.resolution[indices] ** 2)):
                break
        is_new = ~self._is_spanned(indices, projections, squares)
        return Outsiders(indices, projections, squares * is_new, products[-1] * is_new)
