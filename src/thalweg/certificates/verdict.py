"""The strongest claim that the checks support at one point."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from thalweg.certificates.constraints import Constraints
from thalweg.certificates.cuts import cut_bounds, needs_cuts
from thalweg.certificates.duality import duality_bounds
from thalweg.certificates.gaps import Bound, Yardstick
from thalweg.certificates.gradient_check import suspect_gradient
from thalweg.certificates.kkt import kkt_certificate, suspect_jacobian
from thalweg.certificates.models import strong_convexity_bound, wolfe_bound
from thalweg.certificates.proximal import proximal_certificate
from thalweg.certificates.smooth import smooth_certificate
from thalweg.certificates.split_stationarity import needs_splitting, split_certificate
from thalweg.certificates.swap import is_subset_problem, swap_certificate
from thalweg.certificates.wolfe import wolfe_certificate
from thalweg.core.arrays import Array, all_finite
from thalweg.core.certificate import Certificate, Claim, unchecked
from thalweg.core.problem import Problem

_LARGE = 10_000


@dataclass(frozen=True)
class Request:
    """What to check at a point.

    Attributes
    ----------
    witness
        A hint, which is never trusted.
    curvature
        Whether to go beyond first order on a smooth problem that is not known to be convex.
    prefer
        The kind of certificate to try first.
    is_last
        False while a method can still improve the point, so that costly fallbacks can wait.
    """

    tol: float
    witness: Any = None
    curvature: bool = True
    prefer: str | None = None
    is_last: bool = True


def judge(problem: Problem, x: Array, request: Request) -> Certificate:
    """Certify x."""
    if outside := [one for one in problem.sets if x not in one]:
        violation = max(one.violation(x) for one in outside)
        return Certificate(
            Claim.NONE, "feasibility", violation, 0.0, note=f"x is outside {outside[0]!r}"
        )
    if not math.isfinite(value := problem.value(x)):
        return unchecked(f"the objective is {value} at x")
    if not all_finite(problem.smooth.grad(x)):
        return _on_the_edge(problem, x, request) or unchecked("the gradient is not finite at x")

    if is_subset_problem(problem):
        swaps = swap_certificate(problem, x, request.tol)
        if swaps.claim != Claim.NONE or request.prefer == "swap":
            return swaps
    if problem.constraints and problem.is_convex and needs_cuts(problem):
        return _by_cuts(problem, x, request)
    if problem.constraints:
        kkt = kkt_certificate(problem, x, request.tol, request.witness)
        return _unless_gradient_is_wrong(problem, x, kkt)
    gap = _smallest_gap(problem, x, request) if problem.is_convex else None
    can_wait = not request.is_last and _is_gap_enough(x, gap, request)
    if gap is not None and (gap.claim == Claim.GLOBAL or can_wait):
        return _unless_gradient_is_wrong(problem, x, gap)
    first_order = _first_order(problem, x, request)
    if gap is not None and first_order.claim == Claim.NONE:
        return _unless_gradient_is_wrong(problem, x, gap)
    if gap is not None:
        notes = first_order.note, f"the lower bound leaves a gap of {gap.value:.3g}"
        note = "; ".join(filter(None, notes))
        first_order = replace(first_order, lower_bound=gap.lower_bound, note=note)
    return _unless_gradient_is_wrong(problem, x, first_order)


def _by_cuts(problem: Problem, x: Array, request: Request) -> Certificate:
    """Subgradients alone give no KKT residual under constraints, but they can give a bound."""
    if not problem.is_feasible(x):
        return unchecked("x violates a constraint")
    yardstick = Yardstick(problem, x, request.tol)
    found = filter(None, (yardstick.certificate("duality_gap", b) for b in cut_bounds(problem, x)))
    if (best := min(found, key=lambda one: one.value, default=None)) is None:
        return unchecked("the subgradients near x give no lower bound")
    if suspicion := suspect_jacobian(problem, Constraints(problem, x), x):
        return unchecked(suspicion)
    return _unless_gradient_is_wrong(problem, x, best)


def _on_the_edge(problem: Problem, x: Array, request: Request) -> Certificate | None:
    """A duality gap needs no gradient, so it serves where x·log x has rounded to 0·log 0."""
    if problem.constraints or not problem.is_convex:
        return None
    yardstick = Yardstick(problem, x, request.tol)
    bounds = duality_bounds(problem, x, request.witness, request.tol, search=request.is_last)
    found = filter(None, (yardstick.certificate("duality_gap", bound) for bound in bounds))
    return next((one for one in found if one.claim == Claim.GLOBAL), None)


def _smallest_gap(problem: Problem, x: Array, request: Request) -> Certificate | None:
    yardstick, best, tried = Yardstick(problem, x, request.tol), None, set()
    for kind, bound in _bounds(problem, x, request):
        tried.add(kind)
        if (found := yardstick.certificate(kind, bound)) is None:
            continue
        if found.claim == Claim.GLOBAL:
            return found
        if best is None or found.value < best.value:
            best = found
    if "strong_convexity" in tried:
        return best
    # A duality gap that is nearly closed is the plainer proof, and gives the more accurate x.
    if request.is_last or not (_is_closing(best, request.tol) or request.prefer):
        found = yardstick.certificate("strong_convexity", strong_convexity_bound(problem, x))
        if found is not None and (best is None or found.value < best.value):
            return found
    return best


def _is_gap_enough(x: Array, gap: Certificate | None, request: Request) -> bool:
    """Whether to skip the first-order check: the method closes this very gap, or x is large."""
    if gap is not None and gap.kind == request.prefer:
        return True
    return x.size > _LARGE and _is_closing(gap, request.tol)


def _is_closing(gap: Certificate | None, tol: float) -> bool:
    """Whether a gap has gained a third of the digits that it needs."""
    return gap is not None and gap.value * tol ** (2 / 3) <= gap.threshold


def _bounds(problem: Problem, x: Array, request: Request) -> Iterator[tuple[str, Bound | None]]:
    """The lower bounds that a convex problem may have, computed only as far as they are read."""
    has_conjugates = all(part.conjugate is not None for part in problem.parts)
    if request.prefer == "wolfe_gap" or not has_conjugates:
        yield "wolfe_gap", (wolfe := wolfe_bound(problem, x))
        is_routine = request.prefer == "wolfe_gap" and not request.is_last
        if is_routine and wolfe is not None and not problem.nonsmooth_terms:
            return
    if not has_conjugates:
        yield "strong_convexity", strong_convexity_bound(problem, x)
    for bound in duality_bounds(problem, x, request.witness, request.tol, search=request.is_last):
        yield "duality_gap", bound
    if needs_cuts(problem):
        yield from (("duality_gap", bound) for bound in cut_bounds(problem, x))
    if (
        request.is_last
        and has_conjugates
        and len(problem.pieces) > 1
        and not problem.nonsmooth_terms
    ):
        yield "wolfe_gap", wolfe_bound(problem, x)


def _first_order(problem: Problem, x: Array, request: Request) -> Certificate:
    usual = _stationarity(problem, x, request)
    is_wanted = request.prefer == "wolfe_gap" or usual.kind == "unchecked"
    if not is_wanted or (wolfe := wolfe_certificate(problem, x, request.tol)) is None:
        return usual
    # The gap looks along one chord only, so on bad scaling it needs the usual check's consent.
    is_contradicted = usual.kind != "unchecked" and usual.value > 1e3 * usual.threshold
    if wolfe.claim == Claim.NONE:
        return wolfe if usual.claim == Claim.NONE else usual
    return usual if is_contradicted else wolfe


def _stationarity(problem: Problem, x: Array, request: Request) -> Certificate:
    if problem.is_smooth_on_box:
        curvature = request.curvature and not problem.is_convex
        return smooth_certificate(problem, x, request.tol, curvature=curvature)
    if needs_splitting(problem):
        return split_certificate(problem, x, request.tol, request.witness, search=request.is_last)
    if problem.simple.offers("prox"):
        return proximal_certificate(problem, x, request.tol)
    return unchecked("no check applies to this problem")


def _unless_gradient_is_wrong(problem: Problem, x: Array, certificate: Certificate) -> Certificate:
    rests_on_it = certificate.claim != Claim.NONE or math.isfinite(certificate.lower_bound)
    if rests_on_it and (suspicion := suspect_gradient(problem, x)):
        return unchecked(suspicion)
    return certificate
