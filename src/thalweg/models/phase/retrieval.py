"""`phase_retrieval`: search for a start, descend the misfit, and say what was reached."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.certificate import Certificate, Claim
from thalweg.core.checks import as_count, as_finite, as_floats
from thalweg.core.operators import LinearMap
from thalweg.core.result import Result, Status
from thalweg.models.phase.loss import AmplitudeLoss
from thalweg.models.phase.scaling import Measurements
from thalweg.models.phase.search import MOST_STEPS, Settled, method_for, search
from thalweg.numerics.arrays import EPSILON, Array, norm, precision, random_like
from thalweg.sets.sparse import Sparse
from thalweg.solve.certify import certify
from thalweg.solve.minimize import State, minimize

__all__ = ["phase_retrieval"]

_EXACT = 1e-8  # A misfit this small beside the magnitudes is an exact fit.
_POLISHED = 1e-13  # The descent goes on to this misfit if it can.
_NOISY_TOL = 1e-6  # Of the certificate, when the magnitudes cannot be matched.
_WIDEST = 1e140  # Beyond this norm of the magnitudes, or its inverse, misfits cannot be compared.
_MATCHED = "The global minimum: the magnitudes are matched."
_UNMATCHED = "The magnitudes are not matched: they are noisy, or too few to find the signal."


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
    rows, size = operator.shape
    like = np.zeros(size, complex if operator.is_complex and not real else float)
    problem = Measurements(operator, _as_magnitudes(magnitudes, rows), like)
    unknowns = size if sparsity is None else min(as_count(sparsity, "sparsity", minimum=1), size)
    subject_to = Sparse(unknowns) if unknowns < size else None
    rng = np.random.default_rng(as_count(seed, "seed"))

    scaled = problem.rescaled(rng, whiten=subject_to is None)
    descent = _polish(scaled, search(scaled, subject_to, rng), subject_to)
    x, loss = _upright(scaled.signal(descent.x)), AmplitudeLoss(operator, problem.magnitudes)
    fun, jac = loss.value_and_grad(x)
    threshold = problem.misfit(max(_EXACT, 4 * precision(as_floats(magnitudes, "magnitudes"))))
    if fun <= threshold:
        # No misfit is below 0, which the dual point 0 attests.
        note = _ambiguity(rows, unknowns, np.iscomplexobj(x))
        proof = Certificate(Claim.GLOBAL, "duality_gap", fun, threshold, 0.0, np.zeros(rows), note)
    else:
        proof = _unmatched(loss, x, subject_to, rng)
    history = descent.history | {"fun": scaled.unit**2 * descent.history["fun"]}
    return _judged(replace(descent, x=x, fun=fun, jac=jac, history=history, certificate=proof))


def _as_magnitudes(magnitudes: ArrayLike, rows: int) -> Array:
    measured = as_finite(magnitudes, "magnitudes", real=True).ravel()
    if measured.size != rows:
        raise ValueError(f"magnitudes has {measured.size} entries, but A has {rows} rows")
    if (negative := np.flatnonzero(measured < 0)).size:
        raise ValueError(
            f"magnitudes must be non-negative, but entry {negative[0]} is {measured[negative[0]]:g}"
            ". If noise made it so, clip it at 0"
        )
    if measured.any() and not 1 / _WIDEST < norm(measured) < _WIDEST:
        raise ValueError(
            f"magnitudes has norm {norm(measured):.3g}, at which the squared misfit is out of the "
            "range of floats. Rescale it, and the answer with it"
        )
    return measured


def _polish(problem: Measurements, start: Array, subject_to: Sparse | None) -> Result:
    """Descend the plain loss as far as rounding allows."""
    settled, verdicts = Settled(problem.misfit(_POLISHED), EPSILON), [False]

    def is_done(state: State) -> bool:
        verdicts.append(settled(state.fun))
        return verdicts[-1]

    loss, method = AmplitudeLoss(problem.A, problem.magnitudes), method_for(subject_to)
    limits: dict[str, Any] = {"tol": 0, "max_iter": MOST_STEPS, "callback": is_done}
    result = minimize(loss, start, subject_to=subject_to, method=method, **limits)
    if result.status == Status.STOPPED and not verdicts[-1]:
        raise KeyboardInterrupt  # As in the search, where there is no result to return yet.
    return result


def _unmatched(
    loss: AmplitudeLoss, x: Array, subject_to: Sparse | None, rng: np.random.Generator
) -> Certificate:
    """What the derivatives show, unless x is on a ridge, where there are none."""
    proof = replace(certify(loss, x, subject_to=subject_to, tol=_NOISY_TOL), lower_bound=0.0)
    is_full = subject_to is not None and np.count_nonzero(x) == subject_to.s
    if loss.is_on_ridge(x, random_like(x, rng) * (x != 0 if is_full else 1)):
        return replace(
            proof, claim=Claim.NONE, note="Some entry of Ax is 0, but its magnitude is not."
        )
    return proof


def _upright(x: Array) -> Array:
    """x with its largest entry turned real and positive."""
    peak = x[np.argmax(np.abs(x))]
    return x * (np.conj(peak) / abs(peak)) if peak else x


def _ambiguity(rows: int, unknowns: int, is_complex: bool) -> str:
    """From 2n generic rows on, or n + 1 if it is real, almost every signal is determined."""
    if rows >= (2 * unknowns if is_complex else unknowns + 1):
        return ""
    return "With so few measurements, another signal may match them too."


def _judged(result: Result) -> Result:
    """The result, with the status and the message that its certificate warrants."""
    certificate = result.certificate
    if certificate.claim == Claim.GLOBAL:
        status, message = Status.CONVERGED, f"{_MATCHED} {certificate.note}".strip()
    elif certificate.claim != Claim.NONE:
        status, message = Status.CONVERGED, f"A stationary point of the misfit. {_UNMATCHED}"
    else:
        status = Status.MAX_ITER if result.status == Status.MAX_ITER else Status.STALLED
        message = f"The descent ended at a point that is not certified. {_UNMATCHED}"
    return replace(result, status=status, message=message)
