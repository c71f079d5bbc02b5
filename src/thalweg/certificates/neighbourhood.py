"""How the gradient of the smooth part changes around a point."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from thalweg.core.hessians import structured_hessian
from thalweg.core.noise import inward, noise_level
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, all_finite, from_real, max_abs, norm, to_real

_CLEAN = 1e-3  # Two secants that agree this well show neither noise nor bending.
_STRIDE = 32.0
_latest: "WeakKeyDictionary[Problem, Neighbourhood]" = WeakKeyDictionary()


class Secant(NamedTuple):
    """H·d from gradients at `reach`·d and twice as far, and by how much the two disagree."""

    product: Array
    doubt: Array
    reach: float = 1.0


def neighbourhood(problem: Problem, x: Array) -> "Neighbourhood":
    """The surroundings of x. The latest is kept, so a method and a certificate share the work."""
    if problem not in _latest or _latest[problem].point is not x:
        _latest[problem] = Neighbourhood(problem, x)
    return _latest[problem]


def hessian_product(problem: Problem, x: Array, v: Array) -> Array:
    """The Hessian of the smooth part at x applied to v: as given, or by differences in bounds."""
    if problem.smooth.offers("hvp"):
        return problem.smooth.hvp(x, v)
    return from_real(neighbourhood(problem, x).product(to_real(v), given=False), x)


def is_differenced(problem: Problem) -> bool:
    """Whether any part of the gradient comes from finite differences."""
    parts = list(problem.smooth_terms)
    for part in parts:
        parts.extend(part._parts)
    return any(getattr(part, "_is_differenced", False) for part in parts)


class Neighbourhood:
    """The smooth part near one point, with every array as a flat real vector.

    No point outside the bounds is ever evaluated.
    """

    def __init__(self, problem: Problem, point: Array) -> None:
        self.f, self.point, self.seed = problem.smooth, point, problem.seed
        self._parts = problem.parts
        self.x = to_real(point)
        self.is_bounded = problem.bounds is not None
        lower, upper = problem.bounds or (np.array(-math.inf), np.array(math.inf))
        self.lower = np.broadcast_to(lower.reshape(-1), self.x.shape)
        self.upper = np.broadcast_to(upper.reshape(-1), self.x.shape)
        self.is_differenced = is_differenced(problem)
        self._fixed = np.flatnonzero(self.is_bounded and self.lower == self.upper)
        gradient = self.f.grad(point)
        if self.is_differenced:  # Differences are at their most accurate on a second visit.
            gradient = self.f.grad(point.copy())
        self.gradient = self._without_fixed(gradient)
        self.models: dict[Any, Any] = {}
        self._columns: dict[int, Secant] = {}
        self._stretch: float | None = None

    @cached_property
    def size(self) -> Array:
        """The magnitude against which a change in each variable is held."""
        return np.maximum(np.abs(self.x), 1.0)

    @cached_property
    def steps(self) -> Array:
        """The first step tried for a difference of gradients along each variable."""
        step = (1e-4 if self.is_differenced else 1e-5) * self.size
        return np.minimum(step, (self.upper - self.lower) / 8) if self.is_bounded else step

    @property
    def tuned_steps(self) -> Array:
        """`steps`, with the changes that measuring columns has shown to be needed."""
        steps = self.steps * (self._stretch or 1.0)
        steps[list(self._columns)] = [column.reach for column in self._columns.values()]
        return steps

    @property
    def stretch(self) -> float:
        """One factor for all `steps`, where there are too many variables to tune each."""
        if self._stretch is None:
            direction = self.steps * self.rng().uniform(-1, 1, self.x.size)
            self._stretch = self.tuned_secant(direction, 1.0, lambda v: norm(v * self.steps)).reach
        return self._stretch

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def clip(self, x: Array) -> Array:
        return np.clip(x, self.lower, self.upper) if self.is_bounded else x

    def holds(self, x: Array) -> bool:
        return not self.is_bounded or bool(np.all((self.lower <= x) & (x <= self.upper)))

    def value_at(self, x: Array) -> float:
        return float(self._probe(self.f, x, math.nan))

    def gradient_at(self, x: Array) -> Array:
        if x is self.x:
            return self.gradient
        return self._without_fixed(self._probe(self.f.grad, x, np.broadcast_to(math.nan, x.shape)))

    def given_matrix(self, free: Array) -> Any:
        """The Hessian on the free variables, dense or sparse, if the terms give it as a matrix."""
        return structured_hessian(
            self._parts, self.point, None if free.all() else np.flatnonzero(free)
        )

    def product(self, v: Array, given: bool, at: Array | None = None, reach: float = 1.0) -> Array:
        """H·v, at the cost of one gradient where differences are needed and the bounds allow."""
        if given:
            point = self.point if at is None else from_real(at, self.point)
            return self._without_fixed(self.f.hvp(point, from_real(v, self.point)))
        if not v.any():
            return np.zeros_like(v)
        size = reach * self.unit(v)
        is_plain = at is None and reach == 1 and not self.is_differenced
        if is_plain and self.holds(ahead := self.x + size / 64 * v):
            return (self.gradient_at(ahead) - self.gradient) * (64 / size)
        return self.secant(v, size, at).product

    def unit(self, direction: Array, steps: Array | None = None) -> float:
        """The multiple of a direction that moves no variable by more than its step."""
        steps = self.steps if steps is None else steps
        return 1 / max(max_abs(direction / np.maximum(steps, 1e-300)), 1e-300)

    def secant(self, direction: Array, reach: float, at: Array | None = None) -> Secant:
        """H·direction to second order. Unequal nodes make terms of every order show as doubt."""
        base = self.x if at is None else at
        if self.is_bounded:
            reach = min(reach, self.unit(direction, (self.upper - self.lower) / 4))
        step = reach * direction
        for near, far in ((1, -2), (1, 2), (-1, -2)):
            if self.holds(base + near * step) and self.holds(base + far * step):
                break
        else:
            base = np.clip(base, self.lower + 2 * np.abs(step), self.upper - 2 * np.abs(step))
            near, far = 1, -2
        gradient = self.gradient_at(base)
        first, second = (
            (self.gradient_at(self.clip(base + k * step)) - gradient) / (k * reach)
            for k in (near, far)
        )
        return Secant((far * first - near * second) / (far - near), first - second, reach)

    def tuned_secant(
        self,
        direction: Array,
        reach: float,
        magnitude: Callable[[Array], float],
        also: float | None = None,
        at: Array | None = None,
    ) -> Secant:
        """A secant whose reach is short enough for no bending, and long enough for no noise."""

        def extent(secant: Secant) -> float:
            return magnitude(secant.product) if all_finite(secant.product) else math.inf

        def blur(secant: Secant) -> float:
            return (
                magnitude(secant.doubt) / size if 0 < (size := extent(secant)) < math.inf else 9e9
            )

        measure = partial(self.secant, direction, at=at)
        best = first = measure(reach)
        if also is not None and blur(best) > _CLEAN:
            best = min(best, measure(also), key=blur)
        shortest = 1e-12 * self.unit(direction, np.abs(self.x) + 1e-10)
        for _ in range(6):
            if blur(best) <= _CLEAN or extent(best) == 0 or best.reach < _STRIDE * shortest:
                break
            trial = measure(best.reach / _STRIDE)
            relaxes = 0 < extent(trial) < extent(best) / 4 or extent(best) == math.inf
            if not (relaxes or blur(trial) < blur(best) / 2):
                break
            best = trial
        if best is first:
            trial, longest = best, 2 * self.unit(direction, self.size)
            while blur(best) > _CLEAN and _STRIDE * trial.reach < longest:
                previous, trial = trial, measure(trial.reach * _STRIDE)
                if blur(trial) < blur(best) / 2:
                    best = trial
                if trial.reach == previous.reach or extent(trial) > 4 * extent(best) > 0:
                    break
        return best

    def column(self, i: int) -> Secant:
        """Column i of the Hessian, by differences."""
        if i not in self._columns:
            axis = np.zeros_like(self.x)
            axis[i] = 1.0
            small = 1e-30 < abs(self.x[i]) < 1e-2
            also = 1e-5 * abs(self.x[i]) if small else None
            found = self.tuned_secant(axis, self.steps[i], lambda v: norm(v * self.steps), also)
            self._columns[i] = found
        return self._columns[i]

    def gradient_noise(self, free: Array, measure: Callable[[Array], Array]) -> Array:
        """The noise in `measure(gradient)`, which is linear, from gradients very close to x."""
        span = np.where(free, 1e-2 * self.tuned_steps * self.rng().uniform(-1, 1, self.x.size), 0)
        noise = self._noise_around(span, measure)
        within = np.clip(span, -1e-2 * np.abs(self.x), 1e-2 * np.abs(self.x))
        if np.all((within == span) | (self.x == 0)):
            return noise
        # In small units the span can reach so far that it meets the rounding of large values.
        closer = self._noise_around(1e-3 * np.where(self.x == 0, span, within), measure)
        return np.where((closer > 0) & (closer < 1e-4 * noise), closer, noise)

    def _noise_around(self, span: Array, measure: Callable[[Array], Array]) -> Array:
        ahead, behind = (self._noise_along(side * span, measure) for side in (1, -1))
        # Rounding is alike on both sides. A jump in the gradient lies on one side only.
        low, high = np.fmin(ahead, behind), np.fmax(ahead, behind)
        return np.nan_to_num(np.where(high < 30 * low, high, low), posinf=0.0)

    def _noise_along(self, span: Array, measure: Callable[[Array], Array]) -> Array:
        for _ in range(4):
            step = inward(self.x, span, self.lower, self.upper) / 6
            points = (self.clip(self.x + k * step) for k in range(1, 7))
            samples = np.array([measure(self.gradient_at(x) - self.gradient) for x in points])
            if np.all(np.any(samples[1:] != samples[:-1], axis=1)):
                break
            span = span * _STRIDE  # The function has not noticed: its precision is lower.
        return noise_level(np.vstack([np.zeros_like(samples[0]), samples]), 4)

    def _without_fixed(self, slopes: Array) -> Array:
        """A variable that cannot move may have any slope, even an infinite one."""
        slopes = to_real(slopes)
        if len(self._fixed):
            slopes = slopes.copy()
            slopes[self._fixed] = 0.0
        return slopes

    def _probe(self, evaluate: Callable[[Array], Any], x: Array, failure: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return evaluate(from_real(x, self.point))
        except (ArithmeticError, ValueError):
            return failure  # `math.log` and its kind raise outside their domain.
