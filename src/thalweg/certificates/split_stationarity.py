"""Stationarity of f + Σ gᵢ(Aᵢx + bᵢ), when the gᵢ have no common prox.

For any yᵢ, the prox uᵢ of gᵢ at zᵢ + yᵢ/σ, with zᵢ = Aᵢx + bᵢ, has the subgradient
vᵢ = yᵢ + σ(zᵢ − uᵢ). So x is stationary when each uᵢ is zᵢ and ∇f(x) + Σ Aᵢᴴvᵢ is 0, both to within
what a relative change of `tol` in x and in the objective's gradients could account for.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from thalweg.certificates.dual_point import read_duals
from thalweg.certificates.proximal import largest_curvature
from thalweg.certificates.units import ROUNDING, Residual, SecondLook
from thalweg.core.algebra.linear import Linear
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.duals.multipliers import Scales, has_responses, multiplier_steps, natural_scales
from thalweg.core.duals.normal_equations import NormalEquations, applied
from thalweg.core.duals.responses import curvature
from thalweg.core.parts import Part
from thalweg.core.problem import Problem
from thalweg.functions.squared_l2 import SquaredL2
from thalweg.numerics.arrays import EPSILON, Array, inner, norm

_SHORTER = 1e-3  # A non-convex prox may jump at the natural step, and stay put at a shorter one.
_POWER_STEPS, _NEWTON_STEPS = 5, 100
_LARGEST_SEARCH = 50_000


class Finding(NamedTuple):
    """A subgradient of each gᵢ, their sum with ∇f, its size, and how far the uᵢ are from the zᵢ."""

    duals: list[Array]
    vector: Array
    imbalance: Residual
    displacement: Residual

    @property
    def worst(self) -> Residual:
        return max(self.imbalance, self.displacement, key=lambda residual: residual.ratio)


class Stationarity:
    """The test at one point, given ∇f, products with its Hessian, and the parts gᵢ."""

    def __init__(
        self,
        parts: Sequence[Part],
        x: Array,
        gradients: Sequence[Array],
        product: Callable[[Array], Array],
        tol: float,
    ) -> None:
        self._equations = NormalEquations(parts, x, equilibrate=False)
        self._x, self._product, self._gradients = x, product, gradients
        self._gradient, self._tol = sum(gradients, np.zeros_like(x)), tol + ROUNDING
        self._force = sum(map(norm, gradients))
        length, force = natural_scales(self._equations, x)
        has_kinks = any(part.outer._indicated() is None for part in parts)
        self._steepest = largest_curvature(product, x, _POWER_STEPS)
        force = max(self._force, self._steepest * length, force if has_kinks else 0.0)
        self._scales = Scales(length, force or length)

    def best(self, hints: Sequence[Array | None], *, search: bool) -> Finding:
        """The finding for the hinted duals; if that fails and `search` is set, for better ones."""
        parts = self._equations.parts
        duals = [
            0 * p.image(self._x) if y is None else y for p, y in zip(parts, hints, strict=True)
        ]
        best = self._find(duals)
        if best.worst.ratio > 1 and not self._force:
            best = min(best, self._find([0 * y for y in duals]), key=lambda one: one.worst.ratio)
        if search and best.worst.ratio > 1 and self._x.size <= _LARGEST_SEARCH:
            for found in map(self._find, self._estimates(duals)):
                best = min(best, found, key=lambda finding: finding.worst.ratio)
                if best.worst.ratio <= 1:
                    break
        return best

    def _estimates(self, duals: list[Array]) -> Iterator[list[Array]]:
        """The duals of a proximal gradient step from x, whose prox is found by multipliers."""
        x, (length, force) = self._x, self._scales
        model = Part(Linear(self._gradient)), Part(force / length * SquaredL2(), offset=-x)
        equations = NormalEquations([*self._equations.parts, *model], x, equilibrate=False)
        hints = [y if norm(y) * gain < 1e4 * force else None for y, gain in self._with_gains(duals)]
        steps = multiplier_steps(equations, x, [*hints, None, None], 1e3, self._scales)
        for estimate in filter(None, islice(steps, _NEWTON_STEPS)):
            yield estimate.duals[: len(duals)]

    def _with_gains(self, duals: list[Array]) -> Iterator[tuple[Array, float]]:
        return zip(duals, self._equations.gains, strict=True)

    def _find(self, duals: list[Array]) -> Finding:
        x, penalty = self._x, self._scales.penalty
        subgradients, displacement, force, magnitude = [], 0.0, self._force, 0.0
        slackness = 0.0
        for part, (y, gain) in zip(self._equations.parts, self._with_gains(duals), strict=True):
            step = gain**2 / penalty * (1.0 if part.outer.is_convex else _SHORTER)
            image = part.image(x)
            nearest = part.outer.prox(image + step * y, step)
            is_idle = part.outer._indicated() is not None and not y.any()  # 0 is always a normal.
            subgradients.append(v := y if is_idle else (image + step * y - nearest) / step)
            displacement = max(displacement, norm(image - nearest) / gain)
            slackness += abs(inner(v, image - nearest))
            magnitude += (pull := norm(part.pull(v, x)))
            if part.outer._indicated() is None:
                force, magnitude = force + pull, magnitude + gain * norm(image) / step
        vector = self._gradient + self._equations.pull(subgradients)
        size = norm(vector)
        along = abs(inner(vector / size, self._product(vector / size))) if size > 0 else 0.0
        allowed = self._tol * (force + along * norm(x)) + ROUNDING * self._steepest * norm(x)
        # Huge duals that cancel, or a short step, could hide a gradient in their rounding.
        imbalance = Residual(size + EPSILON * magnitude, allowed)
        reach = self._tol * norm(x) + ROUNDING * self._scales.length
        found = Finding(subgradients, vector, imbalance, Residual(displacement, reach))
        return found if found.worst.ratio > 1 else self._at_second_look(found, slackness)

    def _at_second_look(self, found: Finding, slackness: float) -> Finding:
        pairs = zip(self._equations.parts, found.duals, strict=True)
        pulls = (part.pull(v, self._x) for part, v in pairs)
        imbalance = self._second_look(found.vector, pulls, slackness)
        return found if imbalance.ratio <= 1 else found._replace(imbalance=imbalance)

    @cached_property
    def _second_look(self) -> SecondLook:
        return SecondLook(self._x, self._gradients, self._product, self._tol)


def needs_splitting(problem: Problem) -> bool:
    """Whether splitting can take the problem, and a proximal gradient step is not at hand."""
    if problem.constraints or not has_responses(problem.parts):
        return False
    simple = problem.simple
    if not simple.offers("prox"):
        return True
    kinked = [part for part in problem.parts if not part.outer.is_smooth]
    if len(kinked) == 1 and kinked[0].matrix is None and kinked[0].conjugate is None:
        return False  # Splitting would only run the same inner solve more often.
    return simple.is_convex and simple._is_iterative_for(problem.like.shape)


def split_certificate(
    problem: Problem, x: Array, tol: float, witness: Any, *, search: bool
) -> Certificate:
    """Claim `stationary` if the parts have subgradients at x that cancel."""
    hinted = read_duals(problem.parts, x, witness)
    kinked = [index for index, part in enumerate(problem.parts) if not part.outer.is_smooth]
    gradients, product = smooth_model(problem.parts, x, problem.bounds)
    test = Stationarity([problem.parts[index] for index in kinked], x, gradients, product, tol)
    found = test.best([hinted.get(index) for index in kinked], search=search)
    claim = Claim.STATIONARY if found.worst.ratio <= 1 else Claim.NONE
    return Certificate(claim, "stationarity", *found.worst, witness=found.vector)


def smooth_model(
    parts: Sequence[Part], x: Array, bounds: tuple[Array, Array] | None
) -> tuple[list[Array], Callable[[Array], Array]]:
    """The gradient of each smooth part, and products with the Hessian of their sum."""
    smooth = [part for part in parts if part.outer.is_smooth]
    gradients = [part.pull(part.outer.grad(part.image(x)), x) for part in smooth]
    weights = [
        curvature(p.outer, p.image(x), bounds if p.matrix is None and p.offset is None else None)
        for p in smooth
    ]

    def product(v: Array) -> Array:
        pairs = zip(smooth, weights, strict=True)
        pulls = (part.pull(applied(weight, part.push(v)), x) for part, weight in pairs)
        return np.nan_to_num(sum(pulls, np.zeros_like(x)), posinf=0.0, neginf=0.0)

    return gradients, product
