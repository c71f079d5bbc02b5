"""From an engine's approximate answer to one that is exact to rounding.

A constraint is taken to be active when its multiplier exceeds its slack. With the active ones as
equalities and the rest left out, the optimality conditions are a linear system. Solving it and
guessing again is the primal-dual active-set method (Hintermüller, Ito and Kunisch 2002).

Where slack and multiplier are both small, a wrong guess can leave that system with no solution. A
second run lets such a row trade one for the other, in the ratio that the engine ended with.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.engines.cones import Model
from thalweg.engines.program import Answer, ConeProgram, Verdict, Watch
from thalweg.engines.scaling import Scaled
from thalweg.numerics.arrays import Array, all_finite, max_abs
from thalweg.numerics.rounding import BACKWARD_ERROR, SECOND_SCALE, row_allowance
from thalweg.numerics.saddle import SaddleSystem
from thalweg.numerics.triplets import absolute

_ROUNDS = 12
_DENSE_ENTRIES = 20_000  # Up to here, dense arithmetic costs less than sparse bookkeeping.
_CLEAR = 1e5  # A ratio of slack to multiplier, or its inverse, that leaves no doubt.
_FIRST_STEP = 0.1  # Newton's method on curved cones is given up when its steps do not shrink.
_ZERO = 1e-10  # Of a slack or a multiplier in a basic solution.
_NOISE, _ROUNDING = 1e-11, 1e-16


class Guess(NamedTuple):
    """The linear rows that are kept. Each has slack = level − give·z, so a give of 0 holds it."""

    is_kept: Array
    give: Array
    level: Array


class Polisher:
    """The polish of answers to one scaled program."""

    def __init__(self, scaled: Scaled) -> None:
        self._scaled = scaled
        self._program = program = scaled.program
        m, n = program.A.shape
        self._is_dense = (m + n) * n <= max(_DENSE_ENTRIES, 4 * (program.A.nnz + program.P.nnz))
        self._A, self._P = (M.toarray() if self._is_dense else M for M in (program.A, program.P))
        self._sizes, self._bends = absolute(self._A), absolute(self._P)
        self._transposed = self._A.T
        self._sizes_transposed = absolute(self._transposed)
        # The second scale of the rule for rounding is in the units of the original.
        self._row_sums = self._sizes @ (1 / scaled.columns) / scaled.rows
        kinds = np.repeat([0, 1], [program.equalities, m - program.equalities])
        kinds[program.singletons[0]] = -1  # A bound has no second scale.
        self._groups = [
            (kinds == kind, self._sizes_transposed @ ((kinds == kind) / scaled.rows))
            for kind in (0, 1)
        ]
        self._is_equality = np.arange(program.linear_rows) < program.equalities
        self._cones = []
        if program.cones:
            stack = np.hstack if self._is_dense else lambda blocks: sparse.hstack(blocks, "csr")
            joined = stack([self._A, program.b[:, None]])
            self._cones = [(cones, rows, joined[rows]) for cones, rows in program.cone_rows()]

    def __call__(self, answer: Answer, watch: Watch) -> Iterator[Answer]:
        """Yield each point that is reached at which the optimality conditions seem to hold."""
        program, x, z = self._program, answer.x, answer.z
        s = program.b - self._A @ x if answer.slack is None else answer.slack
        slack, force = (np.maximum(v[: program.linear_rows], 0.0) for v in (s, z))
        is_active, zeros = self._is_equality | (force >= slack), np.zeros(slack.size)
        yield from self._run(Guess(is_active, zeros, zeros), x, z, s, watch)
        is_unsure = ~self._is_equality & (slack < _CLEAR * force) & (force < _CLEAR * slack)
        if is_unsure.any():
            give = np.divide(slack, force, out=zeros.copy(), where=is_unsure)
            guess = Guess(is_active | is_unsure, give, np.where(is_unsure, 2 * slack, 0.0))
            yield from self._run(guess, x, z, s, watch)

    def at_vertex(self, answer: Answer) -> Iterator[Answer]:
        """The same for a basic solution, whose x and z may have different active sets."""
        yield from self.accepted(answer)
        program, x, z = self._program, answer.x, answer.z
        zeros, linear = np.zeros(program.linear_rows), slice(program.linear_rows)
        is_tight, is_forced = (program.b - self._A @ x)[linear] <= _ZERO, z[linear] > _ZERO
        try:
            x, _ = self._solved_on(Guess(self._is_equality | is_tight, zeros, zeros), [], x, z)
            yield from self.accepted(answer._replace(x=x))
            _, z = self._solved_on(Guess(self._is_equality | is_forced, zeros, zeros), [], x, z)
        except np.linalg.LinAlgError:
            return
        yield from self.accepted(answer._replace(x=x, z=z))

    def _run(self, guess: Guess, x: Array, z: Array, s: Array, watch: Watch) -> Iterator[Answer]:
        program, linear = self._program, slice(self._program.linear_rows)
        faults, last_step, setbacks = np.inf, _FIRST_STEP, 0
        for _ in range(_ROUNDS):
            if not watch.seconds_left or setbacks > 1:
                return
            try:
                models = [
                    cones.model(rows, *(v[span].reshape(cones.count, -1) for v in (s, z)))
                    for cones, span, rows in self._cones
                ]
                before, (x, z) = (x, z), self._solved_on(guess, models, x, z)
            except (np.linalg.LinAlgError, MemoryError):
                return
            if not (all_finite(x) and all_finite(z)):
                return
            s = program.b - self._A @ x
            is_held = guess.is_kept & (guess.give == 0)
            is_violated = ~is_held & (s[linear] < -0.1 * self.primal_allowance(x) - _ROUNDING)
            is_idle = guess.is_kept & ~self._is_equality & (z[linear] < -SECOND_SCALE * max_abs(z))
            step = max(map(_change, (x, z), before)) if models else 0.0
            if np.all(s[linear][is_violated] > -_NOISE) and step <= 1e-7:
                yield from self.accepted(Answer(Verdict.SOLVED, x, z))
            count = int(np.sum(is_violated | is_idle))
            if not count and step <= 1e-13:
                return
            if step > 1:
                return
            setbacks += count >= max(faults, 3) or step > max(last_step / 2, 1e-9)
            faults, last_step = count, step
            is_settled = is_violated | is_idle
            give, level = (np.where(is_settled, 0.0, v) for v in (guess.give, guess.level))
            guess = Guess((guess.is_kept | is_violated) & ~is_idle, give, level)
            if not models:  # A wrong guess may have led far away.
                x, z = before

    def accepted(self, answer: Answer) -> Iterator[Answer]:
        """The answer with as many exact zeros as it can have, if it meets the rule for rounding."""
        program, z = self._program, answer.z.copy()
        signed = slice(program.equalities, program.linear_rows)
        z[signed] = np.maximum(z[signed], 0.0)
        # A tiny entry in a curved cone, such as a far tail of exp, may not be noise.
        levels = (
            (_ROUNDING, 0.0) if program.cones else (_NOISE, 1e-14, _ROUNDING, 0.0, 1e3 * _NOISE)
        )
        near_miss = None
        for point in _without_noise(answer.x, levels):
            x = point.clip(program.bounds.lower, program.bounds.upper)
            excess = (self._A @ x - program.b)[: program.linear_rows]
            if np.any(np.where(self._is_equality, abs(excess), excess) > self.primal_allowance(x)):
                continue
            for dual in _without_noise(z, levels):
                slope = self._P @ x + program.q + self._transposed @ dual
                if np.all(np.abs(slope) <= (allowed := self.dual_allowance(x, dual))):
                    yield Answer(Verdict.SOLVED, x, dual, is_exact=True)
                    return
                if near_miss is None and max_abs(slope) <= 1e-3 * max_abs(allowed):
                    near_miss = Answer(Verdict.SOLVED, x, dual)
        if near_miss is not None:  # A strongly convex term may yet absorb the miss in the dual.
            yield near_miss

    def primal_allowance(self, x: Array) -> Array:
        """How far each linear row may miss."""
        rows, terms = self._scaled.rows, self._sizes @ np.abs(x)
        allowed = rows * row_allowance(terms / rows, self._row_sums, self._scaled.columns * x)
        return np.asarray(allowed[: self._program.linear_rows])

    def dual_allowance(self, x: Array, z: Array) -> Array:
        """How far each entry of Px + q + Aᵀz may be from 0."""
        terms = (
            self._bends @ np.abs(x) + np.abs(self._program.q) + self._sizes_transposed @ np.abs(z)
        )
        second = sum(max_abs((self._scaled.rows * z)[rows]) * sums for rows, sums in self._groups)
        return np.asarray(BACKWARD_ERROR * terms + SECOND_SCALE * second)

    def _solved_on(
        self, guess: Guess, models: list[Model], x: Array, z: Array
    ) -> tuple[Array, Array]:
        """The solution of the optimality conditions for a guess."""
        program, n = self._program, x.size
        # A held row with one entry fixes its variable, which leaves the system.
        is_held = guess.is_kept & (guess.give == 0)
        rows, columns, entries = (v[is_held[program.singletons[0]]] for v in program.singletons)
        order = np.argsort(np.where(rows < program.equalities, np.inf, z[rows]))
        fixer = np.full(n, -1)
        fixer[columns[order]] = order
        free, chosen = np.flatnonzero(fixer < 0), fixer[fixer >= 0]
        rows, columns, entries = rows[chosen], columns[chosen], entries[chosen]
        known = np.zeros(n)
        known[columns] = program.b[rows] / entries
        is_general = guess.is_kept.copy()
        is_general[rows] = False
        general = np.flatnonzero(is_general)

        C, levels = self._A[general], program.b[general] - guess.level[general]
        if models:
            turned = self._stacked([model.rows for model in models])
            last = turned[:, [n]]
            levels = np.append(levels, last if self._is_dense else last.toarray())
            C = self._stacked([C, turned[:, :n]])
        give = np.concatenate([guess.give[general], *(model.is_soft for model in models)])
        start = np.concatenate([x[free], z[general], *(model.multipliers for model in models)])
        rhs = np.concatenate([-(program.q + self._P @ known)[free], levels - C @ known])
        H, C = self._P[free][:, free], C[:, free]
        if extra := sum(model.extra[1].max(initial=-1) + 1 for model in models):
            H, C = self._with_extra(H, C, models, extra)
            start, rhs = (np.append(np.zeros(extra), v) for v in (start, rhs))
        if not self._is_dense and 4 * C.nnz > C.shape[0] * C.shape[1] > H.shape[0] ** 2:
            H, C = H.toarray(), C.toarray()  # As the rows of a semidefinite model are.
        if start.size:
            start = SaddleSystem(H, C, give).solve(rhs, start)[0][extra:]

        x, z = known, np.zeros(z.size)
        ends = np.cumsum([free.size, general.size, *(model.is_soft.size for model in models)])
        x[free], z[general], *of_models = np.split(start, ends[:-1])
        for (_, span, _), model, multipliers in zip(self._cones, models, of_models, strict=True):
            z[span] = model.dual(multipliers)
        z[rows] = -(self._P @ x + program.q + self._transposed @ z)[columns] / entries
        return x, z

    def _with_extra(self, H: Any, C: Any, models: list[Model], count: int) -> tuple[Any, Any]:
        """H and C with the models' own variables first."""
        top, left, pieces = C.shape[0] - sum(model.is_soft.size for model in models), 0, []
        for model in models:
            i, j, entries = model.extra
            pieces.append((top + i, left + j, entries))
            top, left = top + model.is_soft.size, left + j.max(initial=-1) + 1
        i, j, entries = map(np.concatenate, zip(*pieces, strict=True))
        if self._is_dense:
            columns = np.zeros((len(C), count))
            columns[i, j] = entries
            return np.pad(H, (count, 0)), np.hstack([columns, C])
        columns = sparse.csr_array((entries, (i, j)), shape=(C.shape[0], count))
        H = sparse.block_diag([sparse.csr_array((count, count)), H], "csr")
        return H, sparse.hstack([columns, C], "csr")

    def _stacked(self, blocks: list[Any]) -> Any:
        if self._is_dense:
            return np.vstack(blocks)
        return sparse.vstack([sparse.csr_array(block) for block in blocks], "csr")


