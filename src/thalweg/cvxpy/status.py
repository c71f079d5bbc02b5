"""CVXPY's word for how a run ended. It follows the certificate, and never says more."""

from cvxpy import settings

from thalweg.core.certificate import Claim
from thalweg.core.result import Result, Status

_NEAR_MISS = 1e-5  # Of max(1, |value|).
_PROVED = {"farkas": settings.INFEASIBLE, "ray": settings.UNBOUNDED}
_UNPROVED = {
    Status.INFEASIBLE: settings.INFEASIBLE_INACCURATE,
    Status.UNBOUNDED: settings.UNBOUNDED_INACCURATE,
    Status.MAX_ITER: settings.USER_LIMIT,
    Status.MAX_TIME: settings.USER_LIMIT,
    Status.STOPPED: settings.USER_LIMIT,
}


def status_of(result: Result) -> str:
    certificate = result.certificate
    if certificate.claim == Claim.GLOBAL:
        return settings.OPTIMAL
    if status := _PROVED.get(certificate.kind) or _UNPROVED.get(result.status):
        return status
    allowed = _NEAR_MISS * max(1.0, abs(result.fun))
    is_near = certificate.kind == "duality_gap" and certificate.value <= allowed
    return settings.OPTIMAL_INACCURATE if is_near else settings.SOLVER_ERROR
