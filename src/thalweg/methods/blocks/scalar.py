"""Minimisation along one coordinate."""

import math
from collections.abc import Callable

from thalweg.certificates.neighbourhood import is_differenced
from thalweg.core.problem import Problem
from thalweg.methods.blocks.sections import with_block
from thalweg.numerics.arrays import EPSILON, Array
from thalweg.steps.edges import without_walls

_GOLDEN = (3 - math.sqrt(5)) / 2
_FARTHEST = 1e40
_SECANT_STEPS = 200


def minimise_coordinate(problem: Problem, x: Array, j: int, proximal: float = 0.0) -> float:
    """The best value for entry j of x, with (proximal/2)(t − xⱼ)² added to the objective."""
    start = float(x.flat[j])
    lower, upper = (
        (-math.inf, math.inf) if not problem.bounds else (e.flat[j] for e in problem.bounds)
    )

    def objective(t: float) -> float:
        value = problem.value(with_block(x, j, t)) + proximal / 2 * (t - start) ** 2
        return math.inf if math.isnan(value) else value

    simple = problem.simple
    if not (simple.is_separable and simple.offers("prox")) or is_differenced(problem):
        return _by_values(objective, start, lower, upper)

    def slope(t: float) -> float:
        point = with_block(x, j, t)
        gradient = without_walls(problem, point, problem.smooth.grad(point))
        return float(gradient.flat[j] + proximal * (t - start))

    return _by_slopes(
        objective, slope, lambda t, step: simple.prox(with_block(x, j, t), step).flat[j], start
    )


def _by_slopes(
    objective: Callable[[float], float],
    slope: Callable[[float], float],
    prox: Callable[[float, float], float],
    t: float,
) -> float:
    """Proximal steps with the secant's curvature, which land on a kink or a bound exactly.

    Each step's direction narrows a bracket, and bisection takes over when a step would leave it.
    """
    value, g = objective(t), slope(t)
    if not math.isfinite(g):
        return t
    size = max(abs(t), 1.0)
    curvature = 1e3 * (abs(g) or abs(value) / size or 1.0) / size
    low, high = -math.inf, math.inf
    for _ in range(_SECANT_STEPS):
        trial = float(prox(t - g / curvature, 1 / curvature))
        low, high = (t, high) if trial > t else (low, t)
        if min(abs(trial - t), high - low) <= 2 * EPSILON * abs(t):
            break
        if not low < trial < high:
            trial = (low + high) / 2
        is_higher = (trial_value := objective(trial)) > value + 4 * EPSILON * abs(value)
        if is_higher or not math.isfinite(trial_slope := slope(trial)):
            low, high = (low, trial) if trial > t else (trial, high)
            continue
        secant = (trial_slope - g) / (trial - t)
        curvature = secant if secant > 0 else curvature / 4
        t, value, g = trial, trial_value, trial_slope
        if abs(t) > _FARTHEST:
            break
    return t


def _by_values(objective: Callable[[float], float], t: float, lower: float, upper: float) -> float:
    """Bracket a minimum downhill from t, and close in on it with no derivative."""
    start, value = t, objective(t)
    reach = 0.1 * (abs(t) or 1.0)
    while True:
        left, right = max(t - reach, lower), min(t + reach, upper)
        lowest, end = min((objective(left), left), (objective(right), right))
        if not lowest < value:
            break
        t, value, reach = end, lowest, 2 * reach
        if abs(t) > _FARTHEST:
            return t
    # Golden sections, unlike parabolas, also find a kink to the last digit.
    while right - left > 4 * EPSILON * (abs(t) + 1e-3 * reach):
        trial = t + _GOLDEN * (right - t if right - t > t - left else left - t)
        if (trial_value := objective(trial)) < value:
            left, right = (t, right) if trial > t else (left, t)
            t, value = trial, trial_value
        else:
            left, right = (left, trial) if trial > t else (trial, right)
    polished = _vertex_of_parabola(objective, t, value, lower, upper)
    return start if abs(polished - start) <= 1e-11 * abs(start) else polished


def _vertex_of_parabola(
    objective: Callable[[float], float], t: float, value: float, lower: float, upper: float
) -> float:
    """At a smooth minimum, comparing values gives half the digits; a wide parabola gives more."""
    h = EPSILON ** (1 / 3) * max(abs(t), 1.0)
    if not lower <= t - h < t + h <= upper:
        return t
    before, after = objective(t - h), objective(t + h)
    if not 0 < (bend := before - 2 * value + after) < math.inf:
        return t
    vertex = t - h * (after - before) / (2 * bend)
    return vertex if objective(vertex) <= value + 4 * EPSILON * abs(value) else t
