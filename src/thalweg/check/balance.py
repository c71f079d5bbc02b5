"""Whether the duals yᵢ satisfy Σ Aᵢᴴyᵢ = 0, under the rule for rounding."""

from collections.abc import Sequence

import numpy as np

from thalweg.core.parts import Part
from thalweg.numerics.arrays import EPSILON, Array, max_abs
from thalweg.numerics.rounding import BACKWARD_ERROR, SECOND_SCALE

_LEAST_VISIBLE = 1e-6


def dual_residual(
    parts: Sequence[Part], x: Array, duals: Sequence[Array], terms: Array, sources: Array
) -> Array | None:
    """|Σ Aᵢᴴyᵢ| if that counts as 0, and otherwise None.

    `terms` is Σ|Aᵢ|ᵀ|yᵢ|, and `sources` is the share of it that the proof is about: that of the
    objective, or of the rows whose levels contradict each other.
    """
    residual = np.abs(sum(part.pull(y, x) for part, y in zip(parts, duals, strict=True)))
    excess = residual - BACKWARD_ERROR * terms
    if not (excess.max() <= 0 or np.all(excess <= SECOND_SCALE * _second_scale(parts, x, duals))):
        return None
    # Huge multipliers on dependent rows cancel each other, and could hide the sources in their
    # rounding.
    hidden = (residual + EPSILON * terms) / _LEAST_VISIBLE
    if np.all(hidden <= sources):
        return residual
    columns = column_sizes(parts, x)
    return residual if max_abs(hidden / columns) <= max_abs(sources / columns) else None


def _second_scale(parts: Sequence[Part], x: Array, duals: Sequence[Array]) -> Array:
    """Σᵢ|Aᵢⱼ|·‖yᵢ‖∞, over the parts whose dual mixes its entries."""
    scale = np.zeros(x.shape)
    for part, y in zip(parts, duals, strict=True):
        if part.matrix is not None:
            scale += part.column_sums(x) * max_abs(y)
        elif not part.outer.is_separable:
            scale += max_abs(y)
    return scale


def column_sizes(parts: Sequence[Part], x: Array) -> Array:
    """Σᵢ|Aᵢⱼ| over all the matrices, or else 1. It makes a comparison free of the units of x."""
    sums = sum((part.column_sums(x) for part in parts), np.zeros(x.shape))
    return np.where(sums > 0, sums, 1.0)
