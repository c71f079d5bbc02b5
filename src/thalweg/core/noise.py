"""How much of a computed value is rounding, or noise of any other kind."""

import math

import numpy as np

from thalweg.numerics.arrays import Array


def noise_level(samples: Array, order: int) -> Array:
    """The standard deviation of the noise in equally spaced samples, one to a row.

    Differences of a high order remove the smooth part and leave the noise (Hamming's method).
    """
    differences = np.diff(samples, n=order, axis=0)
    spread: Array = np.hypot.reduce(np.abs(differences), axis=0)
    return spread / math.sqrt(len(differences) * math.comb(2 * order, order))


def inward(x: Array, step: Array, lower: Array | float, upper: Array | float) -> Array:
    """The step, with each entry that would leave the bounds turned round or shortened."""
    above, below = upper - x, x - lower
    fits = (step <= above) & (-step <= below)
    length = np.minimum(np.abs(step), np.maximum(above, below))
    return np.where(fits, step, np.where(above >= below, length, -length))
