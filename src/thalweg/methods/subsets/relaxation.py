"""Lower bounds from the ridge term, by the perspective relaxation.

For any vector a, let vⱼ = (zⱼᵀa)²/ridgeⱼ. By duality, no support S has a loss below
(aᵀy)² / (‖a‖² + Σ_{j∈S} vⱼ). The sum is greatest on the largest vⱼ, which bounds all supports of a
node at once. The bound is true for every a; the work here only looks for a good one.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from thalweg.core.support_fit import SupportFit
from thalweg.methods.subsets.tree import Node
from thalweg.numerics.arrays import Array

_ROUNDS, _STEPS = 4, 12
_SAFETY = 1 - 1e-12


class Relaxation(NamedTuple):
    """Lower bounds on a node's subsets."""

    bound: float
    bounds_with: Array  # On those that hold each candidate.
    favourite: int  # The place of the candidate that the relaxed fit leans on most.
    work: int


def relax(node: Node, fit: SupportFit) -> Relaxation:
    """Bound a node that has more candidates than room; `fit` is that of its fixed columns."""
    columns, room = fit.columns, node.room
    dual = fit.residual[: columns.n_rows]
    chosen, shares, leaning = np.empty(0, np.intp), np.empty(0), np.empty(0)
    best = Relaxation(0.0, np.zeros(len(node.candidates)), 0, 0)
    for turn in range(_ROUNDS + 1):
        products = columns.products(dual)
        fixed, values = (
            (products[indices] / columns.ridge_rows[indices]) ** 2
            for indices in (fit.support, node.candidates)
        )
        ranking = np.argsort(-values)
        top = values[ranking[:room]]
        numerator = _SAFETY * float(dual @ columns.target) ** 2
        others = dual @ dual + fixed.sum() + top[:-1].sum() + np.finfo(float).tiny
        bounds = np.maximum(best.bounds_with, numerator / (others + np.minimum(values, top[-1])))
        favourite = chosen[leaning.argmax()] if turn else ranking[0]
        best = Relaxation(float(bounds.min()), bounds, int(favourite), 0)
        if turn < _ROUNDS:
            kept = shares > 1e-3
            fresh = np.setdiff1d(ranking[: 3 * room + 10], chosen[kept])
            chosen = np.append(chosen[kept], fresh)
            shares = np.append(shares[kept], np.full(len(fresh), 0.1))
            dual, shares, leaning = _relaxed_fit(fit, node.candidates[chosen], shares, room)
    return best._replace(work=_ROUNDS * (2 * columns.n_entries + 2_000_000))


def _relaxed_fit(
    fit: SupportFit, indices: Array, shares: Array, room: int
) -> tuple[Array, Array, Array]:
    """Let each column in by a share in [0, 1], which divides its ridge; the shares sum to `room`.

    Fitting and sharing out alternate. Returns the residual, the shares, and the roots of the
    columns' penalties.
    """
    columns = fit.columns
    vectors, _ = fit.remainders(indices)
    gram, slopes, roots = vectors.T @ vectors, fit.residual @ vectors, columns.ridge_rows[indices]
    for _ in range(_STEPS):
        _, coef, failed = lapack.dposv(gram + np.diag(roots**2 / shares + 1e-13), slopes)
        coef = np.zeros_like(slopes) if failed else coef
        leaning = np.abs(coef) * roots + np.finfo(float).tiny
        shares = np.maximum(_share_out(leaning, room), 1e-9)
    return (fit.residual - vectors @ coef)[: columns.n_rows], shares, leaning


def _share_out(sizes: Array, total: int) -> Array:
    """Shares min(1, c·size) that sum to `total`."""
    tails = np.cumsum(np.sort(sizes))[::-1][:total]
    level = np.min(tails / np.arange(total, 0, -1))
    return np.asarray(np.minimum(sizes, level) / level)
