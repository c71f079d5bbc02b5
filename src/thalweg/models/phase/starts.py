"""Starting points. The loss has a benign shape only near the signal, so these decide the run."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from thalweg.core.operators import LinearMap
from thalweg.models.phase.scaling import phases, reciprocal
from thalweg.numerics.arrays import Array, norm, random_like
from thalweg.sets.sparse import Sparse
from thalweg.sets.thresholds import largest_indices

_DENSE_EIGENPROBLEM = 300  # Unknowns.
_DENSE_ENTRIES = 4e6
_REFLECTIONS, _RELAXATION = 200, 0.5


def spectral_starts(
    A: LinearMap, magnitudes: Array, like: Array, rng: np.random.Generator
) -> Iterator[Array]:
    """The spectral estimate, and then random points at 45° to 70° from it."""
    estimate = spectral_estimate(A, magnitudes, like, rng)
    yield _to_scale(estimate, A, magnitudes)
    while True:
        noise = random_like(like, rng)
        yield _to_scale(estimate + rng.uniform(1, 3) * noise / norm(noise), A, magnitudes)


def reflected_starts(
    A: LinearMap, magnitudes: Array, like: Array, rng: np.random.Generator
) -> Iterator[Array]:
    """The spectral estimate, and then points on a Douglas-Rachford path from it.

    The path reflects between the range of A, whose columns must be orthonormal, and the vectors
    with the given magnitudes. It can come to rest only at an exact fit, so it leaves local minima.
    """
    x = next(spectral_starts(A, magnitudes, like, rng))
    z = A(x)
    while True:
        yield x
        for _ in range(_REFLECTIONS):
            matched = magnitudes * phases(z)
            x = A.adjoint(2 * matched - z, like)
            z = z + _RELAXATION * (A(x) - matched)


def sparse_starts(
    A: LinearMap, magnitudes: Array, like: Array, sparsity: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Spectral estimates on guessed supports.

    A large entry of the signal shows on the diagonal of Aᴴ·diag(weights)·A, and its column of that
    matrix then shows the other entries. Each start trusts the next most likely entry.
    """
    if A.is_dense or math.prod(A.shape) <= _DENSE_ENTRIES:
        matrix = A.to_dense()
        scales = reciprocal(np.linalg.norm(matrix, axis=0))
        units = matrix * scales
        weights = np.tanh(_intensities(magnitudes) / 3)
        weights -= weights.mean()
        for anchor in np.argsort(-weights @ np.abs(units) ** 2):
            scores = np.abs((weights * units[:, anchor].conj()) @ units)
            scores[anchor] = np.inf
            support, start = largest_indices(scores, sparsity), np.zeros_like(like)
            part = spectral_estimate(LinearMap(units[:, support]), magnitudes, like[support], rng)
            start[support] = part * scales[support]
            yield _to_scale(start, A, magnitudes)
    for start in spectral_starts(A, magnitudes, like, rng):
        yield _to_scale(Sparse(sparsity).project(start), A, magnitudes)


def spectral_estimate(
    A: LinearMap, magnitudes: Array, like: Array, rng: np.random.Generator
) -> Array:
    """The top eigenvector of Aᴴ·diag(w)·A, with w = (y − 1)/(y + √δ − 1).

    Here y is the intensity over its mean, and δ the number of measurements to an unknown. Rows
    that measured little get negative weights, for the signal is nearly orthogonal to them.
    """
    size, intensities = like.size, _intensities(magnitudes)
    oversampling = max(len(magnitudes) / size * (1 if A.is_complex else 2), 1.5)
    weights = (intensities - 1) / (intensities + math.sqrt(oversampling) - 1)
    if size <= 2 or (A.is_dense and size <= _DENSE_EIGENPROBLEM):
        matrix = A.adjoint(weights[:, None] * A.to_dense())
        return np.linalg.eigh(matrix if np.iscomplexobj(like) else matrix.real)[1][:, -1]
    operator = LinearOperator(
        (size, size), lambda v: A.adjoint(weights * A(v.ravel()), like), dtype=like.dtype
    )
    guess = random_like(like, rng)
    try:
        return np.asarray(eigsh(operator, k=1, which="LA", v0=guess, tol=1e-2)[1][:, 0])
    except ArpackError:  # Equal magnitudes, for one, make the matrix zero.
        return guess / norm(guess)


def _intensities(magnitudes: Array) -> Array:
    return magnitudes**2 / (np.mean(magnitudes**2) or 1.0)


def _to_scale(direction: Array, A: LinearMap, magnitudes: Array) -> Array:
    return direction * (norm(magnitudes) / (norm(A(direction)) or 1.0))
