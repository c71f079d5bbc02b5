"""The method of multipliers on Σ fᵢ(Aᵢx + bᵢ), with each subproblem solved by Newton's method."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.duals.responses import (
    Response,
    can_stretch,
    gradient_response,
    proximal_response,
    stretched_response,
)
from thalweg.core.duals.semismooth import balance
from thalweg.core.parts import Part
from thalweg.numerics.arrays import EPSILON, LONGEST_STEP, Array, all_finite, norm, random_like

_NEWTON_STEPS = 40
_STIFFEST = 1e6  # Times the natural penalty. Rounding in the duals grows in proportion.
_SOFTEST = 1e-3
_PATIENCE = 20
_SHRINKAGE = 1e-6  # How far the scales follow an x, or duals, that tend to 0.


class Scales(NamedTuple):
    """A typical length of x, and a typical norm of a term's subgradient with respect to x."""

    length: float
    force: float

    @property
    def penalty(self) -> float:
        """The curvature that relates them. It scales with the objective."""
        return max(self.force / self.length, 1 / LONGEST_STEP)


class Estimate(NamedTuple):
    """A primal and a dual point, and their relative error."""

    x: Array
    duals: list[Array]
    error: float


def natural_scales(equations: NormalEquations, x: Array) -> Scales:
    length = max(equations.length(x), _least_length(equations, 1e-3 if x.any() else 1.0)) or 1.0
    probe = random_like(x, np.random.default_rng(0))
    for point in (x, x + length / norm(probe) * probe):
        if force := max((_force(part, point) for part in equations.parts), default=0.0):
            return Scales(length, force)
    return Scales(length, length)


def _least_length(equations: NormalEquations, share: float) -> float:
    """A share of the offsets: a far shorter move of x would be lost in their rounding."""
    pairs = zip(equations.parts, equations.gains, strict=True)
    offsets = (norm(part.offset) / gain for part, gain in pairs if part.offset is not None)
    return share * max(offsets, default=0.0)


def _force(part: Part, x: Array) -> float:
    image = part.image(x)
    if not (part.outer.offers("subgrad") and math.isfinite(part.outer(image))):
        return 0.0
    if part.outer._indicated() is not None or not all_finite(y := part.outer.subgrad(image)):
        return 0.0
    return max(norm(part.pull(y, x)), 1e-2 * norm(part.pull(np.abs(y) + 0 * y, x)))


def has_responses(parts: Sequence[Part]) -> bool:
    """Whether every part has a gradient or a prox."""
    return all(part.outer.is_smooth or part.outer.offers("prox") for part in parts)


def takes_prox(part: Part) -> bool:
    """Whether to reach a part through its prox: it has a kink, or an edge to its domain."""
    outer = part.outer
    return outer.offers("prox") and (not outer.is_smooth or outer._domain() is not None)


def multiplier_steps(
    equations: NormalEquations,
    x: Array,
    duals: Sequence[Array | None],
    stiffness: float,
    scales: Scales | None = None,
) -> Iterator[Estimate | None]:
    """Minimise the augmented Lagrangian, update the duals, and repeat while the error falls.

    `stiffness` is the first penalty, in units of the natural one. None is yielded between the
    Newton steps of one subproblem, so that the caller can stop there.
    """
    parts = equations.parts
    gains: list[Any] = [
        1 / equations.units if _is_stretched(part, equations) else gain
        for part, gain in zip(parts, equations.gains, strict=True)
    ]
    split = [index for index, part in enumerate(parts) if takes_prox(part)]
    ys = [np.zeros_like(p.image(x)) if y is None else y for p, y in zip(parts, duals, strict=True)]
    length, force = first = scales or natural_scales(equations, x)
    shortest = max(_SHRINKAGE * first.length, _least_length(equations, 1e-3))
    error, least, waited = 1.0, math.inf, 0
    while waited < _PATIENCE:
        penalty = stiffness * force / length
        responses = [
            _response(part, x, y, penalty, gain)
            for part, y, gain in zip(parts, ys, gains, strict=True)
        ]
        noise = 16 * EPSILON * force * (1 + stiffness)
        steps = balance(equations, responses, length, 100 * noise)
        for count, state in enumerate(islice(steps, _NEWTON_STEPS)):
            change = math.hypot(*(norm(gains[i] * (state.duals[i] - ys[i])) for i in split))
            if count and state.imbalance <= max(0.1 * change / math.sqrt(1 + stiffness), noise):
                break
            if count:
                yield None
        if not math.isfinite(state.imbalance):
            return
        x = x + state.move
        if count == _NEWTON_STEPS - 1 and state.imbalance > change and stiffness > _SOFTEST:
            stiffness /= 10  # Newton's method is lost among the kinks, and its duals are no use.
            continue
        ys, before = state.duals, error
        error = max(change / penalty / length, state.imbalance / force)
        yield Estimate(x, ys, error)

        if scales is None and stiffness > 2:  # A softer penalty would chase its own violation.
            forces = (norm(gain * y) for gain, y in zip(gains, ys, strict=True))
            length = max(equations.length(x), length / 10, shortest)
            force = max(*forces, force / 10, _SHRINKAGE * first.force)
        if count == _NEWTON_STEPS - 1 or state.imbalance / force > 10 * change / penalty / length:
            # Newton's method, or rounding, is the limit.
            stiffness = max(stiffness / 4, min(stiffness, 1.0))
        elif error > before / 20:
            stiffness = min(stiffness * (8 if count <= 8 else 3), _STIFFEST)
        # Far from rounding level, the error may stand still while the duals travel.
        wait = 5 if least < 1e-11 else 1
        least, waited = (error, 0) if error < least / 2 else (least, waited + wait)
        if error <= 4 * EPSILON:
            return


def _is_stretched(part: Part, equations: NormalEquations) -> bool:
    """Whether each entry should have its own penalty, because the units of x differ widely."""
    units = equations.units
    is_plain = part.matrix is None and takes_prox(part) and not np.iscomplexobj(equations.like)
    return is_plain and can_stretch(part.outer) and units.max() > 10 * units.min()


def _response(part: Part, x: Array, y: Array, penalty: float, gain: Array | float) -> Response:
    if isinstance(gain, np.ndarray):
        return stretched_response(part.outer, part.image(x), y, penalty, 1 / gain)
    if takes_prox(part):
        return proximal_response(part.outer, part.image(x), y, penalty / gain**2)
    return gradient_response(part.outer, part.image(x))
