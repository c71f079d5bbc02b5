"""Finite differences whose steps fit each variable's scale and the function's own noise."""

import math
from collections.abc import Callable

import numpy as np

from thalweg.core.noise import inward, noise_level
from thalweg.numerics.arrays import EPSILON, Array, all_finite, norm

_FIRST_STEP = 2e-4
_MAX_ROUNDS = 16

# The nodes of the five-point rules, in steps from x, and their weights: centred, then one-sided.
_NODES = np.array([[-2.0, -1, 0, 1, 2], [0, 1, 2, 3, 4]])
_WEIGHTS = np.array([[1.0, -8, 0, 8, -1], [-25, 48, -36, 16, -3]]) / 12


class Differences:
    """The derivatives of a function from real vectors to numbers or vectors.

    The first point, and any point close to the one before, gets a rule of fourth order whose
    steps are tuned on the spot. While the points lie far apart, central differences will do.
    """

    def __init__(self, lower: Array | float, upper: Array | float) -> None:
        self._lower, self._upper = np.ravel(lower), np.ravel(upper)
        self._latest: tuple[Array, Array] | None = None  # A point, and the steps that suited it.

    def __call__(
        self, fun: Callable[[Array], Array | float], x: Array, value: Array | float
    ) -> Array:
        """A row of partial derivatives for each variable, given the value at x."""
        centre = np.atleast_1d(value)
        if not all_finite(centre):
            return np.full((x.size, centre.size), np.nan)
        lower, upper = np.broadcast_to(self._lower, x.shape), np.broadcast_to(self._upper, x.shape)
        stencil = _Stencil(fun, x, centre, np.minimum(lower, x), np.maximum(upper, x))
        with np.errstate(all="ignore"):
            steps, is_far = self._inherited_steps(x)
            if not is_far or (rows := stencil.central(steps / 4)) is None:
                rows, steps = stencil.tuned(steps)
        self._latest = x.copy(), steps
        return rows

    def _inherited_steps(self, x: Array) -> tuple[Array, bool]:
        """The steps to begin with, and whether central differences with them will do."""
        magnitude = np.abs(x)
        if self._latest is None or self._latest[0].shape != x.shape:
            return _FIRST_STEP * np.where(magnitude > 1e-30, magnitude, 1.0), False
        previous, steps = self._latest
        size = np.maximum(magnitude, 1.0)
        # A long step is tuned every time, in case only a wild trial point made it long.
        is_far = np.any(np.abs(x - previous) > 10 * steps) and np.all(steps < size / 50)
        return np.clip(steps, 1e-10 * magnitude, size / 4), bool(is_far)


