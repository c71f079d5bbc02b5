"""Proofs that a symmetric matrix is positive semidefinite, and bounds on its least eigenvalue."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from thalweg.numerics.arrays import EPSILON, Array, inner, norm
from thalweg.numerics.cholesky import cholesky
from thalweg.numerics.ldl import envelope_work

_MOST_WORK = 5e10  # The operations that one sparse factorisation may cost.
QUICK_WORK = 3e7  # Beyond this, a factorisation costs more than some hundred products.
_ROUNDS = 60
_INVERSE_STEPS = 20


def is_semidefinite(Q: Any) -> bool:
    """Whether a dense or sparse Q is ⪰ 0 up to the rounding of its own entries.

    Q is scaled to a unit diagonal first, so that no large entry hides a small negative
    eigenvalue. A sparse matrix that is too costly to factorise gives False.
    """
    if gershgorin_floor(Q) >= 0:
        return True
    diagonal = Q.diagonal().real
    if np.any(diagonal < 0) or np.any(_row_sums(Q)[diagonal == 0] > 0):
        return False
    scaled, _ = unit_diagonal(Q)
    if gershgorin_floor(scaled) >= -(slack := eigenvalue_rounding(scaled)):
        return True
    if sparse.issparse(scaled) and not is_affordable(scaled):
        return False
    return cholesky(scaled, slack) is not None


def unit_diagonal(Q: Any) -> tuple[Any, Array]:
    """The S with ones or zeros on its diagonal, and the u with Q = diag(u)·S·diag(u)."""
    diagonal = Q.diagonal().real
    units = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    inverse = sparse.diags_array(1 / units)
    return inverse @ Q @ inverse, units


def eigenvalue_rounding(scaled: Any) -> float:
    """How far rounding may move an eigenvalue of a matrix with a unit diagonal."""
    return 16 * EPSILON * float(max(_row_sums(scaled).max(), min(scaled.shape[0], 16)))


def gershgorin_floor(Q: Any) -> float:
    """A lower bound on the least eigenvalue."""
    diagonal = Q.diagonal().real
    return float(np.min(diagonal + np.abs(diagonal) - _row_sums(Q)))


def eigenvalue_floor(Q: Any) -> float:
    """A lower bound on the least eigenvalue of a sparse Q, within about a thousandth of it.

    Inverse iteration guesses the eigenvalue, and a Cholesky factor of Q − σI proves σ below it.
    """
    rounding = 4 * math.sqrt(Q.shape[0]) * EPSILON * float(_row_sums(Q).max())
    floor = gershgorin_floor(Q)
    lower, upper = floor - rounding, float(Q.diagonal().real.min())
    trial, v = max(lower, -rounding), np.random.default_rng(0).standard_normal(Q.shape[0])
    if not is_affordable(Q, QUICK_WORK):  # Then a guess by Lanczos saves most of the factors.
        with suppress(ArpackError):
            (guess,) = eigsh(Q, 1, which="SA", v0=v, maxiter=30, tol=1e-4)[0]
            upper, trial = min(upper, guess), max(lower, guess - 5e-4 * abs(guess) - rounding)
    for _ in range(_ROUNDS):
        if upper - lower <= 1e-3 * abs(upper) + 2 * rounding:
            break
        if (solve := cholesky(Q, -trial)) is None:
            upper, trial = trial, (lower + trial) / 2
            continue
        for _ in range(_INVERSE_STEPS):
            v = (image := solve(v)) / norm(image)
        lower, upper = trial, min(upper, inner(v, Q @ v))
        trial = upper - (upper - lower) / 50
    return max(floor, lower - rounding)


def is_affordable(Q: Any, most_work: float = _MOST_WORK) -> bool:
    """Whether some order of elimination factorises a sparse symmetric Q in so many operations.

    Each round eliminates from the pattern an independent set of rows with few entries, as in the
    multiple minimum-degree method (Liu 1985), until the envelope of the rest is small enough.
    """
    if Q.shape[0] ** 3 / 3 <= most_work or envelope_work(Q) <= most_work:
        return True
    graph = sparse.csr_array(Q != 0) + sparse.eye_array(Q.shape[0], dtype=bool, format="csr")
    most_entries, rng = 4 * graph.nnz + most_work ** (2 / 3), np.random.default_rng(0)
    for count in range(1, _ROUNDS + 1):
        degrees = np.diff(graph.indptr).astype(float)
        keys = degrees + rng.random(len(degrees))
        is_least = keys == np.minimum.reduceat(keys[graph.indices], graph.indptr[:-1])
        is_chosen = is_least & (degrees <= np.median(degrees))
        fill = float(degrees[is_chosen] @ degrees[is_chosen])
        if (most_work := most_work - fill) < 0 or graph.nnz + fill > most_entries:
            break
        rest = graph[~is_chosen]
        links = rest[:, is_chosen]
        graph = sparse.csr_array(rest[:, ~is_chosen] + links @ links.T)
        if graph.shape[0] ** 3 / 3 <= most_work:
            return True
        if count % 4 == 0 and envelope_work(graph) <= most_work:
            return True
    return False


def _row_sums(Q: Any) -> Array:
    return np.asarray(abs(Q).sum(axis=1))
