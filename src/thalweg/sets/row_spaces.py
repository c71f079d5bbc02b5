"""The span of the rows of a matrix, with the shortest solutions of Ax = b and Aᴴy = v."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.algebra.domains import Flat
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form, real
from thalweg.core.intersections.polar import ConvexCone
from thalweg.numerics.arrays import EPSILON, Array, Shape, from_real, norm, to_real
from thalweg.numerics.ldl import real_form
from thalweg.numerics.saddle import SaddleSystem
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


class SparseRows(ConvexCone):
    """The same for a sparse matrix, by one factorisation of [I Aᴴ; A 0]."""

    is_affine = _is_thin = _reshapes = True

    def __init__(self, A: Any, shape: Shape) -> None:
        self.shape, self._is_complex, self._A = shape, np.iscomplexobj(A), A

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_system"}

    @cached_property
    def is_everything(self) -> bool:
        rows, columns = self._A.shape
        probe = np.random.default_rng(0).standard_normal(columns)
        return rows >= columns and norm(self._solved(probe, np.zeros(rows))[0]) <= 1e-10

    def solve(self, b: Array) -> Array:
        return self._solved(np.zeros((self._A.shape[1], *b.shape[1:])), b)[0]

    def solve_adjoint(self, v: Array) -> Array:
        return self._solved(v, np.zeros((self._A.shape[0], *v.shape[1:])))[1]

    def _project(self, x: Array) -> Array:
        v = x.reshape(self.shape or -1)
        return x - self._solved(v, np.zeros((self._A.shape[0], *v.shape[1:])))[0].reshape(x.shape)

    @cached_property
    def _system(self) -> SaddleSystem:
        A = real_form(self._A) if self._is_complex else self._A
        return SaddleSystem(sparse.eye_array(A.shape[1]), A, np.zeros(A.shape[0]), shift=1e-12)

    def _solved(self, v: Array, b: Array) -> list[Array]:
        """The u and y with u + Aᴴy = v and Au = b."""
        return np.split(self._solution(np.concatenate([v, b])), [len(v)])

    def _solution(self, rhs: Array) -> Array:
        if rhs.ndim > 1:
            return np.column_stack([self._solution(column) for column in rhs.T])
        if np.iscomplexobj(rhs) and not self._is_complex:
            return self._solution(rhs.real) + 1j * self._solution(rhs.imag)
        rhs = rhs.astype(complex if self._is_complex else float)
        return from_real(self._system.solve(flat := to_real(rhs), np.zeros_like(flat))[0], rhs)

    def _conic(self, form: Form, z: Expression) -> None:
        weights = form.variable((self._A.shape[0], z.size // self._A.shape[1]))
        form.zero(form.image(self._A.T, weights).ravel() - z.ravel())
