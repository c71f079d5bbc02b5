"""The one loop. It owns limits, stopping, history, callbacks and progress."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thalweg.certificates.verdict import Request, judge, unchecked
from thalweg.core.arrays import Array, all_finite, max_abs
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.errors import EmptySetError, UnboundedError
from thalweg.core.problem import Problem
from thalweg.core.result import Status
from thalweg.methods.base import Context, Halt, InnerSolver, Iterate, Method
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


class Ending(NamedTuple):
    """The point that a run returns, and why it ended. `detail` is for the message."""

    point: Iterate
    certificate: Certificate
    status: Status
    detail: str = ""


class Run:
    """One run of a plan on a problem."""

    def __init__(
        self, problem: Problem, plan: Plan, settings: Settings, solve: InnerSolver
    ) -> None:
        self.problem, self.settings = problem, settings
        self._plan, self._context = plan, Context(settings.tol, solve)
        self._first = next(plan)
        self.method: Method = self._first.method
        self._output = getattr(self.method, "output", None)
        self.record = Record(problem, self._first.start, averaging=self._output == "average")
        self._size = max(1.0, max_abs(self._first.start))
        self._checked: tuple[Iterate, Certificate] | None = None
        self._fallback: tuple[Iterate, Certificate] | None = (
            None  # The latest that claims anything.
        )
        self._patience = self._least_gap = math.inf
        self._was_last = False

    def finish(self) -> Ending:
        """Iterate until the certificate holds or something else ends the run."""
        try:
            return self._conclude(self._follow_plan())
        except Halt as halt:
            return self._conclude(halt.status, halt.message)
        except EmptySetError as error:
            return self._conclude(Status.INFEASIBLE, describe_empty(error))
        except UnboundedError as error:
            return self._conclude(Status.UNBOUNDED, f"This is suspected, not proved: {error}.")

    def interrupted(self) -> Ending:
        """End at once, without the time that a certificate takes."""
        return Ending(self.record.best, unchecked("the run was interrupted"), Status.STOPPED)

    def _follow_plan(self) -> Status:
        start = self.record.start
        if start.feasible and not math.isfinite(self.problem.smooth(start.x)):
            raise Halt(Status.NON_FINITE, f"The objective is {start.value} at the start.")
        stage = self._first
        while True:
            exhausted = self._run_stage(stage)
            point = self._candidate()
            certificate = self._check(point, is_last=not (exhausted and stage.is_warm_up))
            is_final = self._is_final(certificate)
            if is_final and not (stage.reconsider and certificate.claim == Claim.STATIONARY):
                return Status.CONVERGED
            standing = Standing(point.x, value_of(point), certificate, exhausted, point.witness)
            try:
                stage = self._plan.send(standing)
            except StopIteration:
                if is_final:
                    return Status.CONVERGED
                return Status.MAX_ITER if exhausted else Status.STALLED
            if is_final:  # The plan has found a lower point, so this one is no answer.
                self._checked = self._fallback = None
            if stage.start is not point.x:  # The plan's own move counts as an iteration.
                self._accept(Iterate(stage.start, feasible=False))

    def _run_stage(self, stage: Stage) -> bool:
        """Run one method; return whether it used up its iterations."""
        self.method = stage.method
        limit = stage.max_iter or self.settings.max_iter or stage.method.default_max_iter
        schedule = CheckSchedule(self.settings.tol, self.method)
        self._enforce_limits()
        iterates = stage.method.iterate(self.problem, stage.start, self._context)
        for count, iterate in enumerate(iterates, start=1):
            self._accept(iterate)
            is_due = schedule.is_due(iterate.measure, value_of(self.record.latest))
            if is_due or (count == 1 and self._barely_moved(stage)):
                certificate = self._check(self.record.output(self._output), is_last=False)
                if self._is_final(certificate) or self._is_saddle(certificate):
                    return False
                schedule.note_failure(certificate)
            self._enforce_limits()
            if count >= limit:
                return True
        return False

    def _accept(self, iterate: Iterate) -> None:
        """Record an iterate, show it to whoever watches, and halt if it has run away."""
        if not all_finite(iterate.x):
            raise self._runaway()
        point = self.record.complete(iterate)
        value, latest = value_of(point), self._checked[1] if self._checked else None
        if math.isnan(value) or value == -math.inf:
            raise self._runaway(value)
        carried = math.nan if latest is None else latest.value
        self.record.add(point, carried if point.measure is None else point.measure)
        fun, nit = value + self.problem.constant, self.record.nit
        if self.settings.report is not None:
            self.settings.report(self.method.name, nit, fun, latest)
        if self.settings.callback is not None and self.settings.callback(point.x, fun, nit):
            raise Halt(Status.STOPPED, "The callback asked to stop.")
        if (growth := max_abs(point.x) / self._size) > _RUNAWAY:
            # A logarithm keeps falling too slowly for its value to tell; 1/x levels off.
            if abs(value) > _RUNAWAY**0.1 or self.record.is_still_falling():
                raise self._runaway(value)
            if growth > _RUNAWAY**2:
                raise Halt(
                    Status.STALLED, "The iterates run away: the minimum may lie at infinity."
                )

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
        if self._output is not None:
            return self.record.output(self._output)
        if self._checked and self._is_final(self._checked[1]):
            return self._checked[0]
        return self.record.latest if self.record.is_latest_as_good() else self.record.best

    def _check(self, point: Iterate, *, is_last: bool = True) -> Certificate:
        """The certificate of a point, which is computed only once."""
        if self._checked is not None and self._checked[0].x is point.x:
            known = self._checked[1]
            is_settled = not self.problem.is_convex or known.claim == Claim.GLOBAL
            if self._was_last or not is_last or is_settled:
                return known
        self._checked, self._was_last = (point, self._judge(point, is_last)), is_last
        if self._checked[1].claim != Claim.NONE:
            self._fallback = self._checked
        if self._checked[1].claim != Claim.GLOBAL and self._is_vanishing(point):
            self._try_origin(self._checked[1].claim)
        return self._checked[1]

    def _judge(self, point: Iterate, is_last: bool = True) -> Certificate:
        witness = point.witness() if callable(point.witness) else point.witness
        tol, curvature = self.settings.tol, self.settings.curvature or self.method.leaves_saddles
        request = Request(tol, witness, curvature, self.method.certificate_kind, is_last)
        return judge(self.problem, point.x, request)

    def _is_vanishing(self, point: Iterate) -> bool:
        """Whether the iterates seem to tend to 0, where no relative test can ever be met."""
        return 0 < max_abs(point.x) < self.settings.tol * max_abs(self.record.start.x)

    def _try_origin(self, to_beat: Claim) -> None:
        origin = self.record.complete(Iterate(np.zeros_like(self.problem.like), feasible=False))
        if origin.feasible and value_of(origin) <= value_of(self.record.best):
            certificate = self._judge(origin)
            if certificate.claim == Claim.GLOBAL or to_beat == Claim.NONE != certificate.claim:
                self._checked = self._fallback = origin, certificate

    def _is_final(self, certificate: Certificate) -> bool:
        """Any claim ends a run, but one with a lower bound in sight waits while the gap closes."""
        if certificate.claim in (Claim.NONE, Claim.GLOBAL):
            return certificate.claim == Claim.GLOBAL
        if not math.isfinite(certificate.lower_bound):
            return True
        if (gap := value_of(self.record.best) - certificate.lower_bound) < self._least_gap / 2:
            self._least_gap, self._patience = gap, 2 * self.record.nit + 50
        return self.record.nit >= self._patience

    def _is_saddle(self, certificate: Certificate) -> bool:
        """Whether the method is stuck where the plan must find the way down."""
        found = certificate.claim == Claim.NONE and certificate.kind == "curvature"
        return found and not self.method.leaves_saddles

    def _conclude(self, status: Status, detail: str = "") -> Ending:
        if status in (Status.UNBOUNDED, Status.INFEASIBLE, Status.NON_FINITE):
            return Ending(self.record.best, unchecked(f"the run ended {status}"), status, detail)
        if status != Status.CONVERGED:
            latest = self._check(self.record.output(self._output))
            if latest.claim == Claim.NONE and self._output is None:
                self._check(self.record.best)
        assert self._checked is not None
        point, certificate = self._checked
        if certificate.claim == Claim.NONE and self._fallback and self._output is None:
            point, certificate = self._fallback
        if certificate.claim != Claim.NONE and status != Status.STOPPED:
            return Ending(point, certificate, Status.CONVERGED)
        return Ending(point, certificate, status, detail)


def describe_empty(error: EmptySetError) -> str:
    return f"This is {'proved' if error.proved else 'suspected, not proved'}: {error}."
