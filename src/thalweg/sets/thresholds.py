"""Thresholds, selections and norms of plain arrays, shared by sets and functions."""

import math

import numpy as np

from thalweg.core.arrays import Array, norm

_SORTED_SIZE = 30_000  # Up to here a sort takes a fraction of a millisecond, and needs no Numba.
_STRIDE = 61


def project_simplex(values: Array, total: float) -> Array:
    """The nearest non-negative array that sums to `total`, in expected linear time."""
    flat = values.ravel()
    if total == 0:
        return np.zeros(values.shape)
    if flat.size > _SORTED_SIZE:
        # A sample's threshold is below the true one, and usually rules out nearly every entry.
        contending = flat >= simplex_threshold(flat[::_STRIDE], total)
        if np.count_nonzero(contending) <= flat.size // 16:
            nearest, chosen = np.zeros(flat.size), np.flatnonzero(contending)
            nearest[chosen] = project_simplex(flat[chosen], total)
            return nearest.reshape(values.shape)
    nearest = flat - flat.max()  # Exact for the entries that matter, however large they are.
    nearest -= simplex_threshold(nearest, total)
    np.clip(nearest, 0.0, math.inf, out=nearest)
    nearest *= total / nearest.sum()
    return nearest.reshape(values.shape)


def simplex_threshold(values: Array, total: float) -> float:
    """The level τ with Σ max(valueᵢ − τ, 0) = total, for a float64 vector."""
    if values.size <= _SORTED_SIZE:
        descending = np.sort(values)[::-1]
        top = descending[0]
        return float(top + np.max((np.cumsum(descending - top) - total) / _counts(values.size)))
    from thalweg.kernels.threshold import excess_over

    values, sample = np.ascontiguousarray(values), values[::_STRIDE]
    level = simplex_threshold(sample, total * sample.size / values.size)
    # Newton's method on a convex, piecewise linear function: after one step the count only falls.
    counts = [values.size + 2, values.size + 1]
    while len(counts) <= 3 or counts[-1] < counts[-2]:
        excess, count = excess_over(values, level)
        if not count:
            break
        level += (excess - total) / count
        counts.append(count)
    return level


def _counts(size: int) -> Array:
    return np.arange(1.0, size + 1)


def largest_indices(values: Array, count: int) -> Array:
    """The indices of the `count` largest entries of a real vector, in no order, by selection."""
    if not 0 < count < values.size:
        return np.arange(min(count, values.size))
    if values.size > _SORTED_SIZE and count * _STRIDE * 16 <= values.size:
        floor = np.partition(values[::_STRIDE], -count)[-count]
        above = np.flatnonzero(values > floor)
        if above.size >= count:
            return above[np.argpartition(values[above], -count)[-count:]]
        return np.concatenate([above, np.flatnonzero(values == floor)[: count - above.size]])
    return np.argpartition(values, -count)[-count:]


def isotonic(values: Array, *, increasing: bool = True) -> Array:
    """The nearest monotone vector, by pooling adjacent violators in linear time."""
    from scipy.optimize import isotonic_regression

    return np.asarray(isotonic_regression(values, increasing=increasing).x)


def phases(x: Array) -> Array:
    """x/|x| entry by entry, and 0 where x is."""
    return np.asarray(np.sign(x))


def lp_norm(x: Array, p: float) -> float:
    """The ℓp norm of all the entries, safe from overflow."""
    if p == 2:
        return norm(x)
    magnitudes = np.abs(x)
    if p == 1:
        return float(magnitudes.sum())
    largest = float(magnitudes.max(initial=0.0))
    if p == math.inf or not 0 < largest < math.inf:
        return largest
    return largest * float(np.sum((magnitudes / largest) ** p)) ** (1 / p)


def dual_exponent(p: float) -> float:
    """The q with 1/p + 1/q = 1."""
    return math.inf if p == 1 else 1.0 if p == math.inf else p / (p - 1)
