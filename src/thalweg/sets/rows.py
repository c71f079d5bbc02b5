"""What the sets that are given by the rows of a matrix share."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.catalogued import CataloguedSet, in_double
from thalweg.core.checks import as_finite
from thalweg.core.operators import LinearMap
from thalweg.core.set import ROUNDING_ULPS, Preimage, membership_tolerance
from thalweg.numerics.arrays import EPSILON, Array, Shape, all_finite, norm, precision
from thalweg.numerics.rounding import row_allowance
from thalweg.numerics.triplets import triplets
from thalweg.sets.box import Box


class RowSet(CataloguedSet):
    """{x : Ax ≤ b} on the flattened x, or {x : Ax = b} if the set `is_affine`."""

    is_convex = True
    _matrix: LinearMap
    _levels: Array

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        if not all_finite(point):
            return False
        if np.all((excess := self._excess(in_double(point))) <= 0):
            return True
        flat = point.reshape(-1, *self._levels.shape[1:])
        terms = self._matrix.magnitudes(flat) + np.abs(self._levels)
        allowed = row_allowance(terms.T, self._matrix.row_sums, flat)
        if not membership_tolerance(point):
            if not self._is_thin:
                return False
            allowed = np.zeros_like(allowed)
        beyond = excess.T - allowed * (precision(point) / EPSILON) ** 0.7
        # A projection leaves rounding that follows the whole of x, whichever entries a row has.
        rounding = ROUNDING_ULPS * precision(point) * norm(point)
        return bool(np.all(beyond <= 0) or np.all(beyond <= rounding * self._lengths))

    def _excess(self, x: Array) -> Array:
        misfit = self._matrix(x.reshape(-1, *self._levels.shape[1:])) - self._levels
        return np.abs(misfit) if self.is_affine else misfit

    def _violation(self, x: Array) -> float:
        return float((self._excess(x).T / self._lengths).max())

    @cached_property
    def _lengths(self) -> Array:
        """The length of each row, or 1 for an empty one."""
        A, sums = self._matrix.matrix, self._matrix.row_sums
        rows, _, entries = triplets(A)
        lengths = sums * np.sqrt(
            np.bincount(rows, (np.abs(entries) / np.where(sums, sums, 1.0)[rows]) ** 2, len(sums))
        )
        return np.where(lengths > 0, lengths, 1.0)

    @cached_property
    def _unit_rows(self) -> Any:
        A = self._matrix.matrix
        if sparse.issparse(A):
            return sparse.csr_array(sparse.diags_array(1 / self._lengths) @ A)
        return A / self._lengths[:, None]

    def _as_preimage(self, shape: Shape, *, as_written: bool) -> Preimage | None:
        if not (as_written and self._is_polyhedral):
            return None
        matrix, levels = self._matrix, self._levels
        if levels.ndim == 2:
            matrix = LinearMap(sparse.kron(matrix.matrix, sparse.eye_array(levels.shape[1])))
        return Preimage(Box(levels if self.is_affine else None, levels), matrix, None, levels.shape)


def as_system(A: Any, b: ArrayLike) -> tuple[LinearMap, Array]:
    """Private copies of a matrix and its right-hand side; a number b serves every row."""
    given, levels = LinearMap(A), as_finite(b, "b")
    matrix = LinearMap((given.matrix if given.is_sparse else given.to_dense()).copy())
    if levels.ndim == 0:
        levels = np.full(matrix.shape[0], levels)
    if levels.ndim > 2 or len(levels) != matrix.shape[0]:
        raise ValueError(f"A has {matrix.shape[0]} rows, but b has shape {levels.shape}")
    return matrix, levels.copy()
