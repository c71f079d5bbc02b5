"""A check that a user's gradient belongs to the objective."""

from typing import NamedTuple

import numpy as np

from thalweg.certificates.neighbourhood import Neighbourhood
from thalweg.core.function import Function
from thalweg.core.noise import inward, noise_level
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, Array

_MAX_GROUPS = 6
_LENGTHS = (1e-4, 2e-3, 4e-2, 0.8)  # Of the segments, as shares of each variable's size.


class _Segment(NamedTuple):
    """The change in value along a segment, beside the integral of the gradient."""

    observed: float
    predicted: float
    variation: float
    quadrature_error: float

    @property
    def mismatch(self) -> float:
        return abs(self.observed - self.predicted)


def suspect_gradient(problem: Problem, x: Array) -> str | None:
    """Why the gradient seems not to be the objective's near x; None if nothing is amiss."""
    if not any(map(_has_given_gradient, problem.smooth_terms)):
        return None
    with np.errstate(all="ignore"):
        near = Neighbourhood(problem, x)
        rng, count = near.rng(), near.x.size
        direction = near.size * rng.uniform(0.5, 1, count) * rng.choice([-1, 1], count)
        # Groups keep variables with steep slopes from hiding the others.
        groups = np.arange(count) % _MAX_GROUPS
        value = near.f(x)
        for group in range(min(count, _MAX_GROUPS)):
            if segment := _contradiction(near, value, np.where(groups == group, direction, 0.0)):
                return (
                    "the gradient (jac) seems wrong: over a short step it predicts a change of "
                    f"{segment.predicted:.3g}, but the objective changes by {segment.observed:.3g}"
                )
    return None


def _has_given_gradient(f: Function) -> bool:
    if not f._is_black_box or getattr(f, "_is_differenced", False):
        return False
    is_own_wrapper = type(f).__module__.startswith("thalweg.") and any(
        part._is_black_box for part in f._parts
    )
    return any(map(_has_given_gradient, f._parts)) if is_own_wrapper else True


def _contradiction(near: Neighbourhood, value: float, direction: Array) -> _Segment | None:
    """A segment on which values and slopes disagree, if a longer one confirms it."""
    suspect = None
    for length in _LENGTHS:
        step = inward(near.x, length * direction, near.lower, near.upper)
        if not step.any():
            return None
        segment = _integrate(near, value, step)
        is_beyond_error = segment.mismatch > 3 * segment.quadrature_error + 8 * EPSILON * abs(value)
        if suspect is not None:
            if (
                is_beyond_error
                and segment.mismatch > 0.9 * suspect.mismatch
                and (segment.mismatch > 30 * _value_noise(near, value, step))
            ):
                return suspect
            suspect = None
        elif segment.mismatch < 0.02 * segment.variation:
            return None
        elif is_beyond_error and segment.mismatch > 30 * _value_noise(near, value, step):
            # A value that does not move at all may only be of low precision.
            suspect = segment if segment.observed or length > 1e-2 else None
    return suspect if suspect is not None and suspect.observed else None


def _integrate(near: Neighbourhood, value: float, step: Array) -> _Segment:
    moved = step != 0
    end = near.clip(near.x + step)
    observed = near.value_at(end) - value
    points = (end, near.clip(near.x + step / 2), near.x)
    slopes = np.array([near.gradient_at(point)[moved] @ step[moved] for point in points])
    simpson, trapezoid = slopes @ [1 / 6, 4 / 6, 1 / 6], slopes @ [1 / 2, 0, 1 / 2]
    variation = max(abs(observed), np.abs(slopes).mean())
    return _Segment(observed, simpson, variation, abs(simpson - trapezoid))


def _value_noise(near: Neighbourhood, value: float, step: Array) -> float:
    values = [near.value_at(near.clip(near.x + k / 8 * step)) - value for k in range(1, 9)]
    return float(noise_level(np.array([0.0, *values]), 4))
