"""Whether a point is in the sets, under the rule for rounding.

Ax + b lies in C when a member of C differs from it by no more than a change of A and b by 1e-12,
entry by entry, could cause (Oettli and Prager 1964).
"""

from collections.abc import Sequence

from thalweg.core.parts import Part
from thalweg.numerics.arrays import Array, all_finite
from thalweg.numerics.rounding import row_allowance


def image_allowance(part: Part, x: Array) -> Array:
    """How far each entry of Ax + b may be moved."""
    terms = part.image_terms(x)
    return row_allowance(terms, part.row_sums(terms), x)


def first_violated(parts: Sequence[Part], x: Array) -> Part | None:
    """The first indicator whose set does not hold its image of x; None if x is feasible."""
    for part in parts:
        if (C := part.outer._indicated()) is None:
            continue
        image = part.image(x)
        if not (all_finite(image) and C._is_within(image, image_allowance(part, x))):
            return part
    return None
