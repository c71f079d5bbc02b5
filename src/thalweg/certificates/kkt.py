"""The Karush-Kuhn-Tucker conditions, for the Lagrangian f + λᵀg.

They are the stationarity of the problem whose constraints are linearised at x. When g is convex
that problem is a relaxation, so its lower bounds hold for the real one too.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from thalweg.certificates.constraints import Constraints
from thalweg.certificates.duality import duality_bounds
from thalweg.certificates.gradient_check import suspect_gradient
from thalweg.certificates.poles import refusal_beside_pole
from thalweg.certificates.split_stationarity import Stationarity, smooth_model
from thalweg.certificates.units import ROUNDING, Residual, is_negligible
from thalweg.check.threshold import GapTolerance
from thalweg.core.algebra.indicator import Indicator
from thalweg.core.certificate import Certificate, Claim, unchecked
from thalweg.core.duals.multipliers import has_responses
from thalweg.core.parts import Part, part_of_set, parts_of
from thalweg.core.problem import Problem
from thalweg.functions.smooth import Smooth
from thalweg.numerics.arrays import Array, all_finite, max_abs, to_real
from thalweg.sets.box import Box
from thalweg.sets.functional import entry_sizes


def kkt_certificate(problem: Problem, x: Array, tol: float, witness: Any) -> Certificate:
    """Check a point of the problem's sets. The witness holds the multipliers that were used."""
    g = Constraints(problem, x)
    if not (all_finite(g(x)) and all_finite(g.slopes(x))):
        return unchecked("a constraint or its derivative is not finite at x")
    conditions = _Conditions(problem, g, x, tol)
    if not has_responses(conditions.parts):
        return unchecked("a term has no gradient and no prox, so its subdifferential is unknown")
    certificate = conditions.check(g.read_multipliers(witness))
    if problem.is_convex and conditions.feasibility.ratio <= 1:
        certificate = conditions.with_bound(certificate)
    rests_on_it = certificate.claim != Claim.NONE or np.isfinite(certificate.lower_bound)
    if rests_on_it and (suspicion := suspect_jacobian(problem, g, x)):
        return unchecked(suspicion)
    return certificate


def suspect_jacobian(problem: Problem, g: Constraints, x: Array) -> str | None:
    """Why some constraint's `jac` seems wrong, judged by a random combination of its rows."""
    boxes = [one for one in problem.sets if one._bounds() is not None]
    for one, slopes in zip(g.members, g.split(g.slopes(x)), strict=True):
        if one._jac is None:
            continue
        mix = problem.rng().uniform(1, 2, slopes.size) / np.where(slopes > 0, slopes, 1.0)
        combined = Smooth(
            lambda u, one=one, mix=mix: mix @ one._values(u),
            lambda u, one=one, mix=mix: mix @ one._jacobian(u, mix.size),
        )
        if suspect_gradient(Problem(combined, boxes, x, problem.seed), x):
            return f"the derivative (jac) of {one!r} seems wrong: it does not predict the values"
    return None


class _Conditions:
    """The linearised problem: the terms, the other sets, any bounds, and last the constraints."""

    def __init__(self, problem: Problem, g: Constraints, x: Array, tol: float) -> None:
        self._problem, self._g, self._x, self._tol = problem, g, x, tol
        tangent, self._lengths = g.tangent(x)
        self.parts = [part for term in problem.terms for part in parts_of(term, x.shape)]
        self.parts += [part_of_set(one, x) for one in problem.sets if one._bounds() is None]
        self.parts += [Part(Indicator(Box(*problem.bounds)))] if problem.bounds else []
        self.parts.append(tangent)
        self._kinked = [part for part in self.parts if not part.outer.is_smooth]
        self._duals: list[Any] = [None] * len(self._kinked)
        room = np.where(
            is_negligible(x, tol),
            tol * entry_sizes(x) + ROUNDING * max_abs(x),
            (tol + ROUNDING) * np.abs(x),
        )
        allowed = abs(g.jacobian(x)) @ to_real(room * (1 + 1j if np.iscomplexobj(x) else 1))
        excess = np.abs(g.excess(x))
        self.feasibility = max(map(Residual, excess, allowed), key=lambda one: one.ratio)

    def check(self, multipliers: Array) -> Certificate:
        """The threshold leaves out the curvature of λᵀg, so that no hint can loosen it."""
        x = self._x
        gradients, product = smooth_model(self.parts, x, self._problem.bounds)
        self._duals[-1] = (multipliers * self._lengths).reshape(self.parts[-1].image(x).shape)
        if self._problem.bounds:
            lower, upper = self._problem.bounds
            push = -sum(gradients, self._g.pull(x, multipliers))
            room = np.where(push < 0, x - lower, upper - x)
            is_resisted = room <= ROUNDING * max_abs(x)
            self._duals[-2] = np.where(is_resisted, push, 0.0)
        test = Stationarity(self._kinked, x, gradients, product, self._tol)
        found = test.best(self._duals, search=True)
        self._duals = found.duals
        final = found.duals[-1].ravel() / self._lengths
        has_no_limit = np.isinf(np.where(final > 0, self._g.upper, self._g.lower))
        residuals = {
            "stationarity": found.imbalance,
            "feasibility": self.feasibility,
            "sign": Residual(max_abs(final[has_no_limit]), 0.0),
            "complementarity": found.displacement,
        }
        worst = max(residuals.values(), key=lambda one: one.ratio)
        note = "KKT residuals: " + ", ".join(f"{k} {v.value:.1e}" for k, v in residuals.items())
        claim = Claim.STATIONARY if worst.ratio <= 1 else Claim.NONE
        if claim != Claim.NONE and (
            refusal := refusal_beside_pole(self._problem, x, found.vector, self._tol)
        ):
            return refusal
        witness = self._g.split(final) + ([found.duals[-2]] if self._problem.bounds else [])
        value, threshold = float(worst.value), float(worst.threshold)
        return Certificate(claim, "kkt", value, threshold, witness=witness, note=note)

    def with_bound(self, certificate: Certificate) -> Certificate:
        """The certificate with a lower bound from the relaxation, and `global` if that is tight."""
        relaxed = copy.copy(self._problem)
        relaxed.parts = tuple(self.parts)
        duals = iter(self._duals)
        hints = [None if part.outer.is_smooth else next(duals) for part in self.parts]
        bounds = duality_bounds(relaxed, self._x, hints, self._tol, search=False)
        if (found := GapTolerance(self._problem, self._x, self._tol).tightest(bounds)) is None:
            return certificate
        if found.claim == Claim.GLOBAL and certificate.claim != Claim.NONE:
            return replace(found, witness=certificate.witness, note=certificate.note)
        return replace(certificate, lower_bound=found.lower_bound)
