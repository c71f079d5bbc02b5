"""Dual points, Farkas proofs and rays from the engines."""

from thalweg.certificates.by_witness import by_witness
from thalweg.check.farkas import domains_of, farkas_certificate
from thalweg.check.feasibility import first_violated
from thalweg.check.verdict import verdict
from thalweg.check.witness import Tangent
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.conic.reduction import reduction_of
from thalweg.core.errors import NotOfferedError
from thalweg.core.problem import Problem
from thalweg.engines.program import Verdict, Watch
from thalweg.engines.search import Search
from thalweg.methods.conic.conic import witness_of
from thalweg.numerics.arrays import Array


def gap_by_engine(problem: Problem, x: Array, tol: float) -> Certificate | None:
    """The smallest gap at x that the duals of the problem's own solution give."""
    form, best = problem.conic_form, None
    assert form is not None
    for answer in Search(form.program, tol=tol).optima():
        if answer.verdict in (Verdict.INFEASIBLE, Verdict.UNBOUNDED):
            continue
        solution = form.point(answer.x)
        pairs = zip(problem.written_parts, witness_of(problem, form, answer), strict=True)
        duals = [Tangent(part.image(solution)) if y is None else y for part, y in pairs]
        if (found := by_witness(problem, x, duals, tol)).kind != "duality_gap":
            continue
        best = found if best is None or found.value < best.value else best
        if found.claim == Claim.GLOBAL or answer.is_exact:
            return found
    return best


def proof_of_infeasibility(problem: Problem, watch: Watch) -> tuple[Array, Certificate] | None:
    """The least violating point and Farkas's proof, whatever the objective is."""
    parts = problem.written_parts
    limits = list(domains_of(parts).values())
    try:
        form = reduction_of(limits, problem.like.shape)
    except NotOfferedError:
        return None
    for answer in Search(form.program, watch):
        x = form.point(answer.x)
        if first_violated(limits, x) is None:
            return None
        if found := farkas_certificate(parts, x, form.duals(answer.x, answer.z, with_cost=False)):
            return x, found
    return None


def proof_of_unboundedness(problem: Problem, watch: Watch) -> tuple[Array, Certificate] | None:
    """A feasible point and a ray."""
    if (form := problem.conic_form) is None:
        return None
    for answer in Search(form.program, watch).unboundedness():
        x = form.point(answer.x)
        if (found := verdict(problem, x, witness_of(problem, form, answer), 0.0)).kind == "ray":
            return x, found
    return None
