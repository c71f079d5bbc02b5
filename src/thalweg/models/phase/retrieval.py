"""`phase_retrieval`: descend from spectral starts until the magnitudes are matched."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.arrays import Array, norm, precision
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.checks import as_count, as_finite, as_floats
from thalweg.core.operators import LinearMap
from thalweg.core.result import Result, Status
from thalweg.models.phase.loss import AmplitudeLoss
from thalweg.models.phase.starts import sparse_starts, spectral_starts
from thalweg.sets.sparse import Sparse
from thalweg.solve.minimize import minimize

__all__ = ["phase_retrieval"]

_SMOOTHING = 1.0
_TOL = 1e-8  # A misfit this small beside the magnitudes is an exact fit.
_POLISH = 1e-13  # The descent goes on to this misfit if it can.
_CLOSE = 1e-4  # A misfit this small ends the search for a start.
_SEARCH_TOL, _SEARCH_STEPS = 1e-5, 1_000
_MOST_STARTS, _FEWEST_STARTS = 30, 2
_STARTED_MEASUREMENTS = 100_000  # The number of starts is about this over that of the rows.
_AGREEING_STARTS = 3
_WHITENING_WORK = 2e9


def phase_retrieval(
    A: Any, magnitudes: ArrayLike, *, sparsity: int | None = None, real: bool = False, seed: int = 0
) -> Result:
    """Find x from magnitudes = |Ax|, by minimising ½‖|Ax| − magnitudes‖².

    The magnitudes cannot tell x from −x, nor, if it is complex, from any other common phase. The
    answer has its largest entry real and positive.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator
        The measurements, such as `coded_diffraction(masks)`. x is complex if A is.
    magnitudes : array
        One for each row of A; they may be noisy. Not their squares.
    sparsity : int, optional
        The most entries of x that are not zero. With it, A may have fewer rows than columns.
    real : bool
        Look for a real x although A is complex, which takes about half the measurements.
    seed : int
        Seeds the further starts that follow a failed one.

    Returns
    -------
    Result
        The claim is `global` when the magnitudes are matched to 8 digits, or to their own
        precision, since no misfit is below 0. A noisy fit is at best `stationary`.
        The counts and the history are those of the last descent, from the best start.
    """
    operator = LinearMap(A)
    measured = _as_magnitudes(magnitudes, operator.shape[0])
    tol = max(_TOL, 4 * precision(as_floats(magnitudes, "magnitudes")))
    seed, size = as_count(seed, "seed"), operator.shape[1]
    sparsity = size if sparsity is None else min(as_count(sparsity, "sparsity", minimum=1), size)
    like = np.zeros(size, complex if operator.is_complex and not real else float)
    subject_to = Sparse(sparsity) if sparsity < size else None

    start = _search(operator, measured, like, subject_to, np.random.default_rng(seed))
    loss = AmplitudeLoss(operator, measured)
    is_close = loss(start) <= _misfit_below(_CLOSE, measured)
    enough = _misfit_below(_POLISH, measured)
    result = _descend(loss, start, subject_to, enough, _POLISH if is_close else _TOL)
    return _certified(result, _misfit_below(tol, measured), len(measured), sparsity)


def _as_magnitudes(magnitudes: ArrayLike, rows: int) -> Array:
    measured = as_finite(magnitudes, "magnitudes", real=True).ravel()
    if measured.size != rows:
        raise ValueError(f"magnitudes has {measured.size} entries, but A has {rows} rows")
    if (negative := np.flatnonzero(measured < 0)).size:
        raise ValueError(
            f"magnitudes must be non-negative, but entry {negative[0]} is {measured[negative[0]]:g}"
            ". If noise made it so, clip it at 0"
        )
    return measured


def _misfit_below(tol: float, magnitudes: Array) -> float:
    return (tol * norm(magnitudes)) ** 2 / 2


def _search(
    A: LinearMap,
    magnitudes: Array,
    like: Array,
    subject_to: Sparse | None,
    rng: np.random.Generator,
) -> Array:
    """The best point found on the smoothed loss, in units in which the problem is well scaled."""
    if not magnitudes.any():
        return like
    basis = None
    if subject_to is None and A.is_dense and math.prod(A.shape) * min(A.shape) < _WHITENING_WORK:
        A, magnitudes, basis = _whitened(A.matrix, magnitudes, np.iscomplexobj(like))
        like = np.zeros(A.shape[1], like.dtype)
    unit = norm(magnitudes) or 1.0
    magnitudes = magnitudes / unit
    if subject_to is None:
        starts = spectral_starts(A, magnitudes, like, rng)
    else:
        starts = sparse_starts(A, magnitudes, like, subject_to.s, rng)
    x = unit * _best_descent(A, magnitudes, starts, subject_to)
    return x if basis is None else basis @ x


def _whitened(matrix: Array, magnitudes: Array, is_complex: bool) -> tuple[LinearMap, Array, Array]:
    """The same problem with rows of equal length and orthonormal columns, and the way back to x."""
    columns = _reciprocal(np.linalg.norm(matrix, axis=0))
    rows = _reciprocal(np.linalg.norm(matrix * columns, axis=1))
    scaled = rows[:, None] * matrix * columns
    gram = scaled.conj().T @ scaled
    values, vectors = np.linalg.eigh(gram if is_complex else gram.real)
    keep = values >= 1e-14 * values[-1]
    basis = vectors[:, keep] * np.sqrt(_reciprocal(values[keep]))
    return LinearMap(scaled @ basis), rows * magnitudes, columns[:, None] * basis


def _reciprocal(lengths: Array) -> Array:
    return 1 / np.where(lengths > 0, lengths, np.inf)


def _best_descent(
    A: LinearMap, magnitudes: Array, starts: Iterator[Array], subject_to: Sparse | None
) -> Array:
    """Try starts until one fits exactly, or, as with noise, several end at the same least value."""
    loss = AmplitudeLoss(A, magnitudes, _SMOOTHING)
    limit = int(np.clip(_STARTED_MEASUREMENTS // len(magnitudes), _FEWEST_STARTS, _MOST_STARTS))
    results: list[Result] = []
    for start in islice(starts, limit):
        results.append(_descend(loss, start, subject_to, _misfit_below(_POLISH, magnitudes)))
        least = min(result.fun for result in results)
        agreeing = sum(result.fun <= 1.001 * least for result in results)
        if least <= _misfit_below(_CLOSE, magnitudes):
            break
        if agreeing >= _AGREEING_STARTS:
            break
    return min(results, key=lambda result: result.fun).x


def _descend(
    loss: AmplitudeLoss,
    start: Array,
    subject_to: Sparse | None,
    enough: float,
    tol: float = _SEARCH_TOL,
) -> Result:
    result = minimize(
        loss,
        start,
        subject_to=subject_to,
        method="lbfgs" if subject_to is None else "proximal_gradient",
        tol=tol,
        max_iter=_SEARCH_STEPS,
        callback=lambda state: state.fun <= enough,
    )
    if result.status == Status.STOPPED and result.fun > enough:
        raise KeyboardInterrupt
    return result


def _certified(result: Result, threshold: float, measurements: int, unknowns: int) -> Result:
    """Add what the loss's structure shows: it is never below 0, and ignores a common phase."""
    peak = result.x[np.argmax(np.abs(result.x))]
    turn = np.conj(peak) / abs(peak) if peak else 1.0
    result = replace(
        result, x=turn * result.x, jac=None if result.jac is None else turn * result.jac
    )
    if result.fun > threshold:
        advice = "The magnitudes are not matched: they are noisy, or too few to find the signal."
        certificate = replace(result.certificate, lower_bound=0.0)
        return replace(result, certificate=certificate, message=f"{result.message} {advice}")
    note = ""
    if measurements < (3 if np.iscomplexobj(result.x) else 2) * unknowns - 2:
        note = " With so few measurements, another signal may match them too."
    dual_point = np.zeros(measurements)
    certificate = Certificate(
        Claim.GLOBAL, "duality_gap", result.fun, threshold, 0.0, dual_point, note.strip()
    )
    message = f"The global minimum: the magnitudes are matched.{note}"
    return replace(result, status=Status.CONVERGED, message=message, certificate=certificate)
