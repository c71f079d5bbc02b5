"""The method of multipliers for constraints lower ≤ g(x) ≤ upper that are given by functions."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from thalweg.certificates.constraints import Constraints
from thalweg.certificates.kkt import suspect_jacobian
from thalweg.core.arrays import EPSILON, Array, all_finite, max_abs, norm, random_like
from thalweg.core.errors import EmptySetError, UnboundedError
from thalweg.core.multipliers import natural_scales
from thalweg.core.normal_equations import NormalEquations
from thalweg.core.problem import Problem
from thalweg.core.restoration import Restoration
from thalweg.core.result import Status
from thalweg.core.sums import add
from thalweg.functions.smooth import Smooth
from thalweg.methods.base import Context, Halt, Iterate
from thalweg.sets.functional import entry_sizes

_FIRST_STIFFNESS, _STIFFEST = 10.0, 1e14  # Times the natural penalty.
_RUNAWAY = 1e12
_INNER_ITERATIONS = 2000
_CORRECTIONS = 12
_PATIENCE = 6


class ConstrainedRun:
    """The state of one run: x, the multipliers λ, and a penalty for each row of g."""

    def __init__(self, problem: Problem, x: Array, multipliers: Any, context: Context) -> None:
        self._problem, self._x, self._context = problem, x, context
        self._g = g = Constraints(problem, x)
        if not all_finite(g(x)):
            raise Halt(Status.NON_FINITE, "A constraint is not finite at the start.")
        self._multipliers = g.read_multipliers(multipliers)
        self._length, force = natural_scales(NormalEquations(problem.parts, x), x)
        self._natural, self._stiffness = force / self._length, _FIRST_STIFFNESS
        self._units = self._row_units(np.ones_like(g.lower))
        self._restore, self._rng = Restoration.of(problem), problem.rng()
        self._was_feasible = problem.is_feasible(x)

    def __iter__(self) -> Iterator[Iterate]:
        g, accuracy, error, least, waited = self._g, 1e-3, math.inf, math.inf, 0
        while waited < _PATIENCE:
            penalties = self._stiffness * self._natural / self._units**2
            x = self._minimize_lagrangian(penalties, accuracy)
            if norm(x) > _RUNAWAY * self._length:  # The penalty was too weak to hold x.
                if self._stiffness > _STIFFEST:
                    return self._explain_runaway(x)
                self._stiffness *= max(10, math.sqrt(self._stiffness))
                continue
            updated = self._updated(x, penalties)
            change = (updated - self._multipliers) / penalties / self._units
            before, error = error, norm(change) / max(norm(x), EPSILON * self._length)
            self._x, self._multipliers = x, updated
            yield self._report(error)

            is_exact = accuracy <= 4 * EPSILON or error <= 1e-12
            least, waited = (error, 0) if error < least / 2 else (least, waited + is_exact)
            waited *= self._was_feasible
            accuracy = max(min(accuracy / 10, error / self._stiffness), 4 * EPSILON)
            if error > max(before / 10, 1e-11):
                self._stiffness *= 10
            if self._stiffness > _STIFFEST:
                return self._explain_failure()
            if error > max(0.9 * before, 1e-6):
                self._nudge()
            if max_abs(g.excess(x) / self._units) <= 0.1 * self._length:
                self._units = self._row_units(self._units, memory=True)

    def _updated(self, x: Array, penalties: Array) -> Array:
        """The multipliers that make the gradient of the plain Lagrangian equal the augmented one."""
        shifted = self._g(x) + self._multipliers / penalties
        return penalties * (shifted - np.clip(shifted, self._g.lower, self._g.upper))

    def _minimize_lagrangian(self, penalties: Array, accuracy: float) -> Array:
        problem, g = self._problem, self._g
        term = Smooth(
            lambda x: np.sum(self._updated(x, penalties) ** 2 / penalties) / 2,
            lambda x: g.pull(x, self._updated(x, penalties)),
        )
        # A user's function goes in through its counter; the catalogue keeps its structure.
        smooth = [problem.smooth] if problem.smooth._is_black_box else problem.smooth_terms
        objective = add([*smooth, term, *problem.nonsmooth_terms])
        inner = Problem(objective, problem.sets, problem.like, problem.seed)
        return self._context.solve(inner, self._x, accuracy, _INNER_ITERATIONS)

    def _row_units(self, known: Array, *, memory: bool = False) -> Array:
        """The slope of each row, so that its violation can be read as a distance."""
        g = self._g
        slopes = np.maximum(np.nan_to_num(g.slopes(self._x)), abs(g.excess(self._x)) / self._length)
        if memory:
            return np.clip(slopes, known / 3, known * 3)
        probe = random_like(self._x, self._problem.rng())
        if (
            not slopes.all()
            and (moved := self._restore(self._x + self._length * probe)) is not None
        ):
            slopes = np.where(slopes > 0, slopes, np.abs(g(moved) - g(self._x)) / self._length)
        return np.where((slopes > 0) & np.isfinite(slopes), slopes, known)

    def _nudge(self) -> None:
        """Move x a little, in case it rests on a saddle of the violation."""
        move = 1e-3 * (entry_sizes(self._x) + 1e-3 * self._length) * random_like(self._x, self._rng)
        if (moved := self._restore(self._x + move)) is not None and all_finite(self._g(moved)):
            self._x = moved

    def _report(self, error: float) -> Iterate:
        witness = self._g.split(self._multipliers)
        for held in (self._multipliers, None) if error < 1e-2 else (None,):
            if (feasible := self._corrected(self._x, held)) is not None:
                self._was_feasible = True
                return Iterate(feasible, witness=witness, measure=error)
        return Iterate(self._x, witness=witness, measure=error, feasible=False)

    def _corrected(self, x: Array, held: Array | None) -> Array | None:
        """A feasible point near x, by Newton's method; constraints with a multiplier stay active."""
        problem, g = self._problem, self._g
        for count in range(_CORRECTIONS):
            is_pinned = count > 1 or held is None or not held.any()
            if is_pinned and problem.is_feasible(x) and math.isfinite(problem.value(x)):
                return x
            if not (all_finite(g(x)) and all_finite(g.slopes(x))):
                return None
            try:
                moved = self._restore.including(g.tangent(x, held)[0])(x, [4 * EPSILON])
            except EmptySetError:
                return None
            if moved is None:
                return None
            x = moved
        return None

    def _explain_runaway(self, x: Array) -> None:
        far = self._corrected(x, None)
        if far is not None and self._problem.value(far) < self._problem.value(self._x):
            if norm(far) > _RUNAWAY * self._length:
                raise UnboundedError("the objective falls without limit among feasible points")

    def _explain_failure(self) -> None:
        if self._was_feasible:
            return
        if suspicion := suspect_jacobian(self._problem, self._g, self._x):
            raise Halt(Status.STALLED, suspicion)
        violation = max_abs(self._g.excess(self._x))
        reason = f"however large the penalty, the constraints stay violated by {violation:.3g}"
        if not all(one.is_convex for one in (*self._problem.constraints, *self._problem.sets)):
            reason += "; another start may do better"
        raise EmptySetError(reason, proved=False)
