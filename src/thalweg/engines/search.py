"""Which engines to try on a program, in what order, and the proofs when it has no solution."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from thalweg.engines.auxiliary import least_violation, steepest_ray
from thalweg.engines.cones import Semidefinite
from thalweg.engines.interior import made_feasible
from thalweg.engines.polish import Polisher, sharpened
from thalweg.engines.program import UNWATCHED, Answer, ConeProgram, Verdict, Watch
from thalweg.engines.refinement import Correction
from thalweg.engines.scaling import Scaled, Units
from thalweg.engines.with_clarabel import clarabel, factor_entries
from thalweg.engines.with_highs import highs
from thalweg.engines.with_piqp import is_dense, piqp
from thalweg.numerics.arrays import all_finite, max_abs
from thalweg.numerics.ldl import envelope_work

ENGINES = ("clarabel", "highs", "piqp")

_SPARE_PIVOTS, _MOST_PIVOTS = 2000, 50_000
_WHOLE_SIDE = 30  # Of a semidefinite block.
_LONG_BLOCK = 1500  # Entries in use in one.
_LONG_ENTRIES = 1e6
_APART = 1e-12  # A scaled violation below this is not worth another engine.
_FAR = 1e5  # A point nearer than this to the origin loses few digits to an offset.
_SMALL, _FEW_ENTRIES = 1000, 20_000  # No elimination is slow on so few rows, or entries.
_LONG_WORK = 3e8  # Operations in one factorisation, from which PIQP takes a second in all.
_SUPERNODAL_HEIGHT = 150  # From this many entries to a column, Clarabel factors faster than PIQP.


class Attempt(NamedTuple):
    engine: str
    run: Callable[[ConeProgram, Watch], Answer]
    is_scaled: bool = False


def can_solve(engine: str, program: ConeProgram) -> bool:
    """HiGHS is used for linear programs, PIQP for quadratic ones too, and Clarabel for any."""
    is_polyhedral = not program.cones
    return {"highs": is_polyhedral and not program.P.nnz, "piqp": is_polyhedral}.get(engine, True)


def _pivots(program: ConeProgram) -> int:
    return min(2 * program.bounds.other_rows.size + _SPARE_PIVOTS, _MOST_PIVOTS)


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
        for attempt in self._attempts():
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
                yield from self._polished(answer, attempt)
                if not is_vertex:
                    yield answer

    def _polished(self, answer: Answer, attempt: Attempt) -> Iterator[Answer]:
        scaled = self._units.scaled(answer)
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
            correction.program, self._watch, interior=False, pivots=_pivots(correction.program)
        )
        if found.verdict == Verdict.SOLVED:
            yield from map(scaled.back, polish.accepted(correction.applied(found.x)))

    def _attempts(self) -> Iterator[Attempt]:
        program = self.program
        if program.cones:
            yield from self._conic_attempts()
            return
        if not program.P.nnz:
            # The simplex method is usually the quickest, unless it needs many pivots for each row.
            if program.bounds.other_rows.size < (pivots := _pivots(program)):
                yield Attempt("highs", partial(highs, interior=False, pivots=pivots))
            yield Attempt("highs", partial(highs, interior=True))
            yield Attempt("highs", partial(highs, interior=True), is_scaled=True)
        work, height = self._elimination
        by_piqp = partial(piqp, is_long=work > _LONG_WORK)
        pairs = [
            ("piqp", partial(by_piqp, tol=1e-11)),
            ("clarabel", partial(clarabel, tol=1e-10, is_long=work > 30 * _LONG_WORK)),
        ]
        for is_scaled in (False, True):
            for name, run in pairs[:: -1 if height > _SUPERNODAL_HEIGHT else 1]:
                yield Attempt(name, run, is_scaled)

    def _conic_attempts(self) -> Iterator[Attempt]:
        blocks = [cones for cones in self.program.cones if isinstance(cones, Semidefinite)]
        side = max((cones.side for cones in blocks), default=0)
        is_filled = np.diff(self.program.A.indptr) + (self.program.b != 0) > 0
        filled = [
            is_filled[rows].sum() / cones.count
            for cones, rows in self.program.cone_rows()
            if cones in blocks
        ]
        is_long = max([*filled, 5 * side]) > _LONG_BLOCK or self.program.A.nnz > _LONG_ENTRIES
        # Splitting a sparse block into cliques saves time on a large one, but loses accuracy.
        run = partial(clarabel, is_long=is_long, chordal_decomposition_enable=side > _WHOLE_SIDE)
        yield Attempt("clarabel", partial(run, tol=1e-10 if blocks else 1e-8))
        yield Attempt("clarabel", partial(run, tol=1e-12), is_scaled=True)
        yield Attempt("clarabel", partial(run, tol=1e-12, max_step_fraction=0.8))

    @cached_property
    def _elimination(self) -> tuple[float, float]:
        """The operations in a factor of the KKT matrix, and its entries to a column; 0 if few."""
        program, n = self.program, self.program.q.size
        side, entries = n + program.bounds.other_rows.size, program.A.nnz + program.P.nnz
        if is_dense(program):
            return side * n**2 / 10, 0.0
        if side <= _SMALL or entries <= _FEW_ENTRIES:
            return 0.0, 0.0
        rows = program.A[program.bounds.other_rows]
        work = envelope_work(sparse.block_array([[program.P, rows.T], [rows, None]]))
        if work <= 3 * _LONG_WORK:
            return 1e3 * entries, 0.0
        filled = factor_entries(program)
        return max(4 * filled**2 / side, 1e3 * entries), filled / side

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
