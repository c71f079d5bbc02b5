"""Semismooth Newton's method for the move d at which the duals balance: Σ Aᵢᴴyᵢ(Aᵢd) = 0.

Only gradients are compared, never values, so it goes on to the last digits.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.duals.responses import Response
from thalweg.numerics.arrays import Array, inner

_SEARCH_STEPS = 40
_PATIENCE = 6  # Steps that may pass at rounding level without halving the imbalance.


class Balance(NamedTuple):
    """The duals after a move, and the norm of Σ Aᵢᴴyᵢ."""

    move: Array
    duals: list[Array]
    imbalance: float


def balance(
    equations: NormalEquations, responses: Sequence[Response], radius: float, noise: float = 0.0
) -> Iterator[Balance]:
    """Yield the start and each Newton step, until the imbalance stops falling near `noise`.

    `radius` is a guess at the length of the move. It sets a ridge, for where nothing curves.
    """
    parts, move = equations.parts, np.zeros_like(equations.like)
    images = [part.push(move) for part in parts]
    duals = [one.dual(image) for one, image in zip(responses, images, strict=True)]
    least, waited = math.inf, 0
    while waited < _PATIENCE:
        gradient = equations.pull(duals)
        yield Balance(move, duals, imbalance := equations.steepness(gradient))
        if not 0 < imbalance < math.inf:
            return
        if imbalance < least / 2:
            least, waited = imbalance, 0
        elif least <= noise:
            waited += 2
        weights = [one.slope(image) for one, image in zip(responses, images, strict=True)]
        direction = equations.solver(weights, imbalance / radius)(-gradient)
        if not inner(direction, gradient) < 0:
            direction = -radius / imbalance * gradient / equations.units**2
        pushes = [part.push(direction) for part in parts]
        if (found := _search(responses, images, pushes, inner(direction, gradient))) is None:
            return
        length, images, duals = found
        move = move + length * direction
        taken = length * equations.length(direction)
        radius = max(4 * radius, taken) if length >= 0.5 else max(4 * taken, radius / 16)
        waited += taken <= 1e-15 * equations.length(move)


def _search(
    responses: Sequence[Response], images: list[Array], pushes: list[Array], descent: float
) -> tuple[float, list[Array], list[Array]] | None:
    """A length at which the slope along the line, `descent` at first, has nearly vanished."""
    low, low_slope, high, high_slope = 0.0, descent, math.inf, math.inf
    length, best = 1.0, None
    for attempt in range(_SEARCH_STEPS):
        moved = [image + length * push for image, push in zip(images, pushes, strict=True)]
        duals = [one.dual(image) for one, image in zip(responses, moved, strict=True)]
        slope = sum(map(inner, duals, pushes))
        if slope <= -0.01 * descent:
            low, low_slope, best = length, slope, (length, moved, duals)
            if slope >= 0.3 * descent or length > 1e6:
                break
        else:
            high, high_slope = length, slope
        if high == math.inf:
            length *= 4
        elif high - low <= 1e-3 * low:
            break
        elif attempt % 2 == 0 and math.isfinite(high_slope):
            length = low + (high - low) * max(low_slope / (low_slope - high_slope), 1e-3)
        else:
            length = math.sqrt(low * high) if low else high / 4
    return best
