"""The strongest claim that the checks support at one point."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from thalweg.certificates.constraints import Constraints
from thalweg.certificates.cuts import cut_bounds, needs_cuts
from thalweg.certificates.duality import duality_bounds
from thalweg.certificates.gradient_check import suspect_gradient
from thalweg.certificates.kkt import kkt_certificate, suspect_jacobian
from thalweg.certificates.models import strong_convexity_bound, wolfe_bound
from thalweg.certificates.poles import refusal_beside_pole
from thalweg.certificates.proximal import proximal_certificate
from thalweg.certificates.smooth import smooth_certificate
from thalweg.certificates.split_stationarity import needs_splitting, split_certificate
from thalweg.certificates.swap import is_subset_problem, swap_certificate
from thalweg.certificates.walls import with_walls_fixed
from thalweg.certificates.wolfe import wolfe_certificate
from thalweg.check.threshold import Bound, GapTolerance
from thalweg.core.certificate import Certificate, Claim, unchecked
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, all_finite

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
    needs_gap
        Whether to claim nothing less than `global`.
    """

    tol: float
    witness: Any = None
    curvature: bool = True
    prefer: str | None = None
    is_last: bool = True
    needs_gap: bool = False


def judge(problem: Problem, x: Array, request: Request) -> Certificate:
    """Certify x."""
    if outside := [one for one in problem.sets if x not in one]:
        violation = max(one.violation(x) for one in outside)
        return Certificate(
            Claim.NONE, "feasibility", violation, 0.0, note=f"x is outside {outside[0]!r}"
        )
    if not math.isfinite(value := problem.value(x)):
        return unchecked(f"the objective is {value} at x")
    if (fixed := with_walls_fixed(problem, x)) is not None:
        return _beside_walls(fixed, x, request)
    if not all_finite(problem.smooth.grad(x)):
        return _on_the_edge(problem, x, request) or unchecked("the gradient is not finite at x")
    if is_subset_problem(problem):
        swaps = swap_certificate(problem, x, request.tol)
        if swaps.claim != Claim.NONE or request.prefer == "swap":
            return swaps
    check = _under_constraints if problem.constraints else _gap_or_first_order
    return _unless_gradient_is_wrong(problem, x, check(problem, x, request))


def _gap_or_first_order(problem: Problem, x: Array, request: Request) -> Certificate:
    gap = _smallest_gap(problem, x, request) if problem.is_convex else None
    if request.needs_gap:
        return gap or unchecked("no lower bound was found")
    if gap is None:
        return _first_order(problem, x, request)
    if gap.claim == Claim.GLOBAL or (not request.is_last and _is_gap_enough(x, gap, request)):
        return gap
    if (first_order := _first_order(problem, x, request)).claim == Claim.NONE:
        return gap
    notes = first_order.note, f"the lower bound leaves a gap of {gap.value:.3g}"
    return replace(first_order, lower_bound=gap.lower_bound, note="; ".join(filter(None, notes)))


def _under_constraints(problem: Problem, x: Array, request: Request) -> Certificate:
    if not (problem.is_convex and needs_cuts(problem)):
        return kkt_certificate(problem, x, request.tol, request.witness)
    # Subgradients alone give no KKT residual, but they can give a bound.
    if not problem.is_feasible(x):
        return unchecked("x violates a constraint")
    if (best := GapTolerance(problem, x, request.tol).tightest(cut_bounds(problem, x))) is None:
        return unchecked("the subgradients near x give no lower bound")
    if suspicion := suspect_jacobian(problem, Constraints(problem, x), x):
        return unchecked(suspicion)
    return best


def _on_the_edge(problem: Problem, x: Array, request: Request) -> Certificate | None:
    """A duality gap needs no gradient, so it serves where x·log x has rounded to 0·log 0."""
    if problem.constraints or not problem.is_convex:
        return None
    bounds = duality_bounds(problem, x, request.witness, request.tol, search=request.is_last)
    best = GapTolerance(problem, x, request.tol).tightest(bounds)
    return best if best is not None and best.claim == Claim.GLOBAL else None


def _beside_walls(fixed: Problem, x: Array, request: Request) -> Certificate:
    """At most `stationary`: the least change in another variable might turn a wall over."""
    found = smooth_certificate(fixed, x, request.tol, curvature=request.curvature)
    if found.claim != Claim.NONE:
        note = "the objective rises from a bound with an infinite slope"
        found = replace(found, claim=Claim.STATIONARY, kind="stationarity", note=note)
    return _unless_gradient_is_wrong(fixed, x, found)


def _smallest_gap(problem: Problem, x: Array, request: Request) -> Certificate | None:
    tolerance = GapTolerance(problem, x, request.tol)
    best = tolerance.tightest(_bounds(problem, x, request))
    if not _has_conjugates(problem) or (best is not None and best.claim == Claim.GLOBAL):
        return best
    # A duality gap that is nearly closed is the plainer proof, and gives the more accurate x.
    if request.is_last or not (_is_closing(best, request.tol) or request.prefer):
        return tolerance.tightest([strong_convexity_bound(problem, x)], best)
    return best


def _has_conjugates(problem: Problem) -> bool:
    return all(part.conjugate is not None for part in problem.parts)


def _is_gap_enough(x: Array, gap: Certificate | None, request: Request) -> bool:
    """Whether to skip the first-order check: the method closes this very gap, or x is large."""
    if gap is not None and gap.kind == request.prefer:
        return True
    return x.size > _LARGE and _is_closing(gap, request.tol)


def _is_closing(gap: Certificate | None, tol: float) -> bool:
    """Whether a gap has gained a third of the digits that it needs."""
    return gap is not None and gap.value * tol ** (2 / 3) <= gap.threshold


def _bounds(problem: Problem, x: Array, request: Request) -> Iterator[Bound | None]:
    """The lower bounds that a convex problem may have, computed only as far as they are read."""
    has_conjugates, is_smooth = _has_conjugates(problem), not problem.nonsmooth_terms
    if request.prefer == "wolfe_gap" or not has_conjugates:
        yield (wolfe := wolfe_bound(problem, x))
        is_routine = request.prefer == "wolfe_gap" and not request.is_last
        if is_routine and wolfe is not None and is_smooth:
            return
    if not has_conjugates:
        yield strong_convexity_bound(problem, x)
    if needs_cuts(problem):  # Far cheaper than a search for duals through an iterative prox.
        yield from cut_bounds(problem, x)
    yield from duality_bounds(problem, x, request.witness, request.tol, search=request.is_last)
    if request.is_last and has_conjugates and is_smooth and len(problem.pieces) > 1:
        yield wolfe_bound(problem, x)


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
    found = _residual_test(problem, x, request)
    if found.claim == Claim.NONE:
        return found
    return refusal_beside_pole(problem, x, found.witness, request.tol) or found


def _residual_test(problem: Problem, x: Array, request: Request) -> Certificate:
    """If it makes a claim, its witness is the residual of stationarity."""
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
