"""Leaving a stationary point by dropping a column, adding one, or both, while refitting the rest.

Coordinate descent cannot see these moves among correlated columns. They are scored on the loss plus
the tangent of the penalty, which lies above a concave one. With A the inverse Gram matrix of the
support, dropping column i costs wᵢ²/(2Aᵢᵢ), and a candidate acts by what the rest do not explain.
"""

from typing import NamedTuple

import numpy as np

from thalweg.core.arrays import Array
from thalweg.kernels.gram_descent import best_exchange

_INDEPENDENT = 1e-6  # The least share of its variance that a newcomer must add to the support.


class Support(NamedTuple):
    """The columns in the model."""

    coef: Array
    gram: Array
    savings: Array  # What each one's penalty exceeds its tangent by, at 0


class Candidates(NamedTuple):
    """Columns that may enter."""

    correlations: Array
    variances: Array
    products: Array  # With the support: its columns × candidates
    slopes: Array  # Of their penalties at 0; infinite for those that are in the support


class Move(NamedTuple):
    """New coefficients for the support, and `entry` for one candidate, unless that is 0."""

    gain: float
    coef: Array
    candidate: int
    entry: float


def best_move(
    support: Support, candidates: Candidates, knee: float, end: float, positive: bool
) -> Move | None:
    """The move that promises most; None if the support is singular."""
    try:
        inverse = np.linalg.inv(support.gram)
    except np.linalg.LinAlgError:
        return None
    pivots = inverse.diagonal().copy()
    if pivots.min() <= 0 or _INDEPENDENT * np.max(pivots * support.gram.diagonal()) > 1:
        return None
    fits, forces = inverse @ candidates.products, support.coef / pivots
    gain, dropped, added, entry = best_exchange(
        fits,
        pivots,
        forces,
        support.savings - forces * support.coef / 2,
        candidates.correlations,
        candidates.variances - np.einsum("ij,ij->j", fits, candidates.products),
        np.where(candidates.slopes < np.inf, _INDEPENDENT * candidates.variances, np.inf),
        candidates.slopes,
        knee,
        end,
        positive,
    )
    coef = support.coef - entry * fits[:, added]
    if dropped >= 0:
        coef -= coef[dropped] / pivots[dropped] * inverse[dropped]
        coef[dropped] = 0.0
    return Move(gain, np.maximum(coef, 0.0) if positive else coef, added, entry)
