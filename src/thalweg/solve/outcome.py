"""From the ending of a run to the `Result` that a user reads."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from thalweg.certificates.gradient_check import suspect_gradient
from thalweg.core.certificate import PROOFS, Certificate, Claim
from thalweg.core.problem import Problem
from thalweg.core.result import Result, Status
from thalweg.engines.program import Watch
from thalweg.evidence.attainment import lacks_minimum
from thalweg.evidence.multipliers import multipliers_of
from thalweg.numerics.arrays import Array
from thalweg.solve.loop import Run
from thalweg.solve.no_solution import Ending
from thalweg.solve.record import HISTORY

_CLAIMS = {
    Claim.GLOBAL: "The global minimum, to within the certificate's threshold.",
    Claim.LOCAL: "A local minimum: stationary, with positive curvature.",
    Claim.SWAP_OPTIMAL: "The best fit on its support, and no single swap improves it.",
    Claim.STATIONARY: "A stationary point; no more is proved.",
}
_SETTLED = (Status.CONVERGED, Status.STALLED, Status.MAX_ITER)
_NOT_ATTAINED = "the infimum is not attained: the objective keeps falling, as on separable data"
_ENDINGS = {
    Status.MAX_ITER: "Reached the limit on iterations. Raise max_iter, or loosen tol.",
    Status.MAX_TIME: "Reached the limit on time. Raise max_time, or loosen tol.",
    Status.STALLED: "The method can make no more progress, and the point is not certified.",
    Status.STOPPED: "Stopped early; x is the best point seen.",
    Status.UNBOUNDED: "The problem is unbounded below: add bounds or a penalty.",
    Status.INFEASIBLE: "No point satisfies all the sets and constraints.",
    Status.NON_FINITE: "Stopped by a value that is not finite.",
}


def result_of(run: Run, ending: Ending) -> Result:
    problem, x = run.problem, ending.point.x
    fun = math.inf if ending.certificate.kind == "farkas" else problem.value(x)
    if ending.status in _SETTLED and lacks_minimum(problem, x, Watch(run.settings.deadline)):
        notes = filter(None, (_NOT_ATTAINED, ending.certificate.note))
        ending = ending._replace(certificate=replace(ending.certificate, note="; ".join(notes)))
    has_gradient = bool(problem.smooth_terms) and math.isfinite(fun)
    return Result(
        x=x.copy(),
        fun=fun + problem.constant,
        status=ending.status,
        message=_message(problem, x, ending),
        certificate=with_constant(ending.certificate, problem.constant),
        method=run.method.name,
        jac=problem.smooth.grad(x).copy() if has_gradient else None,
        nit=run.record.nit,
        nfev=problem.smooth.all_values,
        njev=problem.smooth.gradients,
        history=run.record.history(),
        _multipliers=partial(multipliers_of, problem, x, ending.certificate),
        **(ending.point.details() if ending.point.details else {}),
    )


def infeasible_result(ending: Ending) -> Result:
    """The result when the sets are found empty before any method starts."""
    return Result(
        x=ending.point.x.copy(),
        fun=math.inf,
        status=ending.status,
        message=f"{_ENDINGS[ending.status]} {ending.detail}",
        certificate=ending.certificate,
        method="none",
        history={name: np.empty(0) for name in HISTORY},
    )


def with_constant(certificate: Certificate, constant: float) -> Certificate:
    """The certificate of the objective with its constant, allowing for that sum's rounding."""
    if not constant or not math.isfinite(certificate.lower_bound):
        return certificate
    bound = math.nextafter(certificate.lower_bound + constant, -math.inf)
    slack = 3 * math.ulp(bound) if certificate.claim == Claim.GLOBAL else 0.0
    return replace(certificate, lower_bound=bound, threshold=certificate.threshold + slack)


def _message(problem: Problem, x: Array, ending: Ending) -> str:
    certificate, status = ending.certificate, ending.status
    sentences = [_CLAIMS[certificate.claim] if status == Status.CONVERGED else _ENDINGS[status]]
    sentences.append(ending.detail)
    was_checked = certificate.kind != "unchecked"
    if was_checked and certificate.kind not in PROOFS and certificate.value > certificate.threshold:
        measure = f"The {certificate.kind.replace('_', ' ')} measure is {certificate.value:.3g}"
        sentences.append(f"{measure}, against a threshold of {certificate.threshold:.3g}.")
    if was_checked or status in (Status.STALLED, Status.MAX_ITER):
        sentences.append(certificate.note)
    if status in (Status.STALLED, Status.MAX_ITER, Status.UNBOUNDED):
        sentences.append(suspect_gradient(problem, x) or "")
    return " ".join(dict.fromkeys(_sentence(text) for text in sentences if text))


def _sentence(text: str) -> str:
    first = text[0] if text.startswith("x ") else text[0].upper()
    return first + text[1:] + ("" if text.endswith(".") else ".")
