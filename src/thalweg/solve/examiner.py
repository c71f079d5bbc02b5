"""The certificates of one run: each computed once, and weighed to decide when the run is over."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thalweg.certificates.by_witness import by_witness, has_complete_duals, is_settled
from thalweg.certificates.verdict import Request, judge
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.problem import Problem
from thalweg.methods.base import Iterate, Method
from thalweg.numerics.arrays import max_abs
from thalweg.solve.record import Record, value_of


class Verdict(NamedTuple):
    point: Iterate
    certificate: Certificate


class Examiner:
    """Certifies the points of a run.

    Attributes
    ----------
    latest : Verdict or None
        The latest verdict.
    """

    def __init__(self, problem: Problem, record: Record, tol: float, curvature: bool) -> None:
        self._problem, self._record = problem, record
        self._request = Request(tol, curvature=curvature)
        self.latest: Verdict | None = None
        self._latest_claim: Verdict | None = None
        self._was_thorough = False
        self._patience = self._least_gap = math.inf

    def examine(self, point: Iterate, method: Method, *, thorough: bool) -> Verdict:
        """The verdict on a point; or on the origin, if the point is on its way there."""
        if self.latest is not None and self.latest.point.x is point.x:
            is_known = not self._problem.is_convex or is_settled(self.latest.certificate)
            if self._was_thorough or not thorough or is_known:
                return self.latest
        verdict = self._judge(point, method, thorough)
        if not is_settled(verdict.certificate) and self._is_vanishing(point):
            verdict = self._origin_if_better(verdict, method)
        self.latest, self._was_thorough = verdict, thorough
        if verdict.certificate.claim != Claim.NONE:
            self._latest_claim = verdict
        return verdict

    def is_final(self, certificate: Certificate) -> bool:
        """Any claim ends a run, but one with a lower bound in sight waits while the gap closes."""
        if certificate.claim in (Claim.NONE, Claim.GLOBAL):
            return is_settled(certificate)
        if not math.isfinite(certificate.lower_bound):
            return True
        if (gap := value_of(self._record.best) - certificate.lower_bound) < self._least_gap / 2:
            self._least_gap, self._patience = gap, 2 * self._record.nit + 50
        return self._record.nit >= self._patience

    def earlier_claim(self) -> Verdict | None:
        """The latest verdict that claimed anything, unless the run has since gone clearly lower."""
        if self._latest_claim is None:
            return None
        best, margin = value_of(self._record.best), max(self._request.tol, 1e-12)
        is_as_low = value_of(self._latest_claim.point) <= best + margin * abs(best)
        return self._latest_claim if is_as_low else None

    def forget(self) -> None:
        self.latest = self._latest_claim = None

    def _judge(self, point: Iterate, method: Method, thorough: bool) -> Verdict:
        if method._brings_witness:
            found = by_witness(self._problem, point.x, point.witness, self._request.tol)
            if has_complete_duals(self._problem):
                # Where an engine cannot close the gap, small residuals alone show nothing.
                self._request, self._latest_claim = replace(self._request, needs_gap=True), None
            if is_settled(found) or self._request.needs_gap:
                return Verdict(point, found)
            point, thorough = point._replace(witness=None), True
        request = replace(
            self._request,
            witness=point.witness() if callable(point.witness) else point.witness,
            curvature=self._request.curvature or method._leaves_saddles,
            prefer=method._certificate_kind,
            is_last=thorough,
        )
        return Verdict(point, judge(self._problem, point.x, request))

    def _is_vanishing(self, point: Iterate) -> bool:
        """Whether the iterates seem to tend to 0, where no relative test can ever be met."""
        return 0 < max_abs(point.x) < self._request.tol * max_abs(self._record.start.x)

    def _origin_if_better(self, verdict: Verdict, method: Method) -> Verdict:
        origin = self._record.complete(Iterate(np.zeros_like(self._problem.like), feasible=False))
        if not (origin.feasible and value_of(origin) <= value_of(self._record.best)):
            return verdict
        found = self._judge(origin, method, thorough=True)
        ranks = list(Claim)
        is_stronger = ranks.index(found.certificate.claim) < ranks.index(verdict.certificate.claim)
        return found if is_stronger else verdict
