"""The checker's verdict on a complete witness, in the layout that `minimize` shows it in."""

from dataclasses import replace
from typing import Any

import numpy as np

from thalweg.certificates.gradient_check import suspect_gradient
from thalweg.check.verdict import verdict
from thalweg.check.witness import read_witness
from thalweg.core.certificate import PROOFS, Certificate, Claim, unchecked
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array


def is_settled(certificate: Certificate) -> bool:
    """Whether nothing stronger could be shown."""
    return certificate.claim == Claim.GLOBAL or certificate.kind in PROOFS


def has_complete_duals(problem: Problem) -> bool:
    """Whether a dual for each part is enough, as it is not for a kink with no conjugate."""
    return all(part.outer.is_smooth or part.conjugate is not None for part in problem.term_parts)


def by_witness(problem: Problem, x: Array, witness: Any, tol: float) -> Certificate:
    """With constraints given by functions, a witness begins as that of the KKT conditions does."""
    count = len(problem.written_parts)
    if problem.constraints and isinstance(witness, list | tuple) and len(witness) > count:
        witness = witness[-count:]
    found = verdict(problem, x, witness, tol)
    if found.kind != "duality_gap":
        return found
    if suspicion := suspect_gradient(problem, x):
        return unchecked(suspicion)
    return (
        replace(found, witness=_as_for_kkt(problem, x, found.witness))
        if problem.constraints
        else found
    )


def _as_for_kkt(problem: Problem, x: Array, witness: Any) -> list[Any]:
    """The multipliers of the constraints, then of any bounds, then whatever else the gap needs."""
    duals = read_witness(problem.written_parts, x, witness)
    assert duals is not None
    pairs = list(zip(problem.members, duals[-len(problem.members) :], strict=True))
    shown = [y for one, y in pairs if one._is_functional]
    if problem.bounds is not None:
        shown.append(np.sum([np.asarray(y) for one, y in pairs if one._bounds()], axis=0))
    in_order = problem.members[: len(problem.constraints)] == problem.constraints
    is_enough = in_order and len(shown) == len(pairs) and not problem.nonsmooth_terms
    return shown if is_enough else [*shown, *duals]
