"""The shortest point of a small, dense polyhedron."""

import numpy as np

from thalweg.core.intersections.combinations import nearest_weights
from thalweg.numerics.arrays import Array, norm


def active_rows(rows: Array, excess: Array) -> Array | None:
    """The rows that bind the shortest z with rows·z ≥ excess; None when there is no such z.

    This is Lawson and Hanson's reduction to non-negative least squares, whose residual vanishes
    exactly when the weights are Farkas's proof of emptiness.
    """
    if excess.max() <= 0:
        return excess > 0
    lifted = unit_rows(np.column_stack([rows, excess / excess.max()]))
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    weights = nearest_weights(lifted, target, convex=False)
    residual = norm(weights @ lifted - target)
    return weights > 0 if residual > 1e-13 * (1 + weights.sum()) else None


def unit_rows(A: Array) -> Array:
    """The matrix with rows of length 1. Zero rows stay."""
    lengths = np.hypot.reduce(np.abs(A), axis=1)
    return np.asarray(A / np.where(lengths > 0, lengths, 1.0)[:, None])
