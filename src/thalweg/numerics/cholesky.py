"""Cholesky's elimination of a dense, banded or sparse matrix, which also tests definiteness."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse

from thalweg.numerics.arrays import EPSILON, Array
from thalweg.numerics.ldl import SparseLDL, envelope_work

Solver: TypeAlias = Callable[[Array], Array]

_NUDGES = (0.0, 16 * EPSILON, 1e-13, 1e-10)
# LAPACK is faster on a tiny matrix, and on a small one whose factor would be nearly full anyway.
_SMALL_SIDE, _FULL_SIDE = 200, 1000


def cholesky(matrix: Any, ridge: Array | float = 0.0) -> Solver | None:
    """A solver for the Hermitian matrix + diag(ridge); None unless that is positive definite."""
    side = matrix.shape[0]
    ridge = np.broadcast_to(ridge, side)
    try:
        if not sparse.issparse(matrix):
            return _dense(matrix, ridge)
        width = bandwidth(matrix)
        if (width + 1) * side <= 4 * max(matrix.nnz, side):
            return _banded(band_of(matrix, width), ridge)
        is_full = side <= _SMALL_SIDE or (
            side <= _FULL_SIDE and envelope_work(matrix) > side**3 / 20
        )
        return _dense(matrix.toarray(), ridge) if is_full else _sparse(matrix, ridge)
    except linalg.LinAlgError:
        return None


def factor(matrix: Any) -> Solver | None:
    """A solver for a real positive semidefinite matrix; None if it is indefinite.

    A singular matrix is nudged to definite, so refine the solution.
    """
    diagonal = np.asarray(matrix.diagonal(), dtype=float)
    if np.any(diagonal < 0) or not np.isfinite(diagonal).all():
        return None
    diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
    return next(filter(None, (cholesky(matrix, nudge * diagonal) for nudge in _NUDGES)), None)


def bandwidth(matrix: Any) -> int:
    """How far from the diagonal the entries of a sparse matrix reach."""
    entries = matrix.tocoo(copy=False)
    return int(np.abs(entries.row - entries.col).max(initial=0))


def band_of(matrix: Any, width: int) -> Array:
    """The lower band of a Hermitian sparse matrix, a diagonal to a row."""
    side = matrix.shape[0]
    band = np.zeros((width + 1, side), np.result_type(matrix.dtype, float))
    for offset in range(width + 1):
        band[offset, : side - offset] = matrix.diagonal(-offset)
    return band


def _dense(matrix: Array, ridge: Array) -> Solver:
    upper = linalg.cholesky(matrix + np.diag(ridge), overwrite_a=True, check_finite=False)
    return partial(_substituted, upper)


def _substituted(upper: Array, rhs: Array) -> Array:
    if rhs.ndim > 1 or rhs.dtype != upper.dtype:
        return np.asarray(linalg.cho_solve((upper, False), rhs, check_finite=False))
    # For one vector, two triangular solves are several times faster than LAPACK's driver.
    solve = linalg.get_blas_funcs("trsv", (upper,))
    return np.asarray(solve(upper, solve(upper, rhs, trans=2)))


def _banded(band: Array, ridge: Array) -> Solver:
    band[0] += ridge
    lower = linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
    return lambda rhs: linalg.cho_solve_banded((lower, True), rhs, check_finite=False)


def _sparse(matrix: Any, ridge: Array) -> Solver:
    factors = SparseLDL(matrix + sparse.diags_array(ridge))
    if not np.all(factors.pivots > 0):
        raise linalg.LinAlgError("not positive definite")
    return factors
