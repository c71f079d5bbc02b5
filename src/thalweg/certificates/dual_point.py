"""A dual point: one array for each part of a problem, and the lower bound that it gives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from thalweg.check.duality_gap import duality_gap
from thalweg.check.threshold import Bound
from thalweg.check.witness import conjugate_value, into_domain
from thalweg.core.duals.multipliers import natural_scales
from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.parts import Part, as_written
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import EPSILON, LONGEST_STEP, Array, all_finite, max_abs, norm
from thalweg.numerics.rounding import BACKWARD_ERROR

_BALANCE_ULPS = 8
_LARGEST_NORMAL = 1e6  # Times the subgradients of the objective.


class DualPoint:
    """The yᵢ of every part at the primal point x.

    A part with no conjugate keeps a subgradient at x, where Fenchel-Young gives its conjugate's
    value. That yᵢ cannot be changed, but may shrink by θ if the part has a known least value: the
    conjugate is convex, and at 0 is at most minus that value.

    `pinned` marks the entries of Σ Aᵢᴴyᵢ that a projection has
    sent to 0, which floats can do only to within rounding.
    """

    def __init__(
        self, problem: Problem, x: Array, duals: list[Array], pinned: Array | None = None
    ) -> None:
        self.problem, self.x, self.duals, self.pinned = problem, x, duals, pinned

    @cached_property
    def pulls(self) -> list[Array]:
        """Each Aᵢᴴyᵢ."""
        return [part.pull(y, self.x) for part, y in self._pairs]

    def rounding(self, absorber: int | None = None) -> Array:
        """How far rounding can leave each entry of Σ Aᵢᴴyᵢ from 0.

        A sum this small is exactly 0 for matrices whose columns differ from the given ones by a
        few units in the last place.
        """
        return _BALANCE_ULPS * EPSILON * self.scale(absorber)

    def scale(self, absorber: int | None = None) -> Array:
        """The magnitudes that are added up in each entry of Σ Aᵢᴴyᵢ."""
        total = np.zeros(self.x.shape)
        for index, (part, y) in enumerate(self._pairs):
            if index == absorber:
                continue
            if part.matrix is None:
                total += np.abs(y) if part.outer.is_separable else norm(y)
            else:
                sums = part.matrix.column_sums
                shape = self.x.shape if sums.size == self.x.size else (-1, 1)
                total += sums.reshape(shape) * max_abs(y)
        return total

    def share(self, absorber: int | None, theta: float = 1.0) -> Array:
        """−Σ Aᵢᴴyᵢ over the other parts, once those that can be are multiplied by θ."""
        total = np.zeros_like(self.x)
        for index, pull in enumerate(self.pulls):
            if index != absorber:
                total -= theta * pull if theta != 1 and self._scalable[index] else pull
        return total

    def scaled(self, theta: float) -> DualPoint:
        factors = [theta if scalable else 1.0 for scalable in self._scalable]
        duals = [factor * y for factor, y in zip(factors, self.duals, strict=True)]
        point = DualPoint(self.problem, self.x, duals, self.pinned)
        point.pulls = [factor * pull for factor, pull in zip(factors, self.pulls, strict=True)]
        point._scalable = self._scalable
        return point

    def fits(self, absorber: int, theta: float) -> bool:
        """Whether the absorber's conjugate is finite at its share."""
        share = self.share(absorber, theta)
        if self.pinned is not None:
            share[self.pinned] = 0.0
        return math.isfinite(conjugate_value(self.problem.parts[absorber], share))

    def bound(self, absorber: int | None = None) -> Bound | None:
        """The checker's duality gap, or None where the point is not dual feasible."""
        parts, duals, share = self.problem.parts, list(self.duals), self.share(absorber)
        pinned = np.ones(self.x.shape, bool) if absorber is None else self.pinned
        if pinned is not None:
            leftover = np.abs(share[pinned])
            if leftover.any() and np.any(leftover > BACKWARD_ERROR * self.scale(absorber)[pinned]):
                return None
            share[pinned] = 0.0
        if absorber is not None:
            if not math.isfinite(conjugate_value(parts[absorber], share)):
                return None
            duals[absorber] = share
        pairs = [as_written(part, y, self.x) for part, y in zip(parts, duals, strict=True)]
        return duality_gap([part for part, _ in pairs], self.x, [y for _, y in pairs])

    @property
    def _pairs(self) -> list[tuple[Part, Array]]:
        return list(zip(self.problem.parts, self.duals, strict=True))

    @cached_property
    def _scalable(self) -> list[bool]:
        """Which yᵢ may shrink. That of a linear term may not, nor one that lives on a simplex."""
        return [
            part.least_value is not None
            if part.conjugate is None
            else not part.is_linear and (part.is_coercive or _may_shrink(part, y))
            for part, y in self._pairs
        ]


def _may_shrink(part: Part, y: Array) -> bool:
    return math.isfinite(conjugate_value(part, 0.999 * y))


def read_duals(parts: Sequence[Part], x: Array, witness: Any) -> dict[int, Array]:
    """What can be read from a witness as duals, by the index of their part."""
    if isinstance(witness, list | tuple) and len(witness) == len(parts):
        offered = dict(enumerate(witness))
    elif isinstance(witness, np.ndarray) and parts:
        offered = {next((i for i, part in enumerate(parts) if part.matrix is not None), 0): witness}
    else:
        return {}
    duals = {
        index: y.astype(image.dtype, copy=False)
        for index, y in offered.items()
        if isinstance(y, np.ndarray) and y.shape == (image := parts[index].image(x)).shape
        if np.can_cast(y.dtype, image.dtype) and all_finite(y)
    }
    normals = [index for index in duals if parts[index].outer._indicated() is not None]
    if normals:
        # Huge normals that cancel each other would hide the objective in their rounding.
        equations = NormalEquations(parts, x, equilibrate=False)
        limit = _LARGEST_NORMAL * natural_scales(equations, x).force
        if any(equations.gains[index] * norm(duals[index]) > limit for index in normals):
            return {index: y for index, y in duals.items() if index not in normals}
    return duals


def guessed_duals(problem: Problem, x: Array, given: dict[int, Array]) -> list[Array] | None:
    """A yᵢ for each part: the given one, a gradient, or what its prox takes of the others' pull."""
    duals: dict[int, Array] = {}
    waiting = []
    for index, part in enumerate(problem.parts):
        if index in given and part.conjugate is not None:
            duals[index] = into_domain(part, given[index])
        elif part.outer.is_smooth:
            duals[index] = part.outer.grad(part.image(x))
        elif part.matrix is None and part.conjugate is not None and part.outer.offers("prox"):
            waiting.append(index)
        elif part.outer.offers("subgrad") and math.isfinite(part.outer(part.image(x))):
            duals[index] = into_domain(part, part.outer.subgrad(part.image(x)))
        else:
            return None
    if waiting and all(map(all_finite, duals.values())):
        pull = -sum((problem.parts[i].pull(y, x) for i, y in duals.items()), np.zeros_like(x))
        step = min((norm(x) or 1.0) / (norm(pull) or 1.0), LONGEST_STEP)
        point = x + step * pull
        for index in waiting:
            before, point = point, problem.parts[index].prox(point, step)
            duals[index] = into_domain(problem.parts[index], (before - point) / step)
    if len(duals) < len(problem.parts):
        return None
    ordered = [duals[index] for index in range(len(problem.parts))]
    return ordered if all(map(all_finite, ordered)) else None
