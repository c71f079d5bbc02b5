"""The span of the rows of a matrix, with the shortest solutions of Ax = b and Aᴴy = v."""

from functools import cached_property
from typing import Any

import numpy as np

from thalweg.core.algebra.domains import Flat
from thalweg.core.algebra.ranges import ColumnRange
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form, real
from thalweg.core.intersections.polar import ConvexCone
from thalweg.numerics.arrays import EPSILON, Array, Shape, norm
from thalweg.sets.decompositions import full_svd


class RowSpace(ConvexCone):
    """The span of orthonormal rows, conjugated."""

    is_affine = _is_thin = _reshapes = True

    def __init__(self, basis: Array, shape: Shape) -> None:
        self.basis, self.shape = basis, shape
        self._adjoint = basis.conj().T

    def _project(self, x: Array) -> Array:
        return (self._adjoint @ (self.basis @ x.reshape(self.shape))).reshape(x.shape)

    def _conic(self, form: Form, z: Expression) -> None:
        Flat(0.0, real(self._adjoint))._conic(form, z)


class DenseRows(RowSpace):
    """The row space of a dense matrix with rows of length 1, by its SVD."""

    def __init__(self, A: Array, shape: Shape) -> None:
        left, values, right = full_svd(A)
        rank = np.count_nonzero(values > max(A.shape) * EPSILON * values[0])
        super().__init__(right[:rank], shape)
        self._inverse_left = left[:, :rank] / values[:rank]
        self.is_everything = bool(rank == A.shape[1])

    def solve(self, b: Array) -> Array:
        return np.asarray(self._adjoint @ (self._inverse_left.conj().T @ b))

    def solve_adjoint(self, v: Array) -> Array:
        return np.asarray(self._inverse_left @ (self.basis @ v))


class SparseRows(ColumnRange):
    """The same for a sparse matrix, by one factorisation of [I Aᴴ; A 0]."""

    _reshapes = True

    def __init__(self, A: Any, shape: Shape) -> None:
        super().__init__(A.conj().T)
        self.shape = shape

    @cached_property
    def is_everything(self) -> bool:
        columns, rows = self.matrix.shape
        probe = np.random.default_rng(0).standard_normal(columns)
        return rows >= columns and norm(probe - self._project(probe)) <= 1e-10

    solve, solve_adjoint = ColumnRange.shortest, ColumnRange.fit
