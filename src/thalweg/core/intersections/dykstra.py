"""Dykstra's method: the prox of a sum from the proxes of its terms."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from thalweg.numerics.arrays import Array, norm


class Sweep(NamedTuple):
    """The state after every prox has been applied once.

    `points[i]` is what prox i returned, and `corrections[i]` a subgradient of term i there. The
    corrections sum to start − `x`. `change` is how far they moved, and is 0 only at the answer.
    """

    x: Array
    points: tuple[Array, ...]
    corrections: tuple[Array, ...]
    change: float


def dykstra(proxes: Sequence[Callable[[Array], Array]], start: Array) -> Iterator[Sweep]:
    """Approach argmin Σ fᵢ(u) + ‖u − start‖²/2 for convex fᵢ, given their proxes. It never ends."""
    x = start
    corrections = [np.zeros_like(start) for _ in proxes]
    while True:
        points, change = [], 0.0
        for index, prox in enumerate(proxes):
            corrected = x + corrections[index]
            point = prox(corrected)
            corrections[index] = corrected - point
            change = max(change, norm(point - x))
            points.append(x := point)
        yield Sweep(x, tuple(points), tuple(corrections), change)
