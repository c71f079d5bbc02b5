"""A proof that the objective is unbounded below, or never reaches its infimum.

A convex f has f(z + tw) ≤ f(z) + t·f∞(w) for t ≥ 0, where the recession function f∞ is the support
function of the domain of f* (Rockafellar 1970, §8 and §13). So Σ fᵢ∞(Aᵢd) < 0 makes the objective
fall for ever along d from a feasible point. If the sum is 0 and some strictly convex fᵢ has
Aᵢd ≠ 0, every point has a lower one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from thalweg.check.balance import column_sizes
from thalweg.check.feasibility import image_allowance
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.parts import Part
from thalweg.numerics.arrays import Array, all_finite, inner, max_abs
from thalweg.numerics.rounding import BACKWARD_ERROR

_LEAST_SLOPE = 1e-9  # Of the steepest possible: a huge move at no cost could hide a violation.


class Slope(NamedTuple):
    """fᵢ∞(Aᵢd), and for a linear term the magnitudes of its cost on x."""

    value: float
    costs: Array | float = 0.0


def ray_certificate(parts: Sequence[Part], x: Array, witness: Any) -> Certificate | None:
    """The proof that the objective falls for ever from the feasible x; None if it does not hold."""
    if (d := _as_direction(witness, x)) is None:
        return None
    slopes = [_slope(part, d) for part in parts]
    value, columns = sum(slope.value for slope in slopes), column_sizes(parts, x)
    costs = sum((slope.costs for slope in slopes), np.zeros(x.shape)) * (d != 0)
    terms = inner(costs, np.abs(d)) + sum(abs(slope.value) for slope in slopes)
    least = BACKWARD_ERROR * terms + _LEAST_SLOPE * max_abs(costs / columns) * max_abs(d * columns)
    if not value < -least:
        return None
    note = "the objective falls for ever along the witness, which keeps x feasible"
    return Certificate(Claim.NONE, "ray", float(value), -least, witness=d, note=note)


def is_never_attained(parts: Sequence[Part], d: Array) -> bool:
    """Whether a move along d lowers the objective from every feasible point."""
    moves = [replace(part, offset=None) for part in parts]
    is_strict = any(
        part.outer._unscaled()[1]._is_strictly_convex
        and np.any(np.abs(part.push(d)) > 1e3 * image_allowance(part, d))
        for part in moves
    )
    return is_strict and sum(_slope(part, d).value for part in parts) <= 0


def _as_direction(witness: Any, x: Array) -> Array | None:
    is_array = isinstance(witness, np.ndarray) and np.can_cast(witness.dtype, x.dtype)
    return witness if is_array and witness.shape == x.shape and all_finite(witness) else None


def _slope(part: Part, d: Array) -> Slope:
    part, outer = replace(part, offset=None), part.outer
    w, slack = part.push(d), image_allowance(part, d)
    if (C := outer._indicated()) is not None:
        cone = C._recession_cone()
        return Slope(0.0 if cone is not None and cone._is_within(w, slack) else math.inf)
    if np.all(np.abs(w) <= slack):
        return Slope(0.0)
    if outer.is_quadratic:
        return _quadratic_slope(part, d, w)
    if outer._is_homogeneous:
        value = outer(w)
    elif part.conjugate is not None and (domain := part.conjugate._domain()) is not None:
        value = (
            domain.support(np.where(np.abs(w) <= slack, 0, w))
            if domain.offers("support")
            else math.inf
        )
    else:
        return Slope(math.inf)
    return Slope(value)


def _quadratic_slope(part: Part, d: Array, w: Array) -> Slope:
    """½zᵀQz + cᵀz has the slope cᵀw where Qw = 0, and grows without limit elsewhere."""
    outer, zero = part.outer, np.zeros_like(w)
    c, bend = outer.grad(zero), np.abs(outer.hvp(zero, w))
    if bend.any():
        terms = outer._gradient_terms(w)
        at_zero = outer._gradient_terms(zero)
        if terms is None or at_zero is None or np.any(bend > BACKWARD_ERROR * (terms - at_zero)):
            return Slope(math.inf)
    return Slope(inner(c, w), part.pull_terms(c, d))
