"""The one loop. It owns limits, stopping, history, callbacks and progress."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from thalweg.core.certificate import Certificate, Claim, unchecked
from thalweg.core.errors import EmptySetError, UnboundedError
from thalweg.core.problem import Problem
from thalweg.core.result import Status
from thalweg.engines.program import Watch
from thalweg.methods.base import Context, Halt, InnerSolver, Iterate, Method
from thalweg.numerics.arrays import Array, all_finite, max_abs
from thalweg.solve.examiner import Examiner, Verdict
from thalweg.solve.no_solution import (
    STATUS_OF_PROOF,
    Ending,
    ending_without_solution,
    proved_ending,
)
from thalweg.solve.plan import Plan, Stage, Standing
from thalweg.solve.progress import Reporter
from thalweg.solve.record import Record, value_of
from thalweg.solve.schedule import CheckSchedule

_RUNAWAY = 1e30  # Iterates this many times larger than the start are taken to have no limit.


@dataclass(frozen=True)
class Settings:
    """How long a run may take, and who watches it."""

    tol: float
    max_iter: int | None = None
    deadline: float = math.inf
    curvature: bool = False
    callback: Callable[[Array, float, int], bool] | None = None
    report: Reporter | None = None


class Run:
    """One run of a plan on a problem."""

    def __init__(
        self, problem: Problem, plan: Plan, settings: Settings, solve: InnerSolver
    ) -> None:
        self.problem, self.settings = problem, settings
        watch = Watch(settings.deadline, None if settings.report is None else self._report_engine)
        self._plan, self._context = plan, Context(settings.tol, solve, watch)
        self._first = next(plan)
        self.method: Method = self._first.method
        self._output = getattr(self.method, "output", None)
        self.record = Record(problem, self._first.start, averaging=self._output == "average")
        self._size = max(1.0, max_abs(self._first.start))
        self._examiner = Examiner(problem, self.record, settings.tol, settings.curvature)

    def finish(self) -> Ending:
        """Iterate until the certificate holds or something else ends the run."""
        try:
            return self._conclude(self._follow_plan())
        except Halt as halt:
            if halt.status != Status.UNBOUNDED:
                return self._conclude(halt.status, halt.message)
            cause: Halt | EmptySetError = halt
        except EmptySetError as error:
            cause = error
        except UnboundedError as error:
            cause = Halt(Status.UNBOUNDED, f"This is suspected, not proved: {error}.")
        return ending_without_solution(self.problem, self.record.best.x, cause, self._context.watch)

    def interrupted(self) -> Ending:
        """End at once, without the time that a certificate takes."""
        return Ending(self.record.best, unchecked("the run was interrupted"), Status.STOPPED)

    def _follow_plan(self) -> Status:
        start = self.record.start
        is_used = start.feasible and not self.method._brings_witness
        if is_used and not math.isfinite(self.problem.smooth(start.x)):
            raise Halt(Status.NON_FINITE, f"The objective is {start.value} at the start.")
        stage = self._first
        while True:
            exhausted = self._run_stage(stage)
            thorough = not (exhausted and stage.is_warm_up)
            point, certificate = self._examine(self._candidate(), thorough=thorough)
            is_final = self._examiner.is_final(certificate)
            if is_final and not (stage.reconsider and certificate.claim == Claim.STATIONARY):
                return Status.CONVERGED
            standing = Standing(point.x, value_of(point), certificate, exhausted, point.witness)
            try:
                stage = self._plan.send(standing)
            except StopIteration:
                if is_final:
                    return Status.CONVERGED
                if not exhausted or self.settings.max_iter is None:
                    return Status.MAX_ITER if exhausted else Status.STALLED
                stage = Stage(stage.method, point.x)  # The user allows more than the plan did.
            if stage.method._brings_witness:  # It takes no start, and may end no better.
                continue
            if is_final:  # The plan has found a lower point, so this one is no answer.
                self._examiner.forget()
            if stage.start is not point.x:  # The plan's own move counts as an iteration.
                self._accept(Iterate(stage.start, feasible=False))

    def _run_stage(self, stage: Stage) -> bool:
        """Run one method; return whether it used up its iterations."""
        self.method = stage.method
        limit = stage.max_iter or self.settings.max_iter or stage.method._default_max_iter
        schedule = CheckSchedule(self.settings.tol, self.method)
        self._enforce_limits()
        iterates = stage.method.iterate(self.problem, stage.start, self._context)
        for count, iterate in enumerate(iterates, start=1):
            self._accept(iterate)
            is_due = schedule.is_due(iterate.measure, value_of(self.record.latest))
            if is_due or stage.method._brings_witness or (count == 1 and self._barely_moved(stage)):
                _, certificate = self._examine(self.record.output(self._output), thorough=False)
                if self._examiner.is_final(certificate) or self._is_saddle(certificate):
                    return False
                schedule.note_failure(certificate)
            self._enforce_limits()
            if count >= limit:
                return True
        if time.perf_counter() >= self.settings.deadline and stage.method._brings_witness:
            raise Halt(Status.MAX_TIME, "")
        return False

    def _accept(self, iterate: Iterate) -> None:
        """Record an iterate, show it to whoever watches, and halt if it has run away."""
        if not all_finite(iterate.x):
            raise self._runaway()
        point = self.record.complete(iterate)
        value, verdict = value_of(point), self._examiner.latest
        latest = None if verdict is None else verdict.certificate
        if math.isnan(value) or value == -math.inf:
            raise self._runaway(value)
        carried = math.nan if latest is None else latest.value
        self.record.add(point, carried if point.measure is None else point.measure)
        fun, nit = value + self.problem.constant, self.record.nit
        if self.settings.report is not None:
            self.settings.report(self.method.name, nit, fun, latest)
        if self.settings.callback is not None and self.settings.callback(point.x, fun, nit):
            raise Halt(Status.STOPPED, "The callback asked to stop.")
        if (growth := max_abs(point.x) / self._size) > _RUNAWAY and not self.method._brings_witness:
            # A logarithm keeps falling too slowly for its value to tell; 1/x levels off.
            if abs(value) > _RUNAWAY**0.1 or self.record.is_still_falling():
                raise self._runaway(value)
            if growth > _RUNAWAY**2:
                raise Halt(
                    Status.STALLED, "The iterates run away: the minimum may lie at infinity."
                )

    def _report_engine(self, engine: str, iteration: int, value: float) -> None:
        assert self.settings.report is not None
        self.settings.report(engine, iteration, value, None)

    def _runaway(self, value: float = math.nan) -> Halt:
        if value < value_of(self.record.start) and value <= value_of(self.record.best):
            fell = f"the objective fell to {value:.3g} and showed no sign of a floor"
            return Halt(Status.UNBOUNDED, f"This is suspected, not proved: {fell}.")
        return Halt(
            Status.NON_FINITE,
            f"The iterates diverged, or met a value that is not finite, after {self.record.nit} "
            "iterations. Try a smaller step, or a step rule that searches.",
        )

    def _enforce_limits(self) -> None:
        if self.settings.max_iter is not None and self.record.nit >= self.settings.max_iter:
            raise Halt(Status.MAX_ITER, "")
        if time.perf_counter() >= self.settings.deadline:
            raise Halt(Status.MAX_TIME, "")

    def _barely_moved(self, stage: Stage) -> bool:
        """Whether the start looks like a solution already."""
        step, tol = max_abs(self.record.latest.x - stage.start), self.settings.tol
        return tol > 0 and step <= math.sqrt(tol) * max_abs(stage.start)

    def _candidate(self) -> Iterate:
        """The point that a stage ends with."""
        if (verdict := self._examiner.latest) and self._examiner.is_final(verdict.certificate):
            return verdict.point
        if self._output is not None:
            return self.record.output(self._output)
        return self.record.latest if self.record.is_latest_as_good() else self.record.best

    def _examine(self, point: Iterate, *, thorough: bool) -> Verdict:
        return self._examiner.examine(point, self.method, thorough=thorough)

    def _is_saddle(self, certificate: Certificate) -> bool:
        """Whether the method is stuck where the plan must find the way down."""
        found = certificate.claim == Claim.NONE and certificate.kind == "curvature"
        return found and not self.method._leaves_saddles

    def _conclude(self, status: Status, detail: str = "") -> Ending:
        if status in (Status.INFEASIBLE, Status.NON_FINITE):
            return Ending(self.record.best, unchecked(f"the run ended {status}"), status, detail)
        verdict = self._examiner.latest
        if status != Status.CONVERGED or verdict is None:
            thorough = status not in (Status.MAX_TIME, Status.STOPPED)  # Somebody is waiting.
            verdict = self._examine(self.record.output(self._output), thorough=thorough)
            if verdict.certificate.claim == Claim.NONE and self._output is None:
                verdict = self._examine(self.record.best, thorough=thorough)
            if verdict.certificate.claim == Claim.NONE and self._output is None:
                verdict = self._examiner.earlier_claim() or verdict
        point, certificate = verdict
        if certificate.kind in STATUS_OF_PROOF:
            return proved_ending(point.x, certificate)
        if certificate.claim != Claim.NONE and status != Status.STOPPED:
            return Ending(point, certificate, Status.CONVERGED)
        return Ending(point, certificate, status, detail)
