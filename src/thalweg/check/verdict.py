"""What a witness proves of a convex problem at a point."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from thalweg.check.duality_gap import duality_gap
from thalweg.check.farkas import farkas_certificate
from thalweg.check.feasibility import first_violated
from thalweg.check.ray import ray_certificate
from thalweg.check.threshold import Bound, GapTolerance
from thalweg.check.witness import Dual, read_witness
from thalweg.core.certificate import Certificate, Claim, unchecked
from thalweg.core.parts import Part
from thalweg.numerics.arrays import Array

if TYPE_CHECKING:
    from thalweg.core.problem import Problem


def verdict(problem: Problem, x: Array, witness: Any, tol: float) -> Certificate:
    """`global`, a proof that there is no solution, or no claim and the reason."""
    parts = problem.written_parts
    if (violated := first_violated(parts, x)) is not None:
        return farkas_certificate(parts, x, witness) or infeasible_point(violated, x)
    if not problem.is_convex:
        return unchecked("the problem is not known to be convex")
    if not math.isfinite(value := problem.value(x)):
        return farkas_certificate(parts, x, witness) or unchecked(f"the objective is {value} at x")
    tolerance, best = GapTolerance(problem, x, tol, is_feasible=True), None
    # A method may have merged two sets into their intersection, which then has one dual.
    views = [parts, problem.merged_parts] if len(problem.pieces) < len(problem.sets) else [parts]
    for view in views:
        if (duals := read_witness(view, x, witness)) is not None:
            best = tolerance.tightest(_bounds(view, x, duals), best)
        if best is not None and best.claim == Claim.GLOBAL:
            return best
    return (
        ray_certificate(parts, x, witness) or best or unchecked("the witness gives no lower bound")
    )


def _bounds(parts: Sequence[Part], x: Array, duals: Sequence[Dual]) -> Iterator[Bound | None]:
    yield duality_gap(parts, x, duals)
    # At an exact fit the duals are only rounding, and 0 serves better.
    zeros = [None if part.is_general_quadratic else 0 * part.image(x) for part in parts]
    yield duality_gap(parts, x, zeros)


def infeasible_point(violated: Part, x: Array) -> Certificate:
    C = violated.outer._indicated()
    assert C is not None
    note = f"x is outside {violated.origin or C!r}"
    return Certificate(Claim.NONE, "feasibility", C.violation(violated.image(x)), 0.0, note=note)
