"""Stationarity and curvature of a smooth objective with at most bounds."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from thalweg.certificates.krylov import Krylov
from thalweg.certificates.neighbourhood import Neighbourhood, neighbourhood
from thalweg.certificates.spectrum import NOISE_MARGIN, Bending, ImpliedStep, Spectrum
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, Array, all_finite, from_real, max_abs, norm

_DENSE_LIMIT = 200
_DENSE_LIMIT_DIFFERENCED = 50
_MAX_HOLDS = 8
_LARGE = 1e3  # Beyond this, a variable's magnitude is as likely an offset as a scale.


def smooth_certificate(problem: Problem, x: Array, tol: float, *, curvature: bool) -> Certificate:
    """Hold the gradient against the curvature at x; with `curvature`, test its sign as well."""
    with np.errstate(all="ignore"):
        examination = Examination(problem, x, tol)
        certificate = examination.first_order()
        if curvature and certificate.claim == Claim.STATIONARY:
            return examination.second_order(certificate)
        return certificate


def quadratic_model(near: Neighbourhood, free: Array, given: bool) -> Spectrum | Krylov:
    """The Hessian on the free variables: decomposed if they are few, matrix-free if many."""
    key = (free.tobytes(), given)
    if key not in near.models:
        build = Spectrum.measure if _is_small(near, free) else Krylov
        near.models[key] = build(near, free, given)
    model: Spectrum | Krylov = near.models[key]
    return model


def flat_directions(problem: Problem, x: Array) -> list[Array]:
    """A few directions, as flat real vectors, in which the curvature at x is too small to tell."""
    examination = Examination(problem, x, 1e-8)
    if not examination.free.any():
        return []
    model = examination.model
    if isinstance(model, Krylov):
        return [model.bending(np.zeros(examination.free.size)).direction]
    values = np.abs(model.values)
    flat = model.directions[:, values <= np.maximum(3 * model.doubts, 1e-6 * values.max())]
    flat = flat if flat.size else model.directions
    flat = flat * [model.near.unit(direction, model.near.size) for direction in flat.T]
    mixtures = flat @ model.near.rng().standard_normal((flat.shape[1], 4 * (flat.shape[1] > 1)))
    return [*flat.T[:6], *mixtures.T]


def _is_small(near: Neighbourhood, free: Array) -> bool:
    count = int(free.sum())
    limit = _DENSE_LIMIT_DIFFERENCED if near.is_differenced else _DENSE_LIMIT
    return count <= limit and count * free.size <= 2e6


class Examination:
    """The tests of one point."""

    def __init__(self, problem: Problem, x: Array, tol: float) -> None:
        self.near = near = neighbourhood(problem, x)
        self.tol = max(tol, 4 * EPSILON)
        self.allowed = self.tol * near.size
        self.at_lower, self.at_upper = near.x <= near.lower, near.x >= near.upper
        self.residual = self._outside_normal_cone(near.gradient)
        self.step = np.zeros(near.x.size)

    def first_order(self) -> Certificate:
        """`stationary` if the step that the gradient implies is small, or is all rounding."""
        if not all_finite(self.residual):
            return self._verdict(math.inf, "the gradient is not finite")
        if not self.residual.any() and not self.near.is_differenced:
            return self._verdict(0.0)
        if (excess := self._steepest_excess()) > 2 and self._is_clean():
            return self._verdict(excess)
        if not self.free.any():
            return self._verdict(0.0)
        gradient = np.where(self.free, self.residual, 0.0)
        implied = self.model.implied_step(gradient, self.allowed, noisy=self.near.is_differenced)
        if self._excess(implied) > 1 and not self.near.is_differenced:
            implied = self.model.implied_step(gradient, self.allowed, noisy=True)
        self.step = implied.step if implied.with_noise is None else implied.with_noise
        excess = self._excess(implied)
        is_blurred = implied.blur > self.tol  # A kink nearby looks like noise in the gradient.
        if excess <= 1 and (is_blurred or not self.model.is_firm) and self._has_kink():
            return self._verdict(math.inf, "the objective does not seem differentiable here")
        if excess <= 1 and is_blurred:
            reached = f"x is settled to a relative precision of about {implied.blur:.0e}"
            return self._verdict(excess, f"rounding is the limit: {reached}")
        return self._verdict(excess, "" if implied.is_resolved else self._unresolved_note())

    def second_order(self, stationary: Certificate) -> Certificate:
        """`local` for positive curvature, `none` for a feasible direction that curves down."""
        if not self.free.any():
            return replace(stationary, claim=Claim.LOCAL, kind="curvature")
        notes = [stationary.note] if stationary.note else []
        if isinstance(self.model, Krylov):
            notes.append("the curvature is a matrix-free estimate")
        bending = self.model.bending(self.step)
        if bending.sign > 0:
            return replace(stationary, claim=Claim.LOCAL, kind="curvature", note="; ".join(notes))
        if (downhill := self._feasible_downhill(bending, self.free)) is not None:
            downhill = downhill / norm(downhill)
            bend = -float(downhill @ self.near.product(downhill, self.given))
            note = "; ".join(["negative curvature: this is a saddle or a maximum", *notes])
            witness = from_real(downhill, self.near.point)
            return Certificate(Claim.NONE, "curvature", abs(bend), 0.0, witness=witness, note=note)
        undecided = "the curvature does not show a strict minimum: this may be a plateau, "
        notes.append(undecided + "an inflection or a degenerate minimum")
        return replace(stationary, note="; ".join(notes))

    @cached_property
    def free(self) -> Array:
        """The variables that no bound holds with a multiplier clearly above 0."""
        near = self.near
        movable = near.lower < near.upper
        if not near.is_bounded:
            return movable
        margin = np.minimum(self.allowed, self.tol * (near.upper - near.lower))
        down = (near.gradient > 0) & (near.x - near.lower <= margin)
        up = (near.gradient < 0) & (near.upper - near.x <= margin)
        if not np.any(movable & (down | up)):
            return movable
        # A multiplier counts as 0 if a move within the tolerance changes it by as much as its size.
        move = np.where(down, margin, np.where(up, -margin, 0.0))
        move = np.where(down | up, move, np.minimum(margin, np.abs(near.x) * self.tol))
        change = near.gradient_at(near.clip(near.x + move)) - near.gradient
        is_firm = np.abs(change) < np.abs(near.gradient) / 2
        if near.is_differenced:
            is_firm &= np.abs(near.gradient) > NOISE_MARGIN * near.gradient_noise(movable, np.real)
        is_firm |= (self.at_lower | self.at_upper) & ~np.isfinite(change)
        return movable & ~((down | up) & is_firm)

    @cached_property
    def given(self) -> bool:
        """Whether there is a Hessian to rely on. A user's must agree with a difference."""
        near = self.near
        if not near.f.offers("hvp") or not near.f._is_black_box:
            return near.f.offers("hvp")
        probe = near.steps * near.rng().uniform(-1, 1, near.x.size)
        measured = near.secant(probe, 1.0)
        error = np.abs(near.product(probe, True) - measured.product)
        slack = 0.1 * np.abs(measured.product) + 10 * np.abs(measured.doubt)
        return bool(np.all(error <= slack + 1e-6 * max_abs(measured.product)))

    @property
    def model(self) -> Spectrum | Krylov:
        return quadratic_model(self.near, self.free, self.given)

    def _outside_normal_cone(self, gradient: Array) -> Array:
        """The shortest vector in gradient + N(x)."""
        if not self.near.is_bounded:
            return gradient
        held = (self.at_lower & (gradient > 0)) | (self.at_upper & (gradient < 0))
        return np.where(held | (self.at_lower & self.at_upper), 0.0, gradient)

    def _steepest_excess(self) -> float:
        """A cheap lower bound on Newton's step, ‖g‖²/‖Hg‖, over the step that is allowed."""
        direction = np.where(self.free, self.residual, 0.0)
        if not direction.any():
            return 0.0
        direction /= (length := norm(direction))
        bend = norm(self.near.product(direction, self.near.f.offers("hvp"))[self.free])
        return float(length / bend / norm(self.allowed)) if bend > 0 else 0.0

    def _is_clean(self) -> bool:
        """Whether the gradient is far above its noise, as one second difference shows."""
        near = self.near
        nudge = np.where(self.free, 0.03 * near.steps, 0.0) * near.rng().uniform(-1, 1, near.x.size)
        ahead, behind = (near.gradient_at(near.clip(near.x + k * nudge)) for k in (1, -1))
        wobble = norm((ahead + behind - 2 * near.gradient)[self.free])
        return bool(wobble < 0.1 * norm(self.residual) and np.any(ahead != behind))

    def _excess(self, implied: ImpliedStep) -> float:
        """How many times too long the implied step is."""
        near, step, weights = self.near, implied.step, self.model.weights
        if not (implied.is_resolved and all_finite(step)):
            return math.inf
        excess = max_abs(step / self.allowed)
        if excess > 1 or not step.any():
            return excess
        # That test knows nothing of units. This one weighs each variable by its curvature.
        length, magnitude = norm(weights * step), np.abs(near.x)
        room = np.maximum(self.tol * np.minimum(magnitude, _LARGE), 4 * EPSILON * magnitude)
        weighed = length / max(norm(weights * room), 1e-300)
        if weighed <= 1 or length**2 <= self.tol**2 * abs(near.f(near.point)):
            return excess
        return excess if self._tends_to_origin() else weighed

    def _tends_to_origin(self) -> bool:
        """Whether the solution is 0, within the tolerance of x, where nothing is relative."""
        near = self.near
        if max_abs(near.x[self.free]) > self.tol:
            return False
        there = near.gradient_at(near.clip(np.where(self.free, 0.0, near.x)))
        scale = 1 / self.model.weights[self.free]
        return norm(scale * there[self.free]) <= 1e-6 * norm(scale * near.gradient[self.free])

    def _has_kink(self) -> bool:
        """Whether second differences grow like the step, and not like its square."""
        near = self.near
        direction = near.steps * near.rng().uniform(-0.1, 0.1, near.x.size)
        direction[np.minimum(near.x - near.lower, near.upper - near.x) < 64 * np.abs(direction)] = 0
        value = near.f(near.point)
        bends = np.array(
            [
                (near.value_at(near.x + k * direction) - value)
                + (near.value_at(near.x - k * direction) - value)
                for k in (1, 8, 64)
            ]
        )
        is_visible = abs(bends[0]) > 100 * EPSILON * abs(value)
        return bool(is_visible and np.all(np.abs(bends[1:] / bends[:-1] - 8.5) < 2))

    def _feasible_downhill(self, bending: Bending, free: Array, depth: int = 0) -> Array | None:
        """A direction that curves down and stays in the box, holding variables that would leave."""
        if bending.sign >= 0 or depth == _MAX_HOLDS:
            return None
        direction = bending.direction
        direction = -direction if direction @ self.residual > 0 else direction
        leaving = {
            sign: (self.at_lower & (sign * direction < 0))
            | (self.at_upper & (sign * direction > 0))
            for sign in (1, -1)
        }
        ranked = sorted(leaving, key=lambda sign: norm(direction[leaving[sign]]))
        for sign in ranked[: 1 if depth else 2]:
            if not leaving[sign].any():
                return sign * direction
            if (rest := free & ~leaving[sign]).any():
                narrower = quadratic_model(self.near, rest, self.given).bending(rest * self.step)
                if (found := self._feasible_downhill(narrower, rest, depth + 1)) is not None:
                    return found
        return None

    def _unresolved_note(self) -> str:
        if isinstance(self.model, Krylov):
            return "the problem is too noisy or ill-conditioned to tell how far the solution is"
        return "noise hides the gradient, so that the objective may yet fall"

    def _verdict(self, excess: float, note: str = "") -> Certificate:
        """The gradient's norm, against the norm at which its step would just pass."""
        length = norm(self.residual)
        claim = Claim.STATIONARY if excess <= 1 else Claim.NONE
        threshold = length / max(excess, EPSILON) if math.isfinite(length) else 0.0
        witness = from_real(self.residual, self.near.point)
        return Certificate(claim, "stationarity", length, threshold, witness=witness, note=note)
