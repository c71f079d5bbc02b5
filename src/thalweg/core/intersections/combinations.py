"""The nearest conic or convex combination of some points, by finite active-set methods."""

import numpy as np

from thalweg.numerics.arrays import EPSILON, Array, max_abs, norm


def nearest_weights(points: Array, x: Array, *, convex: bool) -> Array:
    """The w ≥ 0 that minimises ‖w·points − x‖; if `convex`, with Σ w = 1.

    This is Lawson and Hanson's method for a cone, and Wolfe's for a hull.
    """
    weights = _first_guess(points, x, convex)
    face, visited = np.flatnonzero(weights), set()
    while face.tobytes() not in visited:  # Only rounding can bring a face back.
        visited.add(face.tobytes())
        _descend_within(face, points, x, weights, convex)
        nearest = weights @ points
        edges = points - nearest if convex else points
        gains = np.where(weights > 0, 0.0, edges @ (x - nearest))
        best = np.argmax(gains)
        if gains[best] <= 2 * EPSILON * norm(edges[best]) * (norm(x) + norm(weights @ abs(points))):
            break
        face = np.append(np.flatnonzero(weights), best)
    return weights


def _first_guess(points: Array, x: Array, convex: bool) -> Array:
    """SciPy's compiled solver is usually right, but can be far off where gradients tie at 0."""
    from scipy.optimize import nnls

    columns, target = points.T, x
    if convex:
        offsets = (points - x).T
        columns = np.vstack([offsets / (max_abs(offsets) or 1.0), np.ones(len(points))])
        target = np.append(np.zeros(x.size), 1.0)
    try:
        weights, _ = nnls(columns, target, maxiter=10 * max(columns.shape))
    except RuntimeError:
        return np.eye(1, len(points))[0]
    return np.asarray(weights / weights.sum() if convex else weights)


def _descend_within(face: Array, points: Array, x: Array, weights: Array, convex: bool) -> None:
    """Move the weights towards the best fit by the face's points, dropping those that reach 0."""
    while face.size:
        target, current = _best_fit(points[face], x, convex), weights[face]
        if (negative := np.flatnonzero(target < 0)).size == 0:
            weights[face] = target
            return
        fractions = current[negative] / (current - target)[negative]
        weights[face] = np.maximum(current + fractions.min() * (target - current), 0.0)
        leaving = face[negative[np.argmin(fractions)]]
        weights[leaving], face = 0.0, face[face != leaving]


def _best_fit(points: Array, x: Array, convex: bool) -> Array:
    if not convex:
        return least_squares(points.T, x)
    along = least_squares((points[1:] - points[0]).T, x - points[0])
    return np.append(1 - along.sum(), along)


def least_squares(matrix: Array, target: Array) -> Array:
    """The shortest best fit, by pivoted QR, which is several times quicker than an SVD."""
    from scipy.linalg import lstsq

    if not matrix.size:
        return np.zeros(matrix.shape[1])
    cutoff = max(matrix.shape) * EPSILON
    return np.asarray(lstsq(matrix, target, cutoff, check_finite=False, lapack_driver="gelsy")[0])