class _Stencil:
    """The values around one point."""

    def __init__(
        self,
        fun: Callable[[Array], Array | float],
        x: Array,
        centre: Array,
        lower: Array,
        upper: Array,
    ) -> None:
        self.fun, self.x, self.centre, self.lower, self.upper = fun, x, centre, lower, upper
        self.movable = np.flatnonzero(lower < upper)
        self.room = np.minimum(upper - x, x - lower)
        self.longest = np.maximum(self.room / 2, np.maximum(upper - x, x - lower) / 4)
        self.rounding = EPSILON * norm(centre)
        self.error: Exception | None = None

    def central(self, steps: Array) -> Array | None:
        """Differences of second order; None if the steps have ceased to suit the function."""
        rows = np.zeros((self.x.size, self.centre.size))
        one_sided = inward(self.x, 2 * steps, self.lower, self.upper) / 2
        for i in self.movable.tolist():
            if steps[i] <= self.room[i]:
                ahead, behind = self._change(i, steps[i]), self._change(i, -steps[i])
                rows[i] = (ahead - behind) / (2 * steps[i])
            else:
                ahead, behind = self._change(i, one_sided[i]), self._change(i, 2 * one_sided[i])
                rows[i] = (4 * ahead - behind) / (2 * one_sided[i])
            if 0 < norm(ahead) + norm(behind) < 1e3 * self.rounding:
                return None
        return rows if all_finite(rows) and rows.any() else None

    def tuned(self, steps: Array) -> tuple[Array, Array]:
        """Differences of fourth order, with each step between noise and truncation error."""
        rows = np.zeros((self.x.size, self.centre.size))
        steps = np.minimum(steps, self.longest)
        usual = np.maximum(np.abs(self.x), 1.0) / 4
        trend = np.zeros(self.x.size)  # The factor by which each step was last changed.
        pending, noise = self.movable, self._noise(steps)
        for rounds_left in reversed(range(_MAX_ROUNDS)):
            if not pending.size:
                break
            slopes, table = self._five_points(pending, steps[pending])
            factor = self._step_factors(pending, steps[pending], table, noise, usual[pending])
            overshot = (trend[pending] > 1) & (factor < 1)
            rows[pending[~overshot]] = slopes[~overshot]
            steps[pending[overshot]] /= trend[pending[overshot]]
            turning = (trend[pending] > 0) & ((trend[pending] > 1) != (factor > 1))
            changing = (factor != 1) & ~turning & (rounds_left > 0)
            pending, factor = pending[changing], factor[changing]
            # A step that is too long makes the function itself look like noise, so those go first.
            is_noise_in_doubt = np.any(factor < 1) and noise > 100 * self.rounding
            factor = np.minimum(factor, 1.0) if is_noise_in_doubt else factor
            trend[pending] = np.where(factor == 1, trend[pending], factor)
            steps[pending] *= factor
            if is_noise_in_doubt:
                noise = self._noise(steps)
        if self.error is not None and not all_finite(rows):
            raise self.error
        return rows, steps

    def _five_points(self, indices: Array, steps: Array) -> tuple[Array, Array]:
        """The slopes along some variables, and the changes in value that they come from."""
        x, lower, upper = self.x[indices], self.lower[indices], self.upper[indices]
        rule = (2 * steps > self.room[indices]).astype(int)
        signed = np.where(rule, inward(x, 4 * steps, lower, upper) / 4, steps)
        signed = (x + signed) - x  # A step that the floating-point grid can take.
        offsets = signed[:, None] * _NODES[rule]
        table = np.array(
            [[self._change(i, t) for t in row] for i, row in zip(indices, offsets, strict=True)]
        )
        sums = np.einsum("ij,ijk->ik", _WEIGHTS[rule], table)
        return sums / np.where(signed == 0, 1.0, signed)[:, None], table

    def _step_factors(
        self, indices: Array, steps: Array, table: Array, noise: float, usual: Array
    ) -> Array:
        """By how much each step should change, judging by its differences of order 1 to 4."""
        first, second, third, fourth = (
            np.hypot.reduce(np.abs(np.diff(table, order, axis=1)), axis=2).max(axis=1)
            for order in (1, 2, 3, 4)
        )
        position = np.abs(self.x[indices])
        noise_here = noise + EPSILON * first * (2 + position / steps)
        rough = np.maximum(third, fourth)
        excess = rough / (300 * noise_here + 3e-4 * second + 1e-7 * first)
        shrink = np.where(np.isfinite(rough), np.clip(0.5 / np.sqrt(excess), 1 / 64, 0.5), 1 / 64)
        shrink = np.where(steps > 1e-10 * position + 1e-30, shrink, 1.0)
        # Only a variable that seems to have no effect is moved by more than its own size.
        unseen = first <= 100 * noise_here
        limit = np.minimum(self.longest[indices], np.where(unseen, 1e8, 1.0) * usual)
        growth = np.clip(limit / steps, 1.0, np.where(first <= 1e4 * noise_here, 16.0, 3.0))
        drowned = (rough <= 30 * noise_here) & (first <= 1e9 * noise_here) & (growth > 1.5)
        return np.where(~np.isfinite(rough) | (excess > 1), shrink, np.where(drowned, growth, 1.0))

    def _noise(self, steps: Array) -> float:
        """The noise in the values, from nine of them on a line well within the steps."""
        span = steps * np.cos(1.0 + 2.4 * np.arange(self.x.size))
        noise, spread = self._noise_along(span)
        for _ in range(6):
            if spread == 0:  # The function has not noticed: its precision is lower.
                noise, spread = self._noise_along(span := span * 32)
                continue
            if math.isfinite(noise) and noise <= max(1e-9 * spread, 1e9 * self.rounding):
                break
            # So much noise may be the function's own shape, which a shorter line would lose.
            closer, closer_spread = self._noise_along(span := span / 32)
            if math.isfinite(noise) and not (closer < noise / 30 and closer_spread > 0):
                break
            noise, spread = closer, closer_spread
        return max(noise, self.rounding / 2) if math.isfinite(noise) else self.rounding / 2

    def _noise_along(self, span: Array) -> tuple[float, float]:
        """The noise along one line, and how much the values vary there."""
        line = inward(self.x, span, self.lower, self.upper) / 8
        points = (np.clip(self.x + k * line, self.lower, self.upper) for k in range(1, 9))
        changes = np.array([self.centre, *map(self._value, points)]) - self.centre
        return norm(noise_level(changes, 6)), norm(changes)

    def _change(self, i: int, offset: float) -> Array:
        if offset == 0:
            return np.zeros_like(self.centre)
        point = self.x.copy()
        point[i] = min(max(point[i] + offset, self.lower[i]), self.upper[i])
        return self._value(point) - self.centre

    def _value(self, point: Array) -> Array:
        try:
            return np.atleast_1d(self.fun(point))
        except (ArithmeticError, ValueError) as error:
            # `math.log` and its kind raise outside their domain. A shorter step may stay inside.
            self.error = error
            return np.full_like(self.centre, np.nan)
