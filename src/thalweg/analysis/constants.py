"""Sampled constants of convexity and smoothness.

Each is the extreme over the points tried, so the true constant can only be worse. Sampling can
refute a property, never prove it.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.analysis.sampling import Objective, points_near, smooth_problem_at, spectrum
from thalweg.core.checks import as_count, as_partition, as_positive
from thalweg.core.problem import Problem
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, all_finite, inner, norm

__all__ = ["curvature", "marginal_curvature", "one_point_conditions"]

_SPECTRA = 4  # Points at which the Hessian's extreme directions are tried.
_POWER_STEPS = 25


@dataclass(frozen=True)
class CurvatureEstimate:
    """The least and greatest sampled ⟨∇f(u) − ∇f(v), u − v⟩/‖u − v‖².

    A positive `lower` estimates the strong convexity, and a negative one minus the weak
    convexity; `upper` estimates the smoothness. `condition` is their ratio, or infinity.
    """

    lower: float
    upper: float
    condition: float
    is_estimate: bool = True


@dataclass(frozen=True)
class OnePointEstimate:
    """The largest constants that the samples allow, with d = x − x* and g = ∇f(x).

    Attributes
    ----------
    polyak_lojasiewicz : float
        μ in ‖g‖² ≥ 2μ(f − f*).
    quadratic_growth : float
        μ in f − f* ≥ (μ/2)‖d‖².
    restricted_secant : float
        μ in ⟨g, d⟩ ≥ μ‖d‖².
    regularity : (float, float)
        (a, b) in 2⟨g, d⟩ ≥ a‖g‖² + b‖d‖².
    """

    polyak_lojasiewicz: float
    quadratic_growth: float
    restricted_secant: float
    regularity: tuple[float, float]
    is_estimate: bool = True


@np.errstate(all="ignore")
def curvature(
    f: Objective,
    x: ArrayLike,
    radius: float,
    subject_to: Set | None = None,
    *,
    jac: Any = None,
    samples: int = 200,
) -> CurvatureEstimate:
    """Estimate the curvature of f within `radius` of x; with a set, between its members only."""
    problem, point = smooth_problem_at(f, x, jac)
    radius, rng = as_positive(radius, "radius"), problem.rng()
    bases = [point, *points_near(point, radius, as_count(samples, "samples", minimum=1), rng)]
    if subject_to is None:
        return _estimate(problem, _free_pairs(problem, bases, radius, None))
    return _estimate(problem, _restricted_pairs(problem, bases, radius, subject_to))


@np.errstate(all="ignore")
def marginal_curvature(
    f: Objective, x: ArrayLike, blocks: Any, radius: float, *, jac: Any = None, samples: int = 200
) -> list[CurvatureEstimate]:
    """Estimate the curvature in each block, with the others held at points within `radius`."""
    problem, point = smooth_problem_at(f, x, jac)
    radius, rng = as_positive(radius, "radius"), problem.rng()
    bases = [point, *points_near(point, radius, as_count(samples, "samples", minimum=1), rng)]
    return [
        _estimate(problem, _free_pairs(problem, bases, radius, block))
        for block in as_partition(blocks, "blocks", size=point.size)
    ]


@np.errstate(all="ignore")
def one_point_conditions(
    f: Objective, x_star: ArrayLike, radius: float, *, jac: Any = None, samples: int = 500
) -> OnePointEstimate:
    """Estimate, around a minimiser, the conditions that give linear rates without convexity."""
    problem, best = smooth_problem_at(f, x_star, jac, "x_star")
    radius, count = as_positive(radius, "radius"), as_count(samples, "samples", minimum=1)
    least, axes = problem.value(best), spectrum(problem, best)[1]
    trials = list(points_near(best, radius, count, problem.rng()))
    trials += [
        best + t * axis for axis in (axes[0], axes[-1]) for t in np.linspace(-radius, radius, 8)
    ]
    ratios = []
    for x in trials:
        (value, g), d = problem.smooth.value_and_grad(x), x - best
        if math.isfinite(value) and all_finite(g):
            above = np.array([inner(g, g), 2 * (value - least), inner(g, d), inner(g, d)])
            below = np.array([2 * (value - least), inner(d, d), inner(d, d), inner(g, g)])
            ratios.append(np.where(below > 0, above / below, np.inf))
    if not ratios:
        raise ValueError("f is not finite at any point sampled; use a smaller radius")
    lojasiewicz, growth, secant, cocoercivity = map(float, np.min(ratios, axis=0))
    return OnePointEstimate(lojasiewicz, growth, secant, (cocoercivity, secant))


def _estimate(problem: Problem, pairs: Iterable[tuple[Array, Array]]) -> CurvatureEstimate:
    quotients = []
    for u, v in pairs:
        # Nearly equal points would measure rounding.
        if (distance := norm(u - v)) > 1e-7 * norm(u):
            change = problem.smooth.grad(u) - problem.smooth.grad(v)
            if math.isfinite(problem.value(u) + problem.value(v)):
                quotients.append(inner(change, u - v) / distance**2)
    if not (quotients := [q for q in quotients if math.isfinite(q)]):
        raise ValueError("no two distinct points with finite f were found; change the radius")
    lower, upper = min(quotients), max(quotients)
    return CurvatureEstimate(lower, upper, upper / lower if lower > 0 else math.inf)


def _free_pairs(
    problem: Problem, bases: list[Array], radius: float, block: Array | None
) -> Iterator[tuple[Array, Array]]:
    """Short chords towards the centre, and along the extreme eigenvectors, which chance misses."""
    inside = np.zeros(bases[0].shape, bool)
    inside.flat[slice(None) if block is None else block] = True
    for base in bases[1:]:
        yield base, base + 0.02 * inside * (bases[0] - base)
    for base in bases[:_SPECTRA]:
        if all_finite(problem.smooth.grad(base)):
            axes = spectrum(problem, base, block)[1]
            yield from ((base, base + 0.01 * radius * axis) for axis in (axes[0], axes[-1]))


def _restricted_pairs(
    problem: Problem, bases: list[Array], radius: float, C: Set
) -> Iterator[tuple[Array, Array]]:
    """Chords between members, some pushed to an extreme by projected power iterations."""
    members, gradient = [C.project(base) for base in bases], problem.smooth.grad
    yield from pairwise(members)
    shift = float(np.abs(spectrum(problem, members[0])[0]).max())
    for start in members[1 : _SPECTRA + 1]:
        for sign in (1.0, -1.0):
            u, center = start, members[0]
            for _ in range(_POWER_STEPS):
                pushed = shift * (u - center) + sign * (gradient(u) - gradient(center))
                if not norm(pushed) > 0:
                    break
                u = C.project(center + radius / norm(pushed) * pushed)
                yield u, center
