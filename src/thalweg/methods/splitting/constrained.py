"""The method of multipliers for constraints lower ≤ g(x) ≤ upper that are given by functions."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from thalweg.certificates.constraints import Constraints
from thalweg.certificates.cuts import needs_cuts
from thalweg.certificates.kkt import suspect_jacobian
from thalweg.core.algebra.sums import add
from thalweg.core.duals.multipliers import natural_scales
from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.duals.restoration import Restoration
from thalweg.core.errors import EmptySetError
from thalweg.core.problem import Problem
from thalweg.core.result import Status
from thalweg.functions.smooth import Smooth
from thalweg.methods.base import Context, Halt, Iterate
from thalweg.methods.splitting.correction import corrected
from thalweg.numerics.arrays import EPSILON, Array, all_finite, max_abs, norm, random_like
from thalweg.sets.box import Box
from thalweg.sets.functional import entry_sizes

_FIRST_STIFFNESS, _STIFFEST = 1.0, 1e14  # Times the natural penalty.
_INNER_ITERATIONS = 2000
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
        self._restore, self._rng = Restoration.of(problem), problem.rng()
        self._reach = 10 * self._length
        self._units = self._first_units()
        self._was_feasible = problem.is_feasible(x)

    def __iter__(self) -> Iterator[Iterate]:
        accuracy, error, least, waited = 1e-3, 0.0, math.inf, 0
        while waited < _PATIENCE:
            x, penalties = self._held_minimiser(accuracy)
            updated = self._updated(x, penalties)
            change = (updated - self._multipliers) / penalties / self._units
            before, error = error, norm(change) / max(norm(x), EPSILON * self._length)
            if is_fenced := max_abs(x - self._x) > 0.99 * self._reach:
                self._reach *= 100
            self._x, self._multipliers = x, updated
            yield self._report(error)
            if is_fenced:
                continue

            is_exact = self._was_feasible and (accuracy <= 4 * EPSILON or error <= 1e-10)
            least, waited = (error, 0) if error < least / 2 else (least, waited + is_exact)
            accuracy = max(min(accuracy / 30, error / self._stiffness), 4 * EPSILON)
            if error > max(before / 50, 1e-11):
                self._stiffness *= 10 if self._was_feasible or error < 0.9 * before else 30
            if self._stiffness > _STIFFEST:
                return self._explain_failure()
            if before and error > max(0.9 * before, 1e-6):
                self._nudge()
                accuracy = max(accuracy, 1e-8)
            if self._violation(x) <= 0.1 * self._length:
                self._units = np.clip(self._slopes(), self._units / 3, self._units * 3)

    def _held_minimiser(self, accuracy: float) -> tuple[Array, Array]:
        """The next x and its penalties, which are raised until they keep x near the constraints."""
        allowed = max(2 * self._violation(self._x), self._length / 2)
        while True:
            penalties = self._stiffness * self._natural / self._units**2
            x = self._minimize_lagrangian(penalties, accuracy)
            if self._violation(x) <= allowed or self._stiffness > _STIFFEST:
                return x, penalties
            self._stiffness *= 10

    def _violation(self, x: Array) -> float:
        return max_abs(self._g.excess(x) / self._units)

    def _updated(self, x: Array, penalties: Array) -> Array:
        """The multipliers at which the plain Lagrangian has the augmented one's gradient."""
        shifted = self._g(x) + self._multipliers / penalties
        return penalties * (shifted - np.clip(shifted, self._g.lower, self._g.upper))

    def _minimize_lagrangian(self, penalties: Array, accuracy: float) -> Array:
        problem, g = self._problem, self._g
        term = Smooth(
            lambda x: np.sum(self._updated(x, penalties) ** 2 / penalties) / 2,
            lambda x: g.pull(x, self._updated(x, penalties)),
            convex=problem.is_convex and needs_cuts(problem),  # Then cuts can end the inner solve.
        )
        # A user's function goes in through its counter; the catalogue keeps its structure.
        smooth = [problem.smooth] if problem.smooth._is_black_box else problem.smooth_terms
        objective = add([*smooth, term, *problem.nonsmooth_terms])
        sets = list(problem.sets)
        is_boxed = not problem.nonsmooth_terms and all(one._bounds() is not None for one in sets)
        if is_boxed and not np.iscomplexobj(self._x):
            # A fence costs these methods nothing, and shows early that a penalty is too weak.
            sets.append(Box(self._x - self._reach, self._x + self._reach))
        inner = Problem(objective, sets, problem.like, problem.seed)
        return self._context.solve(inner, self._x, accuracy, _INNER_ITERATIONS)

    def _slopes(self) -> Array:
        """The slope of each row, so that its violation can be read as a distance."""
        secants = np.abs(self._g.excess(self._x)) / self._length
        return np.fmax(self._g.slopes(self._x), secants)

    def _first_units(self) -> Array:
        """The slopes at the start; for a row that is flat there, the slope of a long chord."""
        slopes, here = self._slopes(), self._g(self._x)
        far = self._x + self._length * random_like(self._x, self._rng)
        if not slopes.all() and (moved := self._restore(far)) is not None:
            slopes = np.where(slopes > 0, slopes, np.abs(self._g(moved) - here) / self._length)
        return np.where((slopes > 0) & np.isfinite(slopes), slopes, 1.0)

    def _nudge(self) -> None:
        """Move x a little, in case it rests on a saddle of the violation."""
        move = 1e-3 * (entry_sizes(self._x) + 1e-3 * self._length) * random_like(self._x, self._rng)
        if (moved := self._restore(self._x + move)) is not None and all_finite(self._g(moved)):
            self._x = moved

    def _report(self, error: float) -> Iterate:
        witness = self._g.split(self._multipliers)
        for held in (self._multipliers, None) if error < 1e-2 else (None,):
            if (feasible := corrected(self._problem, self._g, self._x, held)) is not None:
                self._was_feasible = True
                return Iterate(feasible, witness=witness, measure=error)
        return Iterate(self._x, witness=witness, measure=error, feasible=False)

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
