"""The least-squares fit on a few columns, and what one more column would make of it.

Everything here comes from a QR factorisation, so it stays accurate where a Gram matrix, which
squares the condition number, does not.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from scipy.linalg import blas, lapack

from thalweg.core.standard_units import StandardUnits
from thalweg.core.unit_columns import UnitColumns, blocks
from thalweg.numerics.arrays import EPSILON, Array

NEARLY_SPANNED = 1e-3  # Below this squared length, 1 − ‖projection‖² has lost too many digits.


class Outsiders(NamedTuple):
    """Columns outside a support, each split into a part in its span and a remainder."""

    indices: Array
    projections: Array  # Coordinates in the fit's orthonormal basis, a column to a column.
    squares: Array  # Squared lengths of the remainders; 0 for what is only rounding.
    correlations: Array  # Inner products of the remainders with the residual.


class Fit(ABC):
    """The best coefficients on a support, in standard units, wherever the rows are held.

    Attributes
    ----------
    support : array of int
        The given columns, without each that those before it already span.
    coef : array
        One coefficient for each of them.
    loss : float
        The objective, which is 1 for the empty support.
    least_pivot : float
        The shortest part of a column that those before it do not span.
    """

    def __init__(self, columns: StandardUnits, support: Any) -> None:
        self.columns = columns
        self.support = np.asarray(support, dtype=np.intp)
        while (spanned := self._factorise()) is not None:
            self.support = np.delete(self.support, spanned)
        size = len(self.support)
        self.coordinates = self._factors[:size, size]
        self.coef = self._solve(self.coordinates)
        self.loss = float(self._factors[size, size] ** 2)

    @cached_property
    def rounding(self) -> float:
        """How far rounding, in the data or here, may have moved `loss`."""
        if not self.columns.unit:
            return 0.0
        error = 8 * EPSILON * (1 + float(np.abs(self.coef).sum()))
        return error * (2 * math.sqrt(self.loss) + error) + self.columns.target_resolution**2

    @property
    def is_exact(self) -> bool:
        """Whether the residual is only rounding."""
        return self.loss <= self.rounding

    @property
    def rss(self) -> float:
        """The loss without the ridge."""
        if not self.columns.has_ridge:
            return self.loss
        rows, target = self._rows()
        return float(np.sum((target - rows @ self.coef) ** 2))

    @cached_property
    def inverse_factor(self) -> Array:
        """R⁻¹, where the support's columns are QR."""
        return self._solve(np.eye(len(self.support)))

    @abstractmethod
    def on(self, support: Array) -> Self:
        """The fit on other columns of the same data."""

    @abstractmethod
    def outsiders(self) -> Iterator[Outsiders]:
        """Split all usable columns outside the support, a block at a time."""

    @abstractmethod
    def _rows(self) -> tuple[Array, Array]:
        """Rows with the inner products of the support's columns and the target, less the ridge."""

    def _is_spanned(self, indices: Array, projections: Array, squares: Array) -> Array:
        """Which remainders, of these squared lengths, are only rounding."""
        resolution = self.columns.resolution
        inherited = resolution[self.support] @ np.abs(self._solve(projections))
        return np.asarray(squares <= (resolution[indices] + inherited) ** 2)

    def _factorise(self) -> int | None:
        """Factor [columns | target]; return the place of the first column that adds nothing."""
        columns, size = self.columns, len(self.support)
        rows, target = self._rows()
        n = len(target)
        height = max(n + size * columns.has_ridge, size + 1)
        stacked = np.zeros((height, size + 1), order="F")
        stacked[:n, :size], stacked[:n, size] = rows, target
        if columns.has_ridge:
            np.fill_diagonal(stacked[n:, :size], columns.ridge_rows[self.support])
        self._factors, self._reflectors, _, _ = lapack.dgeqrf(
            stacked, lwork=64 * (size + 1), overwrite_a=True
        )
        pivots = np.abs(self._factors.diagonal()[:size])
        self.least_pivot = float(min(pivots.tolist(), default=1.0))
        if self.least_pivot > size * columns.coarsest_resolution:
            return None
        spanned = pivots <= np.cumsum(columns.resolution[self.support])
        return int(spanned.argmax()) if spanned.any() else None

    def _solve(self, right: Array) -> Array:
        size = len(self.support)
        if not right.size:
            return right
        # Unlike dtrtrs, this wakes no threads for a small system, which can take a millisecond.
        return np.asarray(blas.dtrsm(1.0, self._factors[:size, :size], right))


AnyFit = TypeVar("AnyFit", bound=Fit)


class SupportFit(Fit):
    """A fit to data in memory."""

    columns: UnitColumns

    def on(self, support: Array) -> Self:
        return type(self)(self.columns, support)

    @property
    def basis(self) -> Array:
        """Q: an orthonormal basis of the support's columns, their ridge rows included."""
        return self._orthonormal[:, :-1]

    @cached_property
    def residual(self) -> Array:
        size = len(self.support)
        return np.asarray(self._orthonormal[:, size] * self._factors[size, size])

    def remainders(self, indices: Array) -> tuple[Array, Array]:
        """What the support leaves of other columns, and its squared lengths; 0 for rounding.

        A column's own ridge row counts in its length, but is not among the rows returned.
        """
        vectors = np.zeros((len(self.basis), len(indices)))
        vectors[: self.columns.n_rows] = self.columns.take(indices)
        projections = self.basis.T @ vectors
        vectors -= self.basis @ projections
        vectors -= self.basis @ (self.basis.T @ vectors)  # Twice is enough for orthogonality.
        squares = np.einsum("ij,ij->j", vectors, vectors) + self.columns.ridge_rows[indices] ** 2
        spanned = self._is_spanned(indices, projections, squares)
        vectors[:, spanned] = squares[spanned] = 0.0
        return vectors, squares

    def outsiders(self, candidates: Array | None = None) -> Iterator[Outsiders]:
        """Split the candidates, or all usable columns outside the support, a block at a time."""
        columns = self.columns
        vectors = np.column_stack([self.basis, self.residual])[: columns.n_rows]
        if candidates is not None:
            for block in blocks(len(candidates), columns.n_rows):
                yield self._split(candidates[block], columns.products(vectors, candidates[block]))
            return
        outside = columns.free(self.support)
        for block in blocks(columns.n_columns, vectors.shape[1], 512):
            (kept,) = np.nonzero(outside[block])
            if kept.size:
                yield self._split(kept + block.start, columns.products(vectors, block)[:, kept])

    def _split(self, indices: Array, products: Array) -> Outsiders:
        projections, correlations = products[:-1], products[-1]
        squares = 1 - np.einsum("ij,ij->j", projections, projections)
        (close,) = np.nonzero(squares < NEARLY_SPANNED)
        for block in blocks(len(close), self.columns.n_rows):
            vectors, squares[close[block]] = self.remainders(indices[close[block]])
            correlations[close[block]] = self.residual @ vectors
        return Outsiders(indices, projections, squares, correlations)

    def _rows(self) -> tuple[Array, Array]:
        return self.columns.take(self.support), self.columns.target

    @cached_property
    def _orthonormal(self) -> Array:
        workspace = 64 * len(self._reflectors)
        return np.asarray(lapack.dorgqr(self._factors, self._reflectors, lwork=workspace)[0])
