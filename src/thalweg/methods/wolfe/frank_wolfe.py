"""The Frank-Wolfe method and its variants."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from thalweg.core.checks import as_choice
from thalweg.core.problem import Problem
from thalweg.core.result import Status
from thalweg.methods.base import Context, Halt, Iterate, Method, Need
from thalweg.methods.needs import NO_CONSTRAINTS
from thalweg.methods.wolfe.atoms import as_atom, best_atom
from thalweg.methods.wolfe.mixture import Mixture, toward
from thalweg.methods.wolfe.position import Chord, Position, View
from thalweg.methods.wolfe.smoothing import can_smooth, envelope_slopes, first_width, smoothed
from thalweg.methods.wolfe.variants import VARIANTS, corrections
from thalweg.numerics.arrays import EPSILON, Array, all_finite
from thalweg.steps.base import Chooser, StepRule, require_rule
from thalweg.steps.exact import Exact
from thalweg.steps.searches import Backtracking

__all__ = ["FrankWolfe"]


def has_bounded_oracle(problem: Problem) -> bool:
    sets = problem.feasible_set
    return sets is not None and sets.is_bounded and sets.is_convex and sets.offers("lmo")


def _has_oracle_with_terms(problem: Problem) -> bool:
    """Whether ⟨g, ·⟩ + h has a minimiser for every g, and `lmo` finds it."""
    simple, sets = problem.simple, problem.feasible_set
    if not (problem.nonsmooth_terms and simple.is_convex and simple.offers("lmo")):
        return False
    domains = [sets, *(term._domain() for term in problem.nonsmooth_terms)]
    return any(one and one.is_bounded for one in domains) or bool(simple.strong_convexity)


@dataclass(frozen=True)
class FrankWolfe(Method):
    """Move toward the point s that minimises ⟨∇f(x), s⟩ + h(s) over the set.

    A non-smooth term with no such oracle is replaced by its Moreau envelope, which narrows as the
    run goes on. The result's `atoms` and `weights` give x as a mixture of the oracle's answers
    and the start.

    Parameters
    ----------
    step
        `OpenLoop`, `Short`, `Backtracking` or `Exact`. By default, exact on a quadratic and
        backtracking otherwise.
    variant
        `"vanilla"`; `"away"` and `"pairwise"`, which also take weight off the worst atom;
        `"blended"`, which prefers trades among the atoms that it has; `"fully_corrective"`, which
        minimises over them all at each iteration.
    lazy
        Skip the oracle while an atom already found makes half the progress that it last did.
    """

    step: StepRule | None = None
    variant: str = "vanilla"
    lazy: bool = False

    needs = (
        NO_CONSTRAINTS,
        Need(
            "a bounded convex set with a linear oracle",
            lambda problem: has_bounded_oracle(problem) or _has_oracle_with_terms(problem),
        ),
    )
    _certificate_kind = "wolfe_gap"

    def __post_init__(self) -> None:
        if self.step is not None:
            require_rule(self.step)
        as_choice(self.variant, "variant", tuple(VARIANTS))

    def _lacks(self, problem: Problem) -> list[str]:
        if missing := super()._lacks(problem):
            return missing
        if self._is_generalised(problem) or (has_bounded_oracle(problem) and can_smooth(problem)):
            return []
        return ["a linear oracle for each non-smooth term, or a convex prox to smooth it with"]

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        start = Mixture.of(as_atom(x))
        if problem.nonsmooth_terms and not self._is_generalised(problem):
            yield from self._narrow_envelopes(problem, start, x)
            return
        h = problem.nonsmooth if problem.nonsmooth_terms else None
        for here, gap in self._walk(Position(View(problem, problem.smooth, h), start, x), count()):
            yield Iterate(here.x, here.value, gap, details=partial(here.mixture.details, x))

    def _walk(self, here: Position, clock: Iterator[int]) -> Iterator[tuple[Position, float]]:
        """The positions after each step, with the latest Wolfe gap."""
        problem, is_generalised = here.view.problem, here.view.h is not None
        rule = self.step or (Exact() if here.view.outer.is_quadratic else Backtracking())
        choose, exact, gap = rule._start(problem), Exact()._start(problem), math.inf
        moved = False
        for k in clock:
            if not all_finite(here.outer_gradient):
                raise Halt(Status.NON_FINITE, "The gradient is not finite at the latest point.")
            chord = self._known_chord(here, k, gap) if self.lazy and not is_generalised else None
            if chord is None:
                atom = best_atom(problem, here.gradient, with_terms=is_generalised)
                chord = Chord(here, toward(atom), k)
                gap = max(chord.gap, 0.0)
            if moved:
                yield here, gap
            if gap == 0:
                return
            move = VARIANTS[self.variant](here, chord.move.shares[0][1], chord.gap)
            before, here = (
                here,
                _step(chord if move == chord.move else Chord(here, move, k), choose),
            )
            if self.variant == "fully_corrective":
                for move in corrections(lambda: here, gap):  # noqa: B023
                    here = _step(Chord(here, move, k), exact)
            if not (moved := here.mixture is not before.mixture):
                return

    def _known_chord(self, here: Position, k: int, gap: float) -> Chord | None:
        best = int(np.argmin(here.mixture.scores(here.gradient)))
        chord = Chord(here, toward(here.mixture.atoms[best]), k)
        return chord if chord.gap >= gap / 2 else None

    def _narrow_envelopes(self, problem: Problem, mixture: Mixture, x: Array) -> Iterator[Iterate]:
        """Halve the envelopes' width whenever they, not the gap, are the larger error."""
        first = width = first_width(problem, x)
        clock = count()
        while width > EPSILON * first:
            start = Position(View(problem, smoothed(problem, width)), mixture, x)
            for here, gap in self._walk(start, clock):
                mixture, x, value = here.mixture, here.x, problem.value(here.x)
                duals = partial(envelope_slopes, problem, x, width)
                error = value - here.value
                yield Iterate(x, value, gap + error, duals, details=partial(mixture.details, x))
                if gap <= error:
                    break
            width /= 2

    def _is_generalised(self, problem: Problem) -> bool:
        return self.variant == "vanilla" and _has_oracle_with_terms(problem)


def _step(chord: Chord, choose: Chooser) -> Position:
    size = choose(chord) if chord.gap > 0 else 0.0
    is_felt = size == chord.limit or not np.array_equal(chord.point(size), chord.x)
    if not (size and is_felt):
        return chord.here
    there = chord.here.after(chord, size)
    # When an atom leaves, the gradient of a term such as x·log x may go with it.
    is_dead_end = size == chord.limit and not all_finite(there.outer_gradient)
    return chord.here.after(chord, 0.9 * size) if is_dead_end else there
