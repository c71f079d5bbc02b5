"""The answers to a program, each one polished, and the proofs when it has no solution."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from thalweg.engines.attempts import Attempt, attempts_on, can_solve, pivot_limit
from thalweg.engines.auxiliary import least_violation, steepest_ray
from thalweg.engines.interior import made_feasible
from thalweg.engines.polish import Polisher, sharpened
from thalweg.engines.program import UNWATCHED, Answer, ConeProgram, Verdict, Watch
from thalweg.engines.refinement import Correction
from thalweg.engines.scaling import Scaled, Units
from thalweg.engines.with_highs import highs
from thalweg.numerics.arrays import all_finite, max_abs

_APART = 1e-12  # A scaled violation below this is not worth another engine.
_FAR = 1e5  # A point nearer than this to the origin loses few digits to an offset.


class Search:
    """Ever more answers to one program. Whoever reads them stops at the first that checks."""

    def __init__(
        self, program: ConeProgram, watch: Watch = UNWATCHED, engine: str = "auto", tol: float = 0.0
    ) -> None:
        self.program, self._watch, self._engine, self._tol = program, watch, engine, max(tol, 1e-11)

    def __iter__(self) -> Iterator[Answer]:
        """If all else fails, the search is repeated around a point found, which drops an offset."""
        program, centre = self.program, None
        for answer in self._answers():
            centre = answer.x if centre is None else centre
            yield answer
        if centre is None or max_abs(centre) < _FAR:
            return
        moved = replace(program, q=program.q + program.P @ centre, b=program.b - program.A @ centre)
        for answer in Search(moved, self._watch, self._engine, self._tol)._answers():
            x = np.clip(centre + answer.x, program.bounds.lower, program.bounds.upper)
            yield answer._replace(x=x)

    def _answers(self) -> Iterator[Answer]:
        proofs = {Verdict.INFEASIBLE: self._infeasibility, Verdict.UNBOUNDED: self.unboundedness}
        for answer in self.optima():
            if answer.verdict not in (Verdict.INFEASIBLE, Verdict.UNBOUNDED):
                yield answer
            elif proofs:  # An engine may confuse the two, so both are tried, its own first.
                yield from proofs.pop(answer.verdict)()
                yield from proofs.popitem()[1]()
        for proof in proofs.values():
            yield from proof()

    def optima(self) -> Iterator[Answer]:
        """The engines' answers and their polished forms, and their verdicts with no proof."""
        for attempt in attempts_on(self.program):
            if self._engine not in ("auto", attempt.engine):
                continue
            if not self._watch.seconds_left:
                return
            if attempt.is_scaled:
                answer = self._scaled.back(attempt.run(self._scaled.program, self._watch))
            else:
                answer = attempt.run(self.program, self._watch)
            if answer.verdict in (Verdict.INFEASIBLE, Verdict.UNBOUNDED):
                yield answer
            elif all_finite(answer.x) and all_finite(answer.z):
                is_vertex = attempt.engine == "highs"
                if is_vertex:
                    yield answer._replace(x=sharpened(self.program, answer.x))
                yield from self._polished(answer, attempt, self._units)
                if self._units.alternative is not None and self._watch.seconds_left:
                    yield from self._polished(answer, attempt, self._units.alternative)
                if not is_vertex:
                    yield answer

    def _polished(self, answer: Answer, attempt: Attempt, units: Units) -> Iterator[Answer]:
        scaled = units.scaled(answer)
        polish, answer = Polisher(scaled), scaled.forward(answer)
        is_vertex = attempt.engine == "highs"
        polished = polish.at_vertex(answer) if is_vertex else polish(answer, self._watch)
        yield from map(scaled.back, polished)
        if self.program.cones:
            for tol in (self._tol, 100 * self._tol):  # The second at least gives a bound.
                if self._watch.seconds_left:
                    yield from map(scaled.back, made_feasible(scaled.program, answer, tol))
            return
        correction = Correction(scaled.program, answer, polish)
        if not correction.is_small:
            return
        found = highs(
            correction.program, self._watch, interior=False, pivots=pivot_limit(correction.program)
        )
        if found.verdict == Verdict.SOLVED:
            yield from map(scaled.back, polish.accepted(correction.applied(found.x)))

    @cached_property
    def _scaled(self) -> Scaled:
        return self._units.scaled()

    @cached_property
    def _units(self) -> Units:
        return Units(self.program)

    def _of(self, program: ConeProgram) -> Iterator[Answer]:
        engine = self._engine if can_solve(self._engine, program) else "auto"
        answers = Search(program, self._watch, engine).optima()
        return (one for one in answers if one.verdict in (Verdict.SOLVED, Verdict.UNFINISHED))

    def _infeasibility(self) -> Iterator[Answer]:
        n, relaxed = self.program.q.size, least_violation(self._scaled.program)
        for answer in self._of(relaxed.program):
            if relaxed.program.value(answer.x) > 0:
                x, z = answer.x[:n], answer.z[relaxed.rows]
                yield self._scaled.back(Answer(Verdict.INFEASIBLE, x, z, is_exact=answer.is_exact))
            if answer.is_exact and relaxed.program.value(answer.x) < _APART:
                return

    def unboundedness(self) -> Iterator[Answer]:
        """Feasible points, each with a ray along which the objective falls."""
        scaled, ray = self._scaled, None
        if not self.program.q.any():
            return
        for answer in self._of(steepest_ray(scaled.program)):
            if answer.is_exact or ray is None:
                ray = answer
            if answer.is_exact:
                break
        if ray is None or not scaled.program.q @ ray.x < -1e-9:
            return
        n = self.program.q.size
        for member in self._of(replace(self.program, P=sparse.csr_array((n, n)), q=np.zeros(n))):
            is_exact = member.is_exact and ray.is_exact
            yield member._replace(
                verdict=Verdict.UNBOUNDED, ray=ray.x * scaled.columns, is_exact=is_exact
            )
            if member.is_exact:
                return
