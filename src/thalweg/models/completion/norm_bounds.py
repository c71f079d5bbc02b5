"""Upper bounds on the spectral norm of a sparse matrix. Lanczos would give a lower one."""

import math

import numpy as np
from scipy import linalg

from thalweg.models.completion.rows import Rows
from thalweg.numerics.arrays import EPSILON, Array, norm

LARGEST_GRAM = 5_000  # Columns. The Gram matrix is dense.
_SMALL_GRAM = 400  # Up to here its largest eigenvalue is found outright.
_MARGINS = (1.01, 1.1, 1.5, 3.0)


def gram_cost(matrix: Rows) -> float:
    """About how many nanoseconds `tight_bound` takes."""
    if matrix.n_columns > LARGEST_GRAM:
        return math.inf
    return float(np.square(matrix.counts, dtype=np.float64).sum()) + matrix.n_columns**3 / 30


def loose_bound(matrix: Rows) -> float:
    """The lesser of the Frobenius norm and Schur's bound, from a few passes over the entries."""
    magnitudes = matrix.mapped(np.abs)
    lengths = np.sqrt(magnitudes.sums()[1]) + np.finfo(np.float32).tiny
    # For M ≥ 0 and any x > 0, no eigenvalue of MᵀM exceeds the largest (MᵀMx)ⱼ/xⱼ.
    image = magnitudes.products(np.zeros(len(matrix.counts)), lengths)[0]
    schur = np.max(magnitudes.products(image, lengths)[1] / lengths)
    return math.sqrt(min(schur, matrix.inner(matrix)) * (1 + _rounding(matrix)))


def tight_bound(matrix: Rows, guess: float | None) -> float:
    """A bound that is `guess`, if that is a bound, and otherwise is near the norm.

    The norm is below c exactly when c²·I − AᵀA has a Cholesky factor.
    """
    gram = matrix.gram()
    size, trace = len(gram), float(np.trace(gram))
    if size <= _SMALL_GRAM:
        return math.sqrt(np.linalg.eigvalsh(gram, "U")[-1] + _rounding(matrix) * trace)
    estimate = math.sqrt(_largest_eigenvalue(gram))
    trials = [guess] if guess is not None and guess > estimate else []
    for bound in trials + [margin * estimate for margin in _MARGINS]:
        if _has_eigenvalues_below(gram, bound**2):
            return math.sqrt(bound**2 + _rounding(matrix) * (trace + size * bound**2))
    return loose_bound(matrix)


def _rounding(matrix: Rows) -> float:
    """The relative error of a sum along a row and then a column."""
    return (len(matrix.counts) + matrix.n_columns + 8) * EPSILON


def _largest_eigenvalue(gram: Array, steps: int = 30) -> float:
    """An estimate, by Lanczos's method."""
    vector = np.random.default_rng(0).standard_normal(len(gram))
    previous, vector = np.zeros(len(gram)), vector / norm(vector)
    diagonal: list[float] = []
    beside = [0.0]
    while len(diagonal) < steps:
        image = linalg.blas.dsymv(1.0, gram.T, vector, lower=True) - beside[-1] * previous
        diagonal.append(vector @ image)
        image -= diagonal[-1] * vector
        beside.append(norm(image))
        previous, vector = vector, image / (beside[-1] or 1.0)
    return max(float(linalg.eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1]), 0.0)


def _has_eigenvalues_below(gram: Array, limit: float) -> bool:
    shifted = -gram
    shifted[np.diag_indices_from(shifted)] += limit
    return bool(linalg.lapack.dpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)[1] == 0)
