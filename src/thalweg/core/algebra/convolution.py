"""Infimal convolutions, which are also the conjugates of sums."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from thalweg.core.algebra.inner_solves import (
    accelerated_fixed_point,
    differenced_hvp,
    solve_definite,
    warn_inexact,
)
from thalweg.core.checks import common_shape
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.formula import Formula
from thalweg.core.function import Function
from thalweg.core.set import membership_tolerance
from thalweg.numerics.arrays import EPSILON, Array, all_finite, inner, norm

_SPLIT_ITERATIONS = 20_000
_TUNING_ITERATIONS = 500


class InfimalConvolution(Formula):
    """min over u + v = x of f(u) + g(v)."""

    is_iterative = True

    def __init__(self, f: Function, g: Function) -> None:
        self.f, self.g = self._parts = (f, g)
        self.shape = common_shape(self._parts)
        self.is_convex, self.is_separable = f.is_convex, f.is_separable and g.is_separable
        self.is_increasing = f.is_increasing or g.is_increasing
        self._real_only = f._real_only or g._real_only

    def __repr__(self) -> str:
        return f"infimal_convolution({self.f!r}, {self.g!r})"

    @cached_property
    def is_smooth(self) -> bool:
        return self.gradient_lipschitz is not None

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        known = [L for part in self._parts if (L := part.gradient_lipschitz) is not None]
        return _in_parallel(known) if known else None

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        moduli = [part.strong_convexity or 0.0 for part in self._parts]
        return _in_parallel(moduli) if self.is_convex else None

    def conjugate(self) -> Function:
        return self.f.conjugate() + self.g.conjugate()

    def offers(self, operation: str) -> bool:
        if operation in ("lmo", "conjugate"):
            return all(part.offers(operation) for part in self._parts)
        return self.is_smooth if operation == "hvp" else super().offers(operation)

    def _value(self, x: Array) -> float:
        return self._split(x)[0]

    def _grad(self, x: Array) -> Array:
        return self._subgrad(x) if self.is_smooth else super()._grad(x)

    def _hvp(self, x: Array, v: Array) -> Array:
        return differenced_hvp(self._grad, x, v) if self.is_smooth else super()._hvp(x, v)

    def _subgrad(self, x: Array) -> Array:
        return self._split(x)[1]

    def _lmo(self, g: Array) -> Array:
        if not self.offers("lmo"):
            raise self._lacks("linear oracle")
        return self.f.lmo(g) + self.g.lmo(g)

    def _prox(self, x: Array, step: float) -> Array:
        # Minimising out v leaves f plus the envelope of g, for which this is a gradient step.
        u = accelerated_fixed_point(
            lambda u: self.f.prox(x - self.g.prox(x - u, step), step), x, norm(x), repr(self)
        )
        return u + self.g.prox(x - u, step)

    def _point(self, x: Any) -> Array:
        return self.f._point(self.g._point(x))

    def _split(self, x: Array) -> tuple[float, Array]:
        """The value and a subgradient, by ADMM on u + v = x."""
        if not all_finite(x):
            return math.nan, np.full_like(x, np.nan)
        v, dual = x / 2, np.zeros_like(x)
        step = first_step = norm(x) or 1.0
        for iteration in range(_SPLIT_ITERATIONS):
            u = self.f.prox(x - v + step * dual, step)
            previous, v = v, self.g.prox(x - u + step * dual, step)
            shortfall, moved = x - u - v, norm(v - previous)
            dual = dual + shortfall / step
            size, push = max(norm(x), norm(u), norm(v)), step * norm(dual)
            # A step that keeps shrinking means a multiplier without bound: x is out of reach.
            stuck = step < 1e-28 * first_step
            if stuck or max(norm(shortfall), moved) <= 32 * EPSILON * max(size, push):
                break
            if iteration < _TUNING_ITERATIONS and iteration % 5 == 4 and size and push:
                step *= _rebalancing(norm(shortfall) / size, moved / push)
        else:
            warn_inexact(f"the value of {self!r}", moved / max(size, push))
        if norm(shortfall) > max(membership_tolerance(x) ** 0.5, 1e3 * EPSILON) * size:
            return math.inf, np.full_like(x, np.nan)
        return self.f(u) + self.g(v) + inner(dual, shortfall), dual

    def _conic(self, form: Form, z: Expression) -> Expression:
        share = form.variable(z.shape)
        return self.f._conic(form, share) + self.g._conic(form, z - share)


class MoreauEnvelope(InfimalConvolution):
    """The infimal convolution of f with g = (m/2)‖·‖² + ⟨c, ·⟩ plus a constant."""

    def __init__(self, f: Function, g: Function, curvature: float, slope: Array | float) -> None:
        super().__init__(f, g)
        self.step, self._offset = 1 / curvature, slope / curvature
        self.is_iterative = f.is_iterative

    def __repr__(self) -> str:
        return f"moreau_envelope({self.f!r}, {self.step:g})"

    @cached_property
    def gradient_lipschitz(self) -> float | None:  # type: ignore[override]
        if self.is_convex:
            return super().gradient_lipschitz
        weak = self.weak_convexity
        return None if weak is None else max(1 / self.step, weak)

    @cached_property
    def weak_convexity(self) -> float | None:
        m = self.f.weak_convexity
        return None if m is None or m * self.step >= 1 else m / (1 - m * self.step)

    def _hvp(self, x: Array, v: Array) -> Array:
        if not (self.is_smooth and self.f.is_smooth and self.f.offers("hvp")):
            return super()._hvp(x, v)
        u = self.f.prox(x + self._offset, self.step)
        return solve_definite(lambda w: w + self.step * self.f.hvp(u, w), self.f.hvp(u, v))

    def _prox(self, x: Array, step: float) -> Array:
        z, total = x + self._offset, self.step + step
        return x + step / total * (self.f.prox(z, total) - z)

    def _split(self, x: Array) -> tuple[float, Array]:
        u = self.f.prox(x + self._offset, self.step)
        return self.f(u) + self.g(x - u), (x + self._offset - u) / self.step


def _in_parallel(constants: list[float]) -> float:
    """Conjugation turns curvatures into their reciprocals, and these add."""
    return 1 / sum(1 / constant for constant in constants) if all(constants) else 0.0


def _rebalancing(primal_error: float, dual_error: float) -> float:
    return 0.5 if primal_error > 10 * dual_error else 2.0 if dual_error > 10 * primal_error else 1.0
