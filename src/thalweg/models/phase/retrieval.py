"""`phase_retrieval`: descend from spectral starts until the magnitudes are matched."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.arrays import Array, precision
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.checks import as_count, as_finite, as_floats
from thalweg.core.operators import LinearMap
from thalweg.core.result import Result, Status
from thalweg.models.phase.loss import AmplitudeLoss
from thalweg.models.phase.scaling import Measurements
from thalweg.models.phase.starts import sparse_starts, spectral_starts
from thalweg.sets.sparse import Sparse
from thalweg.solve.certify import certify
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
        precision, since no misfit is below 0. A noisy fit is at best `local` or `stationary`.
        The counts and the history are those of the last descent, from the best start.
    """
    operator = LinearMap(A)
    measured = _as_magnitudes(magnitudes, operator.shape[0])
    tol = max(_TOL, 4 * precision(as_floats(magnitudes, "magnitudes")))
    seed, size = as_count(seed, "seed"), operator.shape[1]
    sparsity = size if sparsity is None else min(as_count(sparsity, "sparsity", minimum=1), size)
    like = np.zeros(size, complex if operator.is_complex and not real else float)
    subject_to, rng = Sparse(sparsity) if sparsity < size else None, np.random.default_rng(seed)

    problem = Measurements(operator, measured, like)
    scaled = problem.rescaled(rng, whiten=subject_to is None)
    start = _search(scaled, subject_to, rng)
    loss = AmplitudeLoss(scaled.A, scaled.magnitudes)
    is_close = loss(start) <= scaled.misfit(_CLOSE)
    descent = _descend(
        loss, start, subject_to, scaled.misfit(_POLISH), _POLISH if is_close else _TOL / 10
    )
    history = descent.history | {"fun": scaled.unit**2 * descent.history["fun"]}
    descent = replace(descent, x=_upright(scaled.signal(descent.x)), history=history)
    return _certified(descent, problem, subject_to, tol)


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


def _search(problem: Measurements, subject_to: Sparse | None, rng: np.random.Generator) -> Array:
    """Descend the smoothed loss from one start after another, and return the best point.

    The search ends at an exact fit or, as with noise, when several starts reach the least value.
    """
    if not problem.magnitudes.any():
        return problem.like
    even = problem.with_even_rows().rescaled(rng, whiten=subject_to is None)
    A, magnitudes, like = even.A, even.magnitudes, even.like
    if subject_to is None:
        starts = spectral_starts(A, magnitudes, like, rng)
    else:
        starts = sparse_starts(A, magnitudes, like, subject_to.s, rng)
    loss = AmplitudeLoss(A, magnitudes, _SMOOTHING)
    limit = int(np.clip(_STARTED_MEASUREMENTS // len(magnitudes), _FEWEST_STARTS, _MOST_STARTS))
    results: list[Result] = []
    for start in islice(starts, limit):
        results.append(_descend(loss, start, subject_to, even.misfit(_CLOSE / 10), _SEARCH_TOL))
        best = min(results, key=lambda result: result.fun)
        agreeing = sum(result.fun <= 1.001 * best.fun for result in results)
        if best.fun <= even.misfit(_CLOSE) or agreeing >= _AGREEING_STARTS:
            break
    return even.signal(best.x)


def _descend(
    loss: AmplitudeLoss,
    start: Array,
    subject_to: Sparse | None,
    enough: float,
    tol: float,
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


def _upright(x: Array) -> Array:
    """x with its largest entry turned real and positive."""
    peak = x[np.argmax(np.abs(x))]
    return x * (np.conj(peak) / abs(peak)) if peak else x


def _certified(
    descent: Result, problem: Measurements, subject_to: Sparse | None, tol: float
) -> Result:
    """Judge the point in the caller's own variables. No misfit is below 0."""
    loss, x = AmplitudeLoss(problem.A, problem.magnitudes), descent.x
    fun, jac = loss.value_and_grad(x)
    if fun <= (threshold := problem.misfit(tol)):
        unknowns, rows = x.size if subject_to is None else subject_to.s, problem.A.shape[0]
        # From these numbers of generic rows on, almost every signal is determined.
        is_ambiguous = rows < (2 * unknowns if np.iscomplexobj(x) else unknowns + 1)
        note = (
            "With so few measurements, another signal may match them too." if is_ambiguous else ""
        )
        dual_point = np.zeros(rows)
        certificate = Certificate(
            Claim.GLOBAL, "duality_gap", fun, threshold, 0.0, dual_point, note
        )
        message = f"The global minimum: the magnitudes are matched. {note}".strip()
    else:
        certificate = replace(certify(loss, x, subject_to=subject_to, tol=_TOL), lower_bound=0.0)
        reached = (
            "No minimum was certified"
            if certificate.claim == Claim.NONE
            else "The misfit is stationary"
        )
        message = f"{reached}, and the magnitudes are not matched: they are noisy, or too few."
    status = Status.MAX_ITER if descent.status == Status.MAX_ITER else Status.STALLED
    status = status if certificate.claim == Claim.NONE else Status.CONVERGED
    return replace(
        descent, fun=fun, jac=jac, status=status, message=message, certificate=certificate
    )
