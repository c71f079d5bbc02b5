"""Linear, quadratic and conic programs, through another project's engine."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thalweg.check.farkas import domains_of
from thalweg.check.witness import Dual, Tangent
from thalweg.core.checks import as_choice
from thalweg.core.conic.reduction import Reduction
from thalweg.core.parts import Part
from thalweg.core.problem import Problem
from thalweg.engines.attempts import ENGINES, can_solve
from thalweg.engines.program import Answer, Verdict
from thalweg.engines.search import Search
from thalweg.methods.base import Context, Iterate, Method, Need
from thalweg.methods.needs import CONVEX, REAL
from thalweg.numerics.arrays import Array, max_abs

__all__ = ["Conic"]

_FORM = Need(
    "a conic form for every term and set, with no operator and no callable",
    lambda problem: not (CONVEX.holds(problem) and REAL.holds(problem)) or bool(problem.conic_form),
)


@dataclass(frozen=True)
class Conic(Method):
    """Write the problem over cones, let an engine search, and polish its answer on the active set.

    An iteration is one answer. If its check fails, a tighter setting or another engine follows. The
    start is not used.

    Parameters
    ----------
    engine : {"auto", "highs", "piqp", "clarabel"}
        HiGHS takes linear programs, PIQP quadratic ones too, and Clarabel any cones.
    """

    engine: str = "auto"

    needs = (CONVEX, REAL, _FORM)
    _brings_witness = True

    def __post_init__(self) -> None:
        as_choice(self.engine, "engine", ("auto", *ENGINES))

    def _lacks(self, problem: Problem) -> list[str]:
        if missing := super()._lacks(problem):
            return missing
        assert problem.conic_form is not None
        if can_solve(self.engine, problem.conic_form.program):
            return []
        kind = "linear" if self.engine == "highs" else "linear or quadratic"
        return [f"a {kind} program for the engine {self.engine!r}"]

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        form = problem.conic_form
        assert form is not None  # The loop has checked `needs`.
        for answer in Search(form.program, context.watch, self.engine, context.tol):
            point = form.point(answer.x)
            yield Iterate(point, witness=witness_of(problem, form, answer), feasible=False)


def witness_of(problem: Problem, form: Reduction, answer: Answer) -> list[Dual] | Array:
    """The duals of the parts as written, a proof of infeasibility, or a ray."""
    parts = problem.written_parts
    if answer.ray is not None:
        ray = form.point(answer.ray)
        return ray / (max_abs(ray) or 1.0)
    if answer.verdict == Verdict.INFEASIBLE:
        duals = form.duals(answer.x, answer.z, with_cost=False)
        return [duals[index] for index in domains_of(parts)]
    x, duals = form.point(answer.x), form.duals(answer.x, answer.z)
    # A squared distance takes any y, and from the others it gets one without the rounding of x.
    squares = [i for i, p in enumerate(parts) if _is_squared_distance(p)]
    for index in squares[:1]:
        others = (parts[i].pull(y, x) for i, y in enumerate(duals) if i != index)
        duals[index] = -sum(others, np.zeros_like(x))
    return [
        y if not part.is_general_quadratic else None if image is None else Tangent(image)
        for part, y, image in zip(parts, duals, form.images(answer.x), strict=True)
    ]


def _is_squared_distance(part: Part) -> bool:
    is_round = part.outer.is_quadratic and not (part.is_linear or part.is_general_quadratic)
    return is_round and part.matrix is None