def sharpened(program: ConeProgram, x: Array) -> Array:
    """A vertex, without the rounding in its zeros and where a bound or one equation settles it."""
    bounds, noise = program.bounds, 1e-14 * max_abs(x)
    is_zero = (np.abs(x) <= 100 * noise) & (bounds.lower < 0) & (bounds.upper > 0)
    x = np.where(is_zero, 0.0, x)  # A kink of |x| is no bound, so its variable is basic.
    is_free = np.ones(x.size, bool)
    for side in (bounds.lower, bounds.upper):
        x = np.where(is_on := np.abs(x - side) <= noise, side, x)
        is_free &= ~is_on
    end = program.A.indptr[program.equalities]
    rows = np.repeat(
        np.arange(program.equalities), np.diff(program.A.indptr[: program.equalities + 1])
    )
    columns, entries = program.A.indices[:end], program.A.data[:end]
    counts = np.bincount(rows, is_free[columns], program.equalities)
    rest = np.bincount(rows, entries * np.where(is_free, 0.0, x)[columns], program.equalities)
    alone = np.flatnonzero(is_free[columns] & (counts[rows] == 1))
    exact = (program.b[rows[alone]] - rest[rows[alone]]) / entries[alone]
    is_near = np.abs(exact - x[columns[alone]]) <= noise
    x[columns[alone][is_near]] = exact[is_near]
    return x


def _change(new: Array, old: Array) -> float:
    return max_abs(new - old) / max(max_abs(new), 1.0)


def _without_noise(v: Array, levels: tuple[float, ...]) -> Iterator[Array]:
    """v with its tiny entries set to 0, for each meaning of tiny that differs."""
    sizes, count = np.abs(v) / max(max_abs(v), 1.0), -1
    for level in levels:
        if count != (count := int(np.sum(is_noise := sizes <= level))):
            yield np.where(is_noise, 0.0, v)
