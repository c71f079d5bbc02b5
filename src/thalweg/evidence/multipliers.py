"""The multipliers of the sets as they were written."""

import numpy as np

from thalweg.certificates.constraints import Constraints
from thalweg.check.witness import read_witness
from thalweg.core.algebra.linear import Linear
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.problem import Problem
from thalweg.engines.program import Verdict
from thalweg.engines.search import Search
from thalweg.functions.squared_l2 import SquaredL2
from thalweg.numerics.arrays import Array, norm


def multipliers_of(problem: Problem, x: Array, certificate: Certificate) -> list[Array] | None:
    """An array for each set that was given; None with no claim, or where they cannot be found."""
    if not problem.given:
        return []
    if certificate.claim == Claim.NONE:
        return None
    witness, parts = certificate.witness, problem.written_parts
    is_whole = isinstance(witness, np.ndarray) or len(witness or ()) == len(parts)
    if certificate.kind == "duality_gap" and is_whole and not problem.constraints:
        duals = read_witness(parts, x, witness)
        if duals is not None:
            return [np.asarray(y) for y in duals[-problem.given :]]

    gradient, of_constraints = problem.smooth.grad(x), []
    if problem.constraints:
        g = Constraints(problem, x)
        if not isinstance(witness, list):  # Cutting planes give none.
            return None
        flat = g.read_multipliers(witness)
        gradient, of_constraints = gradient + g.pull(x, flat), g.split(flat)
    if (of_sets := _normals(problem, x, gradient)) is None:
        return None
    constraints, sets = iter(of_constraints), iter(of_sets)
    ordered = [next(constraints if one._is_functional else sets) for one in problem.members]
    return ordered[-problem.given :]


def _normals(problem: Problem, x: Array, gradient: Array) -> list[Array] | None:
    """The multipliers of a proximal gradient step, which are those of a stationary point."""
    if not problem.sets:
        return []
    stiffness = (norm(gradient) or 1.0) / (norm(x) or 1.0)
    model = Linear(gradient) + stiffness * SquaredL2().shift(x) + problem.nonsmooth
    step = Problem(model, problem.sets, x)
    (first, *others) = step.written_parts[-len(problem.sets) :]
    if not (others or problem.nonsmooth_terms or first.matrix is not None):
        if first.origin is None or not (first.origin.is_convex and first.outer.offers("prox")):
            return [-gradient]
        ahead = x - gradient / stiffness
        return [stiffness * (ahead - first.prox(ahead, 1.0))]
    if (form := step.conic_form) is None:
        return None
    answers = (one for one in Search(form.program).optima() if one.verdict == Verdict.SOLVED)
    if (answer := next(answers, None)) is None:
        return None
    return form.duals(answer.x, answer.z)[-len(problem.sets) :]
