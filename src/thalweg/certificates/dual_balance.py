"""Make Σ Aᵢᴴyᵢ vanish while every yᵢ stays in the domain of its conjugate.

A prox of the conjugate lies in that domain by construction. So let every dual respond to a common
move d of x, and solve for the d at which they balance: one exact step of the method of multipliers.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from thalweg.certificates.dual_point import DualPoint, guessed_duals
from thalweg.check.witness import into_domain
from thalweg.core.duals.multipliers import has_responses, multiplier_steps
from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.duals.responses import (
    Response,
    linear_response,
    proximal_response,
    tangent_response,
)
from thalweg.core.duals.semismooth import balance
from thalweg.core.parts import Part
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, all_finite, norm

_NEWTON_STEPS = 20
_SOFTNESS = 0.1  # Of the natural penalty, so that Ax adds less rounding than y has already.
_FIRST_STIFFNESS = 1e3  # High, because x is taken to be nearly right.
_MOST_STEPS, _FEWEST_STEPS = 400, 10


def relative_imbalance(point: DualPoint) -> float:
    """‖Σ Aᵢᴴyᵢ‖, beside the largest that it could be."""
    return norm(point.share(None)) / (norm(point.scale()) or 1.0)


def balanced(point: DualPoint, centre: Array) -> DualPoint | None:
    """The dual point with only rounding left in Σ Aᵢᴴyᵢ. Its yᵢ are subgradients near `centre`."""
    problem, parts = point.problem, point.problem.parts
    equations = NormalEquations(parts, centre)
    gains = equations.gains
    force = max(gain * norm(y) for gain, y in zip(gains, point.duals, strict=True))
    images = (norm(part.image(centre)) / gain for part, gain in zip(parts, gains, strict=True))
    length = max(equations.length(centre), *images) or 1.0
    if not force:
        return None
    responses = [
        _response(part, centre, y, _SOFTNESS * force / length / gain**2)
        for part, y, gain in zip(parts, point.duals, gains, strict=True)
    ]
    noise = equations.steepness(point.rounding())
    for state in islice(balance(equations, responses, length, 100 * noise), _NEWTON_STEPS):
        if state.imbalance <= noise / 8:
            break
    if not all(map(all_finite, state.duals)):
        return None
    duals = [into_domain(part, y) for part, y in zip(parts, state.duals, strict=True)]
    return _mopped_up(DualPoint(problem, point.x, duals))


def _response(part: Part, centre: Array, y: Array, penalty: float) -> Response:
    outer = part.outer
    if part.conjugate is None or part.is_linear:
        return linear_response(y)
    if outer.offers("hvp") and (part.is_coercive or not outer.offers("prox")):
        return tangent_response(outer, part.image(centre), y)
    if outer.offers("prox"):
        return proximal_response(outer, part.image(centre), y, penalty)
    return linear_response(y)


def _mopped_up(point: DualPoint) -> DualPoint:
    """Let each separable part with no matrix take as much of the rounding as it has room for."""
    for index, part in enumerate(point.problem.parts):
        if part.matrix is None and part.conjugate is not None and part.outer.is_separable:
            if part.is_linear or np.all(np.abs(point.share(None)) <= point.rounding()):
                continue
            duals = list(point.duals)
            duals[index] = into_domain(part, duals[index] + point.share(None))
            point = DualPoint(point.problem, point.x, duals)
    return point


def sought_duals(
    problem: Problem, x: Array, hinted: dict[int, Array], tol: float, budget: float
) -> Iterator[tuple[DualPoint, Array]]:
    """Ever better dual points and their primal partners, by solving the problem from x.

    `budget` limits the work, counted as the entries of the parts times the Newton steps.
    """
    parts = problem.parts
    steps = min(budget / sum(_entries(part, x) for part in parts), _MOST_STEPS)
    if steps < _FEWEST_STEPS or not has_responses(parts):
        return
    start = [hinted.get(index) for index in range(len(parts))]
    estimates = multiplier_steps(NormalEquations(parts, x), x, start, _FIRST_STIFFNESS)
    target, latest = tol, None
    for estimate in filter(None, islice(estimates, int(steps))):
        if norm(estimate.x) > 1e20 * (norm(x) or 1.0):  # The problem seems unbounded.
            return
        latest = estimate
        if estimate.error <= target:
            target, latest = estimate.error / 10, None
            yield from _at(problem, x, estimate.duals, estimate.x)
    if latest is not None:
        yield from _at(problem, x, latest.duals, latest.x)


def _at(
    problem: Problem, x: Array, duals: list[Array], centre: Array
) -> Iterator[tuple[DualPoint, Array]]:
    if (usable := guessed_duals(problem, x, dict(enumerate(duals)))) is not None:
        yield DualPoint(problem, x, usable), centre


def _entries(part: Part, x: Array) -> float:
    """A rough cost of one part, in which a dense product is cheap for its size."""
    if part.matrix is None:
        return x.size
    rows, columns = part.matrix.shape
    return rows + (part.matrix.matrix.nnz / 2 if part.matrix.is_sparse else rows * columns / 20)
