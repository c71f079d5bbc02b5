"""From a first-order method's answer to the kinks that it lies beside.

An entry zᵢ of an image is at a kink when its dual yᵢ is inside the subdifferential there, which
shows as a prox that is flat around z + ty. The least move of x that puts those entries exactly on
their kinks makes, for instance, the interpolated residuals of a quantile regression 0.
"""

import numpy as np

from thalweg.certificates.by_witness import by_witness
from thalweg.check.witness import read_witness
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.parts import Part
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, max_abs

_INSIDE = 1e-6  # How far inside a dual must be, relative to the largest.


def on_kinks(
    problem: Problem, x: Array, certificate: Certificate, tol: float
) -> tuple[Array, Certificate] | None:
    """The moved point, if the same duals certify it. Only dense data are worth the solve."""
    if certificate.kind != "duality_gap" or x.ndim > 1 or np.iscomplexobj(x):
        return None
    parts = problem.written_parts
    if not any(part.matrix is not None and _has_kinks(part) for part in problem.term_parts):
        return None
    if (duals := read_witness(parts, x, certificate.witness)) is None:
        return None
    moved, is_free, held = x.copy(), np.ones(x.size, bool), []
    for part, y in zip(parts, duals, strict=True):
        if not (_has_kinks(part) and isinstance(y, np.ndarray) and y.any()):
            continue
        is_held, levels = _kinks(part, part.image(x), y)
        if part.matrix is None:
            moved[is_held], is_free[is_held] = levels, False
        else:
            held.append((part.matrix.matrix[is_held], levels))
    if not held or not is_free.any():
        return None
    rows, levels = map(np.concatenate, zip(*held, strict=True))
    moved[is_free] += np.linalg.lstsq(rows[:, is_free], levels - rows @ moved)[0]
    found = by_witness(problem, moved, certificate.witness, tol)
    return (moved, found) if found.claim == Claim.GLOBAL else None


def _has_kinks(part: Part) -> bool:
    is_dense = part.matrix is None or (part.matrix.is_dense and not part.matrix.is_complex)
    outer = part.outer
    return is_dense and outer.is_separable and not outer.is_smooth and outer.offers("prox")


def _kinks(part: Part, z: Array, y: Array) -> tuple[Array, Array]:
    """Which entries are at a kink, and the values of Ax that put them there."""
    size = max_abs(z) or 1.0
    step = size / max_abs(y)
    below, above = (part.outer.prox(z + step * y + side * _INSIDE * size, step) for side in (-1, 1))
    is_held = below == above
    return is_held.ravel(), (below if part.offset is None else below - part.offset)[is_held]
