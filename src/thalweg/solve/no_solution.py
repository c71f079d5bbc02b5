"""The ending of a run that seems to have no solution: proved, if a witness can be found."""

from typing import NamedTuple

import numpy as np

from thalweg.core.certificate import Certificate, unchecked
from thalweg.core.errors import EmptySetError
from thalweg.core.problem import Problem
from thalweg.core.result import Status
from thalweg.engines.program import Watch
from thalweg.evidence.conic import proof_of_infeasibility, proof_of_unboundedness
from thalweg.methods.base import Halt, Iterate
from thalweg.numerics.arrays import Array
from thalweg.solve.conic_plan import suits_engine

STATUS_OF_PROOF = {"farkas": Status.INFEASIBLE, "ray": Status.UNBOUNDED}


class Ending(NamedTuple):
    """The point that a run returns, and why it ended. `detail` is for the message."""

    point: Iterate
    certificate: Certificate
    status: Status
    detail: str = ""


def proved_ending(x: Array, certificate: Certificate) -> Ending:
    return Ending(Iterate(x), certificate, STATUS_OF_PROOF[certificate.kind], "This is proved.")


def ending_without_solution(
    problem: Problem, x: Array, cause: EmptySetError | Halt, watch: Watch
) -> Ending:
    """The ending after the sets were found empty, or the objective to have no floor."""
    if isinstance(cause, Halt):
        found = proof_of_unboundedness(problem, watch) if suits_engine(problem) else None
        status, detail = cause.status, cause.message
    else:
        found = None if np.iscomplexobj(x) else proof_of_infeasibility(problem, watch)
        # Convex sets that are empty have Farkas's proof. Others can only be counted out.
        is_proved = cause.proved and not all(one.is_convex for one in problem.members)
        status = Status.INFEASIBLE
        detail = f"This is {'proved' if is_proved else 'suspected, not proved'}: {cause}."
    if found is None:
        return Ending(Iterate(x), unchecked(f"the run ended {status}"), status, detail)
    ending = proved_ending(*found)
    is_plain = isinstance(cause, EmptySetError) and cause.proved
    return ending._replace(detail=f"This is proved: {cause}.") if is_plain else ending
