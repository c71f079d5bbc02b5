"""A second look at a residual that has passed in norm, where variables have different units.

A norm sees only the largest entries: those of x in large units, and those of a gradient in small
ones. Each product |xⱼ|·|vⱼ| is in the units of the objective, so their sum sees every variable.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from thalweg.numerics.arrays import EPSILON, Array, max_abs

ROUNDING = 64 * EPSILON
_SLACK = 1e3  # So that the test in norm decides wherever the units are alike.
_PROBES = 4


class Residual(NamedTuple):
    """A measure, and the most that it may be."""

    value: float
    threshold: float

    @property
    def ratio(self) -> float:
        if self.value <= self.threshold:
            return self.value / self.threshold if self.value else 0.0
        return self.value / self.threshold if self.threshold > 0 and self.value > 0 else np.inf


def is_negligible(x: Array, tol: float) -> Array:
    """The entries that stand for 0, and so say nothing of their units."""
    largest = max_abs(x)
    return np.abs(x) <= max(tol * min(largest, 1.0), ROUNDING * largest)


def sensitivity(product: Callable[[Array], Array], x: Array) -> Array:
    """An estimate of |H|·|x|: how much each entry of the gradient changes if x does."""
    rng = np.random.default_rng(0)
    # Unequal lengths keep two entries that are alike from cancelling in every probe.
    probes = (rng.choice([-1, 1], x.shape) * rng.uniform(0.5, 1, x.shape) for _ in range(_PROBES))
    return np.max([np.abs(product(probe * x)) for probe in probes], axis=0)


class SecondLook:
    """Holds Σ|xⱼ|·|vⱼ| against the same sum over the forces that cancel in v.

    An entry at 0 answers for itself. A set may resist any force on it, however large, so that force
    excuses nothing in the other entries.
    """

    def __init__(
        self, x: Array, gradients: Sequence[Array], product: Callable[[Array], Array], tol: float
    ) -> None:
        self._at_zero = is_negligible(x, tol)
        self._sizes = np.where(self._at_zero, min(max_abs(x), 1.0), np.abs(x))
        self._share = min(_SLACK * tol, math.sqrt(tol))
        bending = np.nan_to_num(sensitivity(product, self._sizes + 0 * x), posinf=0.0)
        self._smooth = sum(map(np.abs, gradients), bending)

    def __call__(self, v: Array, pulls: Iterable[Array], slackness: float = 0.0) -> Residual:
        """The test of v, given the other terms' subgradients and any slack in complementarity."""
        allowed = self._share * self._sizes * sum(map(np.abs, pulls), self._smooth)
        found = self._sizes * np.abs(v)
        found = np.where(self._at_zero, np.maximum(found - allowed, 0.0), found)
        if self._smooth[~self._at_zero].any():  # Otherwise those entries have no scale of force.
            allowed = allowed[~self._at_zero]
        return Residual(float(found.sum()) + slackness, float(allowed.sum()))
