"""The units in which the columns and the target of a least-squares problem have length 1."""

import math
from typing import NamedTuple

import numpy as np

from thalweg.numerics.arrays import EPSILON, Array

_FINEST_RESOLUTION = 1e-12


class Moments(NamedTuple):
    """For each column of [X y], its weighted mean and its length about that mean.

    A mean is an anchor plus an offset, so that a large level costs no digits. With no intercept,
    both are 0.
    """

    weight: float
    anchors: Array
    offsets: Array
    lengths: Array

    def joined(self, other: "Moments") -> "Moments":
        """The moments of both sets of rows together."""
        if not (self.weight and other.weight):
            return self if self.weight else other
        weight = self.weight + other.weight
        apart = (other.anchors - self.anchors) + (other.offsets - self.offsets)
        between = math.sqrt(self.weight / weight * other.weight) * apart
        lengths = np.hypot(np.hypot(self.lengths, other.lengths), between)
        return Moments(weight, self.anchors, self.offsets + other.weight / weight * apart, lengths)


class StandardUnits:
    """Σ weightᵢ·(yᵢ − intercept − xᵢᵀw)² + ridge·‖w‖², written as ‖target − Zu‖².

    Column j of Z is column j of X, centred and weighted, above a row of its own that holds the
    ridge. It has unit length, and so has the target; constant ones are zero. `origin` is what had
    been subtracted from every row of [X y] before its moments were taken.

    Attributes
    ----------
    unit : float
        The length of y: the objective is `unit`² times the one in standard units.
    usable : array of bool
        Which columns are not constant.
    means, scales : array
        A column of X less its mean, times its scale and the roots of the weights, is one of Z.
    ridge_rows : array
        Each column's entry in its own row.
    resolution, target_resolution
        The length below which a part of each column, or of the target, is only rounding.
    """

    def __init__(self, moments: Moments, ridge: float, origin: Array | float = 0.0) -> None:
        self.moments, self.has_ridge = moments, ridge > 0
        self.n_columns, means = len(moments.lengths) - 1, moments.anchors + moments.offsets
        roundings = (np.abs(means) + np.abs(origin)) * (EPSILON * math.sqrt(moments.weight))
        means += origin
        self.means, self._target_mean = means[:-1], float(means[-1])

        length, rounding = float(moments.lengths[-1]), float(roundings[-1])
        self.unit = length if length > rounding else 0.0
        self.target_resolution = 2 * rounding / self.unit if self.unit else 0.0

        lengths, roundings = moments.lengths[:-1], 2 * roundings[:-1]
        self.usable = lengths > roundings
        lengths = np.hypot(lengths, math.sqrt(ridge)) if ridge else lengths
        self.scales = 1 / np.where(self.usable, lengths, np.inf)
        self.ridge_rows = math.sqrt(ridge) * self.scales
        self.resolution = np.maximum(_FINEST_RESOLUTION, roundings * self.scales)
        self.coarsest_resolution = float(self.resolution.max())

    def to_original(self, support: Array, coef: Array) -> tuple[Array, float]:
        """The coefficients on a support, and the intercept, in the units of X and y."""
        original = coef * self.scales[support] * self.unit
        return original, self._target_mean - float(original @ self.means[support])

    def free(self, forced: Array) -> Array:
        """Which columns there is a choice about."""
        mask = self.usable.copy()
        mask[forced] = False
        return mask
