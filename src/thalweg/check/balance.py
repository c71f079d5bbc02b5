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
    total, second = np.zeros_like(x), np.zeros(x.shape)
    for part, y in zip(parts, duals, strict=True):
        total += part.pull(y, x)
        if part.matrix is not None:
            second += part.column_sums(x) * max_abs(y)
        elif not part.outer.is_separable:
            second += max_abs(y)
    residual = np.abs(total)
    if not np.all(residual <= BACKWARD_ERROR * terms + SECOND_SCALE * second):
        return None
    # Huge multipliers on dependent rows cancel each other, and could hide the sources in their
    # rounding.
    columns = column_sizes(parts, x)
    hidden = (residual + EPSILON * terms) / columns
    return residual if max_abs(hidden) <= _LEAST_VISIBLE * max_abs(sources / columns) else None


def column_sizes(parts: Sequence[Part], x: Array) -> Array:
    """Σᵢ|Aᵢⱼ| over all the matrices, or else 1. It makes a comparison free of the units of x."""
    sums = sum((part.column_sums(x) for part in parts), np.zeros(x.shape))
    return np.where(sums > 0, sums, 1.0)
