"""The iteration behind both ADMM and Douglas-Rachford, which are one method in two guises."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from thalweg.core.parts import Part
from thalweg.methods.splitting.penalty import Penalty
from thalweg.numerics.arrays import EPSILON, Array, norm

# From x, each part's target and the penalty, to the x whose images fit the targets best.
Fit: TypeAlias = Callable[[Array, list[Array], float], Array]


class Round(NamedTuple):
    """`duals[i]` is a subgradient of part i at `copies[i]`, which tends to its image of x."""

    x: Array
    copies: list[Array]
    duals: list[Array]
    residual: float
    is_last: bool


def alternate(
    parts: Sequence[Part],
    gains: Sequence[float],
    fit: Fit,
    x: Array,
    penalty: Penalty,
    relaxation: float,
) -> Iterator[Round]:
    """Give each part a copy of its image; alternate between their proxes and a fit of x to them."""
    points = [part.image(x) for part in parts]
    marks = points, [np.zeros_like(point) for point in points]
    while True:
        steps = [gain**2 / penalty.value for gain in gains]
        copies = [p.outer.prox(v, t) for p, v, t in zip(parts, points, steps, strict=True)]
        excesses = [v - z for v, z in zip(points, copies, strict=True)]
        duals = [excess / step for excess, step in zip(excesses, steps, strict=True)]
        if penalty.ends_epoch():
            travel = distance(copies, marks[0], gains, -1), distance(duals, marks[1], gains, 1)
            marks = copies, duals
            if penalty.rebalance(*travel):
                excesses = [y * g**2 / penalty.value for y, g in zip(duals, gains, strict=True)]
        x = fit(x, [z - u for z, u in zip(copies, excesses, strict=True)], penalty.value)
        misfits = [part.image(x) - z for part, z in zip(parts, copies, strict=True)]
        residual = joint_norm(misfits, gains, -1)
        is_last = residual <= 2 * EPSILON * joint_norm(points, gains, -1)
        yield Round(x, copies, duals, residual * math.sqrt(penalty.value), is_last)
        if is_last:
            return
        points = [
            z + u + relaxation * misfit
            for z, u, misfit in zip(copies, excesses, misfits, strict=True)
        ]


def joint_norm(arrays: Sequence[Array], gains: Sequence[float], power: int) -> float:
    """The norm of several images (power −1) or duals (power 1), in the units of x."""
    return math.hypot(*(norm(v) * gain**power for v, gain in zip(arrays, gains, strict=True)))


def distance(
    these: Sequence[Array], those: Sequence[Array], gains: Sequence[float], power: int
) -> float:
    return joint_norm([a - b for a, b in zip(these, those, strict=True)], gains, power)


def leading_part(parts: Sequence[Part]) -> int | None:
    """The part with no matrix whose prox gives x its exact structure, such as zeros."""
    direct = [
        index
        for index, part in enumerate(parts)
        if part.matrix is None and part.outer.offers("prox") and not part.outer.is_smooth
    ]
    return min(direct, key=lambda index: parts[index].outer.is_convex, default=None)


def structured_point(parts: Sequence[Part], state: Round) -> Array:
    """The leading part's copy of x, or else x itself."""
    if (index := leading_part(parts)) is None:
        return state.x
    part, copy = parts[index], state.copies[index]
    return part.pull(copy if part.offset is None else copy - part.offset, state.x)
