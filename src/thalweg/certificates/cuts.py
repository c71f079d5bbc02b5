"""A lower bound for convex terms that offer subgradients and nothing else.

A subgradient g at any point u gives the cut φ(z) ≥ φ(u) + ⟨g, z − u⟩, and a projection gives a
plane that the set lies behind. A mixture of cuts, plus any multiple of those planes, whose slopes
cancel is a constant below φ. Such cuts are sought in a small ball around x, as in a bundle method.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from thalweg.certificates.constraints import Constraints
from thalweg.check.threshold import Bound
from thalweg.core.intersections.combinations import nearest_weights
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, Array, all_finite, inner, norm

_MOST_VARIABLES = 60
_RADII = (1e-11, 1e-8, 1e-5)


class Cut(NamedTuple):
    """A slope, and how far its plane passes below φ(x). `mass` is 0 for a face of the set."""

    slope: Array
    depth: float
    mass: float


def needs_cuts(problem: Problem) -> bool:
    """Whether some kink has no conjugate, and x is small enough to surround with cuts."""
    if problem.like.size > _MOST_VARIABLES or np.iscomplexobj(problem.like):
        return False
    is_opaque = any(part.conjugate is None and not part.outer.is_smooth for part in problem.parts)
    projects = all(one.offers("project") for one in problem.sets)
    return is_opaque and projects and all(term.offers("subgrad") for term in problem.terms)


def cut_bounds(problem: Problem, x: Array) -> Iterator[Bound]:
    """Bounds from ever wider balls. The witness is the cuts' slopes, each times its weight."""
    for radius in _RADII:
        if (bound := _surround(problem, x, radius * (norm(x) or 1.0))) is not None:
            yield bound


def _surround(problem: Problem, x: Array, radius: float) -> Bound | None:
    value, u = problem.value(x), x
    cuts: list[Cut] = []
    constraints = Constraints(problem, x) if problem.constraints else None
    for _ in range(5 * x.size + 20):
        if not np.isfinite(problem.value(u)):
            return None
        cuts += _cuts_at(problem, x, value, u)
        cuts += [] if constraints is None else _tangents_at(constraints, x, u)
        slopes, depths, masses = (np.array(column) for column in zip(*cuts, strict=True))
        if not (all_finite(slopes) and all_finite(depths)):
            return None
        units = np.abs(slopes[masses > 0]).max() or 1.0
        rows = np.column_stack([slopes / np.where(masses, units, 1.0)[:, None], masses])
        weights = nearest_weights(rows, np.eye(1, x.size + 1, x.size)[0], convex=False)
        weights *= np.where(masses, 1.0, units) / (weights @ masses)
        leftover = weights @ slopes
        if norm(leftover) <= 8 * EPSILON * norm(weights @ np.abs(slopes)):
            magnitude = abs(value) + inner(weights @ np.abs(slopes), np.abs(x).ravel())
            gap = weights @ depths + norm(leftover) * norm(x)
            return Bound(gap, magnitude, (weights[:, None] * slopes)[weights > 0])
        u = x - radius / norm(leftover) * leftover.reshape(x.shape)
    return None


def _cuts_at(problem: Problem, x: Array, value: float, u: Array) -> Iterator[Cut]:
    slope = problem.smooth.grad(u) + problem.nonsmooth.subgrad(u)
    yield Cut(slope.ravel(), value - problem.value(u) - inner(slope, x - u), 1.0)
    for one in problem.sets:
        if length := norm(normal := u - one.project(u)):
            # The support function keeps the plane true, though rounding has turned the normal.
            depth = one.support(normal / length) if one.offers("support") else np.inf
            if np.isfinite(depth):
                yield Cut(normal.ravel() / length, depth - inner(normal, x) / length, 0.0)


def _tangents_at(g: Constraints, x: Array, u: Array) -> Iterator[Cut]:
    """The tangent plane of each convex constraint that u violates."""
    excess = g.excess(u)
    for row in np.flatnonzero(excess).tolist():
        normal = g.pull(u, np.sign(excess[row]) * np.eye(1, excess.size, row)[0])
        if length := norm(normal):
            yield Cut(
                normal.ravel() / length, (inner(normal, u - x) - abs(excess[row])) / length, 0.0
            )
