"""The duality gap of Σ fᵢ(zᵢ), with zᵢ = Aᵢx + bᵢ.

For any yᵢ, fᵢ(z) ≥ ⟨yᵢ, z⟩ − fᵢ*(yᵢ) (Fenchel's inequality; Rockafellar 1970, §31). When
Σ Aᵢᴴyᵢ = 0, the right sides add up to a number that does not depend on x, and so is a lower bound.
It lies below the value at x by Σ fᵢ(zᵢ) + fᵢ*(yᵢ) − ⟨yᵢ, zᵢ⟩.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thalweg.check.balance import dual_residual
from thalweg.check.feasibility import image_allowance
from thalweg.check.threshold import Bound
from thalweg.check.witness import Dual, Tangent, as_witness, conjugate_value
from thalweg.core.algebra.domains import without_rounding
from thalweg.core.parts import Part
from thalweg.numerics.arrays import Array, inner, max_abs

_ORDINARY_SIZE = 1e6  # The rounding of entries of x up to this size counts as that of the data.


class Share(NamedTuple):
    """One part's y, the magnitudes that add up to it, and its share of the gap.

    `data` sums the magnitudes in that share which do not grow with x.
    """

    y: Array
    y_terms: Array
    gap: float
    data: float


def duality_gap(parts: Sequence[Part], x: Array, duals: Sequence[Dual]) -> Bound | None:
    """The bound at a feasible x; None if the duals are not feasible."""
    shares = [_share(part, x, y) for part, y in zip(parts, duals, strict=True)]
    if not math.isfinite(gap := sum(share.gap for share in shares)):
        return None
    terms, of_objective = np.zeros(x.shape), np.zeros(x.shape)
    data = own_data = 0.0
    for part, share in zip(parts, shares, strict=True):
        is_term = part.outer._indicated() is None
        total = of_objective if is_term else terms
        total += part.pull_terms(share.y_terms, x)
        offsets = 0.0 if part.offset is None else float(np.sum(share.y_terms * np.abs(part.offset)))
        data += share.data + offsets
        own_data += share.data + offsets if is_term else 0.0
    terms += of_objective
    ys = [share.y for share in shares]
    del shares, share  # On a large problem, the check sets the peak of memory.
    if (residual := dual_residual(parts, x, ys, terms, of_objective)) is None:
        return None
    magnitude = data + inner(terms, np.abs(x))
    # Neither huge multipliers nor a point that has run away may widen the threshold.
    force = float(of_objective.sum())
    excused = min(magnitude, own_data + force * max_abs(x))
    shown = [y if isinstance(y, Tangent) else one for y, one in zip(duals, ys, strict=True)]
    witness = as_witness(parts, shown)
    return Bound(
        gap + inner(residual, np.abs(x)),
        magnitude,
        witness,
        excused=excused,
        data=data + _ORDINARY_SIZE * force,
    )


def _share(part: Part, x: Array, y: Dual) -> Share:
    z, outer = part.image(x), part.outer
    if isinstance(y, Tangent):
        return _tangent_share(part, z, y.point, None)
    if y is None or _is_gradient(part, z, y) or part.conjugate is None:
        return _tangent_share(part, z, z, y)
    if (
        (C := outer._indicated()) is not None
        and (box := C._bounds()) is not None
        and np.isrealobj(y)
    ):
        # Row by row, so that a violation is weighed by its multiplier and offsets no slack.
        levels = np.where(y > 0, box[1], np.where(y < 0, box[0], 0.0))
        size = np.abs(y)
        return Share(y, size, inner(size, np.abs(levels - z)), inner(size, np.abs(levels)))
    value = 0.0 if C is not None else _value(part, x, z)
    conjugate = conjugate_value(part, y)
    data = abs(value) + abs(conjugate) + (inner(np.abs(y), np.abs(z)) if C and C.is_bounded else 0)
    return Share(y, np.abs(y), abs(value + conjugate - inner(y, z)), data)


def _is_gradient(part: Part, z: Array, y: Array) -> bool:
    """A quadratic needs no conjugate at its own gradient, which spares a factorisation."""
    return part.is_linear or (part.outer.is_quadratic and np.array_equal(y, part.outer.grad(z)))


def _tangent_share(part: Part, z: Array, point: Array, wanted: Array | None) -> Share:
    """With g a subgradient at a point u, f*(g) = ⟨g, u⟩ − f(u), so no conjugate is needed.

    If f ≥ m is known, θ·g serves too: f* is convex, and at most −m at 0.
    """
    outer = part.outer
    if outer._indicated() is not None or not outer.offers("subgrad"):
        zero = np.zeros_like(z)
        return Share(zero, np.abs(zero), 0.0 if outer._indicated() else math.inf, 0.0)
    slope, gap, data = outer.subgrad(point), 0.0, 0.0
    terms = np.abs(slope) if (given := outer._gradient_terms(point)) is None else given
    if point is not z:
        here, there = outer(z), outer(point)
        gap = abs(here - there - inner(slope, z - point))
        data = abs(here) + abs(there) + inner(terms, np.abs(z - point))
    elif wanted is not None and part.least_value is not None and slope.any():
        theta = min(max(inner(wanted, slope) / inner(slope, slope), 0.0), 1.0)
        slope, terms, gap = (
            theta * slope,
            theta * terms,
            (1 - theta) * (outer(z) - part.least_value),
        )
    return Share(slope, terms, gap, data)


def _value(part: Part, x: Array, z: Array) -> float:
    """f(z), where rounding in Ax + b may have taken z just out of the domain."""
    if math.isfinite(value := part.outer(z)):
        return value
    return part.outer(without_rounding(z, part.outer, image_allowance(part, x)))
