"""Singular values and eigenvalues: only as many as are needed."""

import math
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, svds

from thalweg.numerics.arrays import Array, norm

_LANCZOS_SIDE = 100  # Below this, or beyond a tenth of the values, a full SVD is as quick.
_LANCZOS_RANGE = 1e-4  # Lanczos squares the matrix, and so blurs values this far below the top.


def full_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin SVD (U, s, Vᴴ), with s descending."""
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # Divide and conquer fails on rare matrices.
        left, values, right = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values, right


def partial_svd(matrix: Any, rank: int) -> tuple[Array, Array, Array]:
    """The leading `rank` singular triples (U, s, Vᴴ) of a dense or sparse matrix, s descending."""
    side = min(matrix.shape)
    if side >= _LANCZOS_SIDE and 0 < rank <= side // 10:
        triples = _lanczos_svd(matrix, rank)
        if triples is not None:
            return triples
    left, values, right = full_svd(matrix.toarray() if sparse.issparse(matrix) else matrix)
    return left[:, :rank], values[:rank], right[:rank]


def _lanczos_svd(matrix: Any, rank: int) -> tuple[Array, Array, Array] | None:
    size = _frobenius_norm(matrix)
    if size == 0:
        return np.eye(matrix.shape[0], rank), np.zeros(rank), np.eye(rank, matrix.shape[1])
    unit = 1.0 if 1.0 < size < 1e30 else size  # ARPACK's test is absolute for small values.
    start = np.random.default_rng(0).standard_normal(min(matrix.shape))
    # The error of a single value is the square of its vector's, and svds squares `tol`.
    tol = 1e-5 if rank == 1 else 0.0
    try:
        left, values, right = svds(matrix if unit == 1 else matrix / unit, rank, tol=tol, v0=start)
    except ArpackError:
        return None
    if values.min() < _LANCZOS_RANGE * values.max() and not sparse.issparse(matrix):
        return None
    order = np.argsort(-values)
    return left[:, order], unit * values[order], right[order]


def spectral_norm(matrix: Any) -> float:
    """The largest singular value, to rounding. Lanczos is avoided: it may come out low."""
    size = _frobenius_norm(matrix)
    if size == 0:
        return 0.0
    wide = (matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T) / size
    gram = wide @ wide.conj().T
    gram = gram.toarray() if sparse.issparse(gram) else gram
    return size * math.sqrt(np.linalg.eigvalsh(gram)[-1])


def _frobenius_norm(matrix: Any) -> float:
    return norm(matrix.data if sparse.issparse(matrix) else matrix)


def hermitian_part(matrix: Array) -> Array:
    """(X + Xᴴ)/2, the nearest symmetric or Hermitian matrix."""
    return (matrix + matrix.conj().T) / 2


def from_eigenpairs(values: Array, vectors: Array) -> Array:
    """Σ valueᵢ·vᵢvᵢᴴ, exactly Hermitian."""
    kept = vectors[:, values != 0]
    return hermitian_part((kept * values[values != 0]) @ kept.conj().T)


def positive_part(matrix: Array) -> Array:
    """A Hermitian matrix with its negative eigenvalues set to 0."""
    values, vectors = np.linalg.eigh(matrix)
    return from_eigenpairs(np.maximum(values, 0.0), vectors)
