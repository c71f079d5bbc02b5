"""One face for dense matrices, sparse matrices and SciPy's `LinearOperator`."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from thalweg.core.checks import as_finite, require_finite
from thalweg.numerics.arrays import EPSILON, Array, Shape, max_abs
from thalweg.numerics.definiteness import eigenvalue_floor
from thalweg.numerics.rounding import absolute_product
from thalweg.numerics.triplets import absolute

_EXACT_SPECTRUM_WORK = 2e8  # Below rows · columns · min(rows, columns), a full SVD is quick.
TINY_SIDE = 200  # A square array of this side costs too little to be worth keeping sparse.
_LANCZOS_MARGIN = 1.01  # Lanczos approaches the largest singular value from below.


class LinearMap:
    """A matrix A, checked once and then applied as `A(x)` and `A.adjoint(y)`.

    `matrix` is an array, a CSR or CSC array, or a `LinearOperator`; it is never written to.
    """

    def __init__(self, matrix: Any, name: str = "A") -> None:
        if isinstance(matrix, LinearMap):
            matrix = matrix.matrix
        elif sparse.issparse(matrix):
            matrix = _compressed(matrix, name)
        elif not isinstance(matrix, LinearOperator):
            matrix = as_finite(matrix, name, ndim=2)
        if 0 in matrix.shape:
            raise ValueError(f"{name} is empty: its shape is {matrix.shape}")
        self.matrix: Any = matrix
        self.name = name
        self.shape: tuple[int, int] = (int(matrix.shape[0]), int(matrix.shape[1]))
        self.is_dense = isinstance(matrix, np.ndarray)
        self.is_sparse = bool(sparse.issparse(matrix))
        self.is_complex = np.dtype(matrix.dtype).kind == "c"

    def __repr__(self) -> str:
        return f"<{self.shape[0]}×{self.shape[1]} matrix>"

    def __call__(self, x: Array) -> Array:
        """Ax. A matrix x is mapped column by column; any other shape is read as a vector."""
        return np.asarray(self.matrix @ self._argument(x))

    def _argument(self, x: Array) -> Array:
        columns = self.shape[1]
        if x.ndim not in (1, 2) or x.shape[0] != columns:
            if x.size != columns:
                raise ValueError(f"{self.name} has {columns} columns, but x has shape {x.shape}")
            return x.ravel()
        return x

    def adjoint(self, y: Array, like: Array | None = None) -> Array:
        """Aᴴy, in the shape of the point `like`, and real if that point is."""
        result = np.asarray(self._adjoint @ y)
        if like is None:
            return result
        return (result if np.iscomplexobj(like) else result.real).reshape(like.shape)

    def input_shape(self, output: Shape) -> Shape:
        """The shape of x for which Ax has the given shape."""
        return (self.shape[1], *output[1:])

    def columns(self, indices: Array) -> Array:
        """The chosen columns, as a dense array."""
        if self.is_dense:
            return np.asarray(self.matrix[:, indices])
        if self.is_sparse:
            return np.asarray(self._by_column[:, indices].toarray())
        units = np.zeros((self.shape[1], len(indices)))
        units[indices, np.arange(len(indices))] = 1.0
        return self(units)

    def to_dense(self) -> Array:
        """The whole matrix as an array. For small matrices only."""
        if self.is_dense or self.is_sparse:
            return np.asarray(self.matrix if self.is_dense else self.matrix.toarray())
        if self.shape[0] < self.shape[1]:
            return self.adjoint(np.eye(self.shape[0])).conj().T
        return self(np.eye(self.shape[1]))

    @property
    def stays_sparse(self) -> bool:
        """Whether a dense copy would be neither tiny nor about as large as what is stored."""
        return self.is_sparse and math.prod(self.shape) > max(TINY_SIDE**2, 4 * self.matrix.nnz)

    def gram(self) -> Any:
        """The smaller of AᴴA and AAᴴ for a stored matrix; sparse if that is."""
        wide = self.shape[0] < self.shape[1]
        return self.matrix @ self._adjoint if wide else self._adjoint @ self.matrix

    @cached_property
    def norm(self) -> float:
        """An upper bound on the spectral norm ‖A‖."""
        if self._singular_values is not None:
            return float(self._singular_values[0]) * (1 + 8 * EPSILON)
        if not self.is_sparse:
            return self._lanczos_norm()
        if self._has_quick_spectrum and min(self.shape) <= TINY_SIDE:
            gram, unit, rounding = self._unit_gram()
            return unit * math.sqrt(np.linalg.eigvalsh(gram.toarray())[-1] + rounding)
        magnitudes = abs(self.matrix)
        bound = math.sqrt(magnitudes.sum(axis=0).max() * magnitudes.sum(axis=1).max())
        longest_column = math.sqrt(magnitudes.power(2).sum(axis=0).max())
        # Where the bound is nearly tight the spectrum is crowded, and Lanczos is slow if large.
        is_slow = bound <= 1.8 * longest_column and not self._has_quick_spectrum
        return bound if is_slow else min(bound, self._lanczos_norm())

    @cached_property
    def least_gain(self) -> float | None:
        """A lower bound on ‖Ax‖/‖x‖, or None when it would be costly to find."""
        if self.shape[0] < self.shape[1]:
            return 0.0
        if not self._has_quick_spectrum:
            return None
        if (values := self._singular_values) is None:
            gram, unit, rounding = self._unit_gram()
            return unit * math.sqrt(max(0.0, eigenvalue_floor(gram) - rounding))
        return max(0.0, float(values[-1] - 8 * math.sqrt(self.shape[0]) * EPSILON * values[0]))

    def magnitudes(self, x: Array) -> Array:
        """|A||x|, which the rounding in each entry of Ax follows; for an operator, |Ax|."""
        if not (self.is_dense or self.is_sparse):
            return np.abs(self(x))
        x = self._argument(x)
        return self._absolute @ np.abs(x) if self.is_sparse else absolute_product(self.matrix, x)

    def adjoint_magnitudes(self, y: Array) -> Array:
        """|A|ᵀ|y|; for an operator, |Aᴴy|."""
        if not (self.is_dense or self.is_sparse):
            return np.abs(self.adjoint(y))
        if self.is_sparse:
            return np.asarray(self._absolute_adjoint @ np.abs(y))
        return absolute_product(self.matrix.T, y)

    @cached_property
    def row_sums(self) -> Array:
        """Σⱼ|Aᵢⱼ| for each row; an estimate for an operator."""
        if self.is_dense or self.is_sparse:
            return self.magnitudes(np.ones(self.shape[1]))
        return _probed_sums(self, self.shape[1])

    @cached_property
    def column_sums(self) -> Array:
        """Σᵢ|Aᵢⱼ| for each column, which bounds rounding in Aᴴy; an estimate for an operator."""
        if self.is_dense or self.is_sparse:
            return self.adjoint_magnitudes(np.ones(self.shape[0]))
        return _probed_sums(self.adjoint, self.shape[0])

    @cached_property
    def _absolute(self) -> Any:
        return absolute(self.matrix)

    @cached_property
    def _absolute_adjoint(self) -> Any:
        return absolute(self._adjoint)

    @cached_property
    def _adjoint(self) -> Any:
        if isinstance(self.matrix, LinearOperator):
            return self.matrix.H
        return self.matrix.conj().T if self.is_complex else self.matrix.T

    @cached_property
    def _by_column(self) -> Any:
        return self.matrix.tocsc()

    @property
    def _has_quick_spectrum(self) -> bool:
        side = min(self.shape)
        return side <= 2 or math.prod(self.shape) * side <= _EXACT_SPECTRUM_WORK

    @cached_property
    def _singular_values(self) -> Array | None:
        if self.stays_sparse or not self._has_quick_spectrum:
            return None
        return np.linalg.svd(self.to_dense(), compute_uv=False)

    def _unit_gram(self) -> tuple[Any, float, float]:
        """The Gram matrix of A/unit, safe from overflow; the unit; its eigenvalues' rounding."""
        unit = max_abs(self.matrix.data) or 1.0
        scaled = LinearMap(self.matrix / unit)
        size = float(scaled.row_sums.max() * scaled.column_sums.max())
        return scaled.gram(), unit, 8 * math.sqrt(max(self.shape)) * EPSILON * size

    def _lanczos_norm(self) -> float:
        side = min(self.shape)
        wide = self.shape[0] < self.shape[1]
        gram = LinearOperator(
            (side, side),
            lambda v: self(self.adjoint(v)) if wide else self.adjoint(self(v)),
            dtype=complex if self.is_complex else float,
        )
        start = np.random.default_rng(0).standard_normal(side)
        try:
            (largest,) = eigsh(gram, k=1, v0=start, tol=1e-3, return_eigenvectors=False)
        except ArpackError:
            if np.any(gram @ start):
                raise
            return 0.0
        return _LANCZOS_MARGIN * math.sqrt(abs(largest))


def _probed_sums(apply: Callable[[Array], Array], size: int) -> Array:
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (8, size))
    return np.asarray(np.sqrt(size * np.mean([np.abs(apply(z)) ** 2 for z in probes], axis=0)))


def _compressed(matrix: Any, name: str) -> Any:
    """CSR or CSC in double precision with no repeated entries; the caller's is left as it is."""
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have 2 dimensions, but has shape {matrix.shape}")
    # Convert the type first: repeated entries would overflow in a small integer type.
    matrix = matrix.astype(np.result_type(matrix.dtype, np.float64), copy=False)
    matrix = sparse.csc_array(matrix) if matrix.format == "csc" else sparse.csr_array(matrix)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    require_finite(matrix, name)
    return matrix
