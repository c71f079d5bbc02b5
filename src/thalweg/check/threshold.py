"""From a lower bound to a `global` claim: the gap must be within tol·|fun|, or within rounding."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from thalweg.check.feasibility import first_violated
from thalweg.core.certificate import Certificate, Claim
from thalweg.numerics.arrays import EPSILON, Array, max_abs, random_like

if TYPE_CHECKING:
    from thalweg.core.problem import Problem

_BOUND_ULPS = 2  # Taken off a bound for the rounding of the sums that make it.
_FLOOR_ULPS = 32
_WIDEST = 1e-6  # Of |fun|: how far rounding that grows with x may widen a threshold.
_EXACT_FIT = 1e-13  # A residual this small beside the data counts as an exact fit.
_DIFFERENCE_ERROR = 1e-10  # The relative error allowed for in a gradient by differences.


class Bound(NamedTuple):
    """How far a lower bound lies below the value at x.

    `magnitude` sums the magnitudes that were added to find the gap, and so sets its rounding. Of
    that, `excused` is the most that the witness does not inflate, and `data` that x does not.
    """

    gap: float
    magnitude: float
    witness: Any
    kind: str = "duality_gap"
    excused: float = math.inf
    data: float = math.inf


class GapTolerance:
    """What a gap at one point is held against. At a point that is not feasible, none holds."""

    def __init__(
        self, problem: Problem, x: Array, tol: float, *, is_feasible: bool = False
    ) -> None:
        self.value = problem.value(x)
        self._is_feasible = is_feasible or first_violated(problem.written_parts, x) is None
        size, self._error, self._floor = abs(self.value), 0.0, _residual_loss(problem, _EXACT_FIT)
        if size > self._floor > 0:
            self._floor = _residual_loss(problem, _FLOOR_ULPS / 2 * EPSILON)
        if any(term._is_black_box for term in problem.terms):
            # A constant may hide inside a user's function, so |fun| alone could be far too lax.
            spread = _spread(problem, x, self.value)
            size, self._floor = min(size, spread), self._floor + _FLOOR_ULPS * EPSILON * spread
            if problem.smooth.f._extra_evaluations():
                self._error = _DIFFERENCE_ERROR * (abs(self.value) + spread)
        self._size, self._allowance = size, tol * size

    def tightest(
        self, bounds: Iterable[Bound | None], best: Certificate | None = None
    ) -> Certificate | None:
        """The first verdict that is `global`; failing that, the smallest gap, `best` included."""
        for found in filter(None, map(self.certificate, bounds)):
            if found.claim == Claim.GLOBAL:
                return found
            if best is None or found.value < best.value:
                best = found
        return best

    def certificate(self, bound: Bound | None) -> Certificate | None:
        """The verdict on a bound; None if there is none, or it contradicts the value at x."""
        if bound is None or not math.isfinite(bound.gap):
            return None
        unit = _FLOOR_ULPS * EPSILON
        rounding = unit * min(bound.magnitude, bound.excused)
        floor = self._floor + min(rounding, _WIDEST * self._size + unit * bound.data)
        # A point that is feasible only to rounding can lie a little below the optimum.
        if bound.gap < -floor - 1e-9 * bound.magnitude:
            return None
        gap = max(0.0, bound.gap + _BOUND_ULPS * EPSILON * bound.magnitude + self._error)
        holds = self._is_feasible and gap <= self._allowance + floor
        note = "" if self._is_feasible else "x violates a constraint by more than rounding"
        if holds and gap > self._allowance:
            note = f"rounding limits the gap to about {floor:.1g}"
        ulps = 2 * math.ulp(self.value) if self.value else 0.0  # The value is rounded too.
        threshold = self._allowance + floor + (2 * ulps if holds else 0.0)
        claim = Claim.GLOBAL if holds else Claim.NONE
        return Certificate(
            claim, bound.kind, gap, threshold, self.value - gap - ulps, bound.witness, note
        )


def _residual_loss(problem: Problem, share: float) -> float:
    """The loss of a residual that is this share of the data, which is a floor for the gap."""
    floor = 0.0
    for part in problem.term_parts:
        if part.offset is not None and part.offset.ndim:
            tiny = share * part.offset
            rise = abs(part.outer(tiny) - part.outer(np.zeros_like(tiny)))
            floor += rise if math.isfinite(rise) else 0.0
    return floor


def _spread(problem: Problem, x: Array, value: float) -> float:
    """How much the objective changes over a move as large as x itself."""
    move = random_like(x, problem.rng())
    move *= max(max_abs(x), 1.0) / max_abs(move)
    sets = problem.feasible_set
    for share in (1.0, 0.1, 1e-3):
        ends = [x + share * move, x - share * move]
        if sets is not None and sets.offers("project"):
            ends = [sets.project(end) for end in ends]
        changes = [abs(problem.value(end) - value) for end in ends]
        if finite := [change for change in changes if 0 < change < math.inf]:
            return min(finite)
    return 0.0
