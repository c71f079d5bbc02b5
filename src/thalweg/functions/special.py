"""Entrywise special functions. SciPy's are imported on first use, which keeps start-up quick."""

import math

import numpy as np

from thalweg.numerics.arrays import Array


def sigmoid(x: Array) -> Array:
    """1/(1 + exp(−x)), which is right even where the exponential overflows."""
    return 1 / (1 + np.exp(-x))


def x_log_x(x: Array) -> Array:
    """x·log x for x ≥ 0, with the value 0 at 0."""
    return x * np.log(np.where(x == 0, 1.0, x))


def exponential_root(z: Array, weight: float) -> Array:
    """The u for which u + weight·exp(u) = z."""
    from scipy.special import wrightomega

    omega = wrightomega(z + math.log(weight))
    # The two forms are equal; each avoids the other's cancellation.
    return np.where(omega > 1, np.log(omega / weight), z - omega)
