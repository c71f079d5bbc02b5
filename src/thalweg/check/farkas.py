"""A proof that no point is feasible (Farkas 1902; Rockafellar 1970, §22).

Let Cᵢ be a set, or the domain of a term, and σᵢ its support function. Every feasible x has
⟨yᵢ, Aᵢx + bᵢ⟩ ≤ σᵢ(yᵢ). When Σ Aᵢᴴyᵢ = 0 these add up to Σ ⟨yᵢ, bᵢ⟩ − σᵢ(yᵢ) ≤ 0, so a positive
margin on the left is a contradiction.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from thalweg.check.balance import dual_residual
from thalweg.check.feasibility import image_allowance
from thalweg.check.witness import conjugate_value, read_witness
from thalweg.core.algebra.indicator import Indicator
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.parts import Part
from thalweg.numerics.arrays import EPSILON, Array, inner


def domains_of(parts: Sequence[Part]) -> dict[int, Part]:
    """The parts that can rule a point out, by their index, as the indicators of their domains."""
    domains = {index: part.outer._domain() for index, part in enumerate(parts)}
    return {
        index: replace(parts[index], outer=Indicator(C))
        for index, C in domains.items()
        if C is not None
    }


def farkas_certificate(parts: Sequence[Part], x: Array, witness: Any) -> Certificate | None:
    """The proof, if its margin is beyond rounding at x, the best point found; otherwise None.

    The witness has a yᵢ for each term with a restricted domain, and then for each set.
    """
    limits = list(domains_of(parts).values())
    if not isinstance(witness, list | tuple) or (read := read_witness(limits, x, witness)) is None:
        return None
    duals = [
        y if isinstance(y, np.ndarray) else 0 * p.image(x)
        for p, y in zip(limits, read, strict=True)
    ]
    margin = rounding = 0.0
    terms, sources = np.zeros(x.shape), np.zeros(x.shape)
    for part, y in zip(limits, duals, strict=True):
        if not y.any():
            continue
        if part.conjugate is None or not math.isfinite(support := conjugate_value(part, y)):
            return None
        levels = np.broadcast_to(0.0 if part.offset is None else part.offset, y.shape)
        margin += inner(y, levels) - support
        rounding += inner(np.abs(y), image_allowance(part, x)) + 16 * EPSILON * abs(support)
        terms += part.pull_terms(y, x)
        sources += part.pull_terms(y * _has_level(part, y, levels, support), x)
    if (residual := dual_residual(limits, x, duals, terms, sources)) is None:
        return None
    if not margin > (rounding := rounding + inner(residual, np.abs(x))):
        return None
    note = "the multipliers combine the constraints into a contradiction"
    return Certificate(Claim.NONE, "farkas", margin, rounding, math.inf, duals, note)


def _has_level(part: Part, y: Array, offsets: Array, support: float) -> Array:
    """The entries of y that add to the margin."""
    C = part.outer._indicated()
    if C is None or (box := C._bounds()) is None:
        return np.asarray(support != 0 or np.any(offsets * y))
    return np.asarray(np.where(y > 0, box[1], box[0]) != offsets)
