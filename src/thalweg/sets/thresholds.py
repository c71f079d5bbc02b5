"""Thresholds, selections and norms of plain arrays, shared by sets and functions."""

import math

import numpy as np

from thalweg.numerics.arrays import Array, Shape, norm

_SORTED_SIZE = 30_000  # Up to here a sort takes a fraction of a millisecond, and needs no Numba.
_STRIDE = 61


def project_simplex(values: Array, total: float) -> Array:
    """The nearest non-negative array that sums to `total`, in expected linear time."""
    flat = values.ravel()
    if total == 0:
        return np.zeros(values.shape)
    if (chosen := _contenders(flat, total)) is not None:
        return scattered(project_simplex(flat[chosen], total), chosen, values.shape)
    return _onto_simplex(flat - flat.max(), total).reshape(values.shape)


def project_l1_ball(x: Array, radius: float) -> Array:
    """The nearest array with Σ |xᵢ| ≤ radius, which is positive; x itself when it is one."""
    magnitudes = np.abs(x).ravel()
    if magnitudes.sum() <= radius:
        return x
    if (chosen := _contenders(magnitudes, radius)) is not None:
        return scattered(project_l1_ball(x.flat[chosen], radius), chosen, x.shape)
    magnitudes -= magnitudes.max()
    shrunk = _onto_simplex(magnitudes, radius)
    if np.iscomplexobj(x) or x.size <= _SORTED_SIZE:
        return np.asarray(np.sign(x) * shrunk.reshape(x.shape))
    from thalweg.kernels.threshold import copy_signs

    copy_signs(shrunk, x.ravel())
    return shrunk.reshape(x.shape)


def _onto_simplex(drops: Array, total: float) -> Array:
    """Project in place. Drops from the largest entry are exact for the entries that matter."""
    drops -= simplex_threshold(drops, total)
    np.clip(drops, 0.0, math.inf, out=drops)
    drops *= total / drops.sum()
    return drops


def _contenders(values: Array, total: float) -> Array | None:
    """The indices that can be above the simplex's threshold, when they are few of very many."""
    if values.size <= _SORTED_SIZE:
        return None
    # A sample's threshold is below the true one, and usually rules out nearly every entry.
    sample = values[::_STRIDE].copy()
    level = simplex_threshold(sample, total)
    if np.count_nonzero(sample >= level) > sample.size // 8:
        return None  # Too many contend, which saves a pass over them all.
    contending = values >= level
    return np.flatnonzero(contending) if np.count_nonzero(contending) <= values.size // 16 else None


def scattered(values: Array, indices: Array, shape: Shape) -> Array:
    """An array of zeros with the values at these flat indices."""
    flat = np.zeros(math.prod(shape), values.dtype)
    flat[indices] = values
    return flat.reshape(shape)


def simplex_threshold(values: Array, total: float) -> float:
    """The level τ with Σ max(valueᵢ − τ, 0) = total, for a float64 vector."""
    if values.size <= _SORTED_SIZE:
        descending = np.sort(values)[::-1]
        top = descending[0]
        levels = (np.cumsum(descending - top) - total) / np.arange(1, values.size + 1)
        return float(top + levels.max())
    from thalweg.kernels.threshold import excess_over

    values, sample = np.ascontiguousarray(values), values[::_STRIDE]
    level = simplex_threshold(sample, total * sample.size / values.size)
    # Newton's method on a convex, piecewise linear function. The first step lands below the root;
    # after that the count falls until the root is reached.
    previous = values.size + 1
    for step in range(values.size):
        excess, count = excess_over(values, level)
        if not 0 < count < previous:
            break
        level += (excess - total) / count
        previous = count if step else previous
    return level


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
