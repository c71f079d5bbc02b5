"""Non-convex penalties on the magnitudes. Each prox is a global minimiser, at every step."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.inner_solves import entrywise_root
from thalweg.core.catalogued import in_double
from thalweg.core.checks import as_non_negative, as_number, as_positive
from thalweg.core.formula import Formula
from thalweg.functions.spectra import Spectrum
from thalweg.numerics.arrays import Array, precision

__all__ = ["L0", "MCP", "SCAD", "CappedL1", "LogPenalty", "Lq", "Rank"]


class L0(Formula):
    """The number of entries that are not 0."""

    is_separable = True

    def _value(self, x: Array) -> float:
        return float(np.count_nonzero(x))

    def _prox(self, x: Array, step: float) -> Array:
        return x * (np.abs(x) > math.sqrt(2 * step))


class Rank(Formula):
    """The number of singular values that are larger than rounding."""

    _ndim = 2

    def __call__(self, x: ArrayLike) -> float:
        x = self._point(x)
        values = Spectrum(is_eigen=False).values(in_double(x))
        return float(np.count_nonzero(values > max(*x.shape, 8) * precision(x) * values[0]))

    def _prox(self, x: Array, step: float) -> Array:
        return Spectrum(is_eigen=False).mapped(x, lambda values: L0()._prox(values, step))


class MagnitudePenalty(Formula):
    """Σ p(|xᵢ|), from the `_penalty` p, its `_slope` and its prox `_shrink` on magnitudes."""

    is_separable = True

    def _value(self, x: Array) -> float:
        return self._penalty(np.abs(x)).sum()

    def _subgrad(self, x: Array) -> Array:
        return np.where(x == 0, 0.0, np.sign(x) * self._slope(np.abs(x)))

    def _prox(self, x: Array, step: float) -> Array:
        shrunk = self._shrink(np.abs(x).ravel(), step).reshape(x.shape)
        return shrunk * np.sign(x) if np.iscomplexobj(x) else np.copysign(shrunk, x, out=shrunk)

    def _penalty(self, size: Array) -> Array:
        raise NotImplementedError

    def _slope(self, size: Array) -> Array:
        raise NotImplementedError

    def _shrink(self, size: Array, step: float) -> Array:
        raise NotImplementedError


class MCP(MagnitudePenalty):
    """The minimax concave penalty: slope alpha at 0, falling evenly to 0 at gamma·alpha."""

    def __init__(self, alpha: float = 1.0, gamma: float = 3.0) -> None:
        self.alpha, self.gamma = as_non_negative(alpha, "alpha"), as_positive(gamma, "gamma")
        self.weak_convexity = 1 / self.gamma

    def __repr__(self) -> str:
        return f"MCP({self.alpha:g}, {self.gamma:g})"

    def _penalty(self, size: Array) -> Array:
        near = np.minimum(size, self.gamma * self.alpha)
        return near * (self.alpha - near / (2 * self.gamma))

    def _slope(self, size: Array) -> Array:
        return np.maximum(self.alpha - size / self.gamma, 0)

    def _shrink(self, size: Array, step: float) -> Array:
        if step >= self.gamma:
            return size * (size > self.alpha * math.sqrt(self.gamma * step))
        return np.clip((size - step * self.alpha) / (1 - step / self.gamma), 0, size)


class SCAD(MagnitudePenalty):
    """The smoothly clipped absolute deviation: slope alpha up to alpha, and 0 from gamma·alpha."""

    def __init__(self, alpha: float = 1.0, gamma: float = 3.7) -> None:
        self.alpha, self.gamma = as_non_negative(alpha, "alpha"), as_number(gamma, "gamma")
        if self.gamma <= 1:
            raise ValueError(f"gamma must be above 1, not {gamma}")
        self.weak_convexity = 1 / (self.gamma - 1)

    def __repr__(self) -> str:
        return f"SCAD({self.alpha:g}, {self.gamma:g})"

    def _penalty(self, size: Array) -> Array:
        near = np.minimum(size, self.gamma * self.alpha)
        return self.alpha * near - np.maximum(near - self.alpha, 0) ** 2 / (2 * (self.gamma - 1))

    def _slope(self, size: Array) -> Array:
        return np.clip((self.gamma * self.alpha - size) / (self.gamma - 1), 0, self.alpha)

    def _shrink(self, size: Array, step: float) -> Array:
        alpha, gamma = self.alpha, self.gamma
        if step >= gamma - 1:  # The curved part is concave then, so the prox jumps over it.
            return _soft_or_kept(size, step * alpha, step * alpha**2 * (gamma + 1) / 2)
        curved = ((gamma - 1) * size - step * gamma * alpha) / (gamma - 1 - step)
        return np.minimum(np.maximum(curved, np.maximum(size - step * alpha, 0)), size)


class CappedL1(MagnitudePenalty):
    """Σ min(|xᵢ|, cap)."""

    def __init__(self, cap: float = 1.0) -> None:
        self.cap = as_positive(cap, "cap")

    def __repr__(self) -> str:
        return f"CappedL1({self.cap:g})"

    def _penalty(self, size: Array) -> Array:
        return np.minimum(size, self.cap)

    def _slope(self, size: Array) -> Array:
        return size < self.cap

    def _shrink(self, size: Array, step: float) -> Array:
        return _soft_or_kept(size, step, step * self.cap)


class LogPenalty(MagnitudePenalty):
    """Σ log(1 + |xᵢ|/epsilon)."""

    def __init__(self, epsilon: float = 1.0) -> None:
        self.epsilon = as_positive(epsilon, "epsilon")
        self.weak_convexity = 1 / self.epsilon / self.epsilon

    def __repr__(self) -> str:
        return f"LogPenalty({self.epsilon:g})"

    def _penalty(self, size: Array) -> Array:
        return np.log1p(size / self.epsilon)

    def _slope(self, size: Array) -> Array:
        return 1 / (size + self.epsilon)

    def _shrink(self, size: Array, step: float) -> Array:
        # The one local minimum besides 0 is the larger root of (size − u)(u + epsilon) = step.
        span = size + self.epsilon
        root = size - 2 * step / (span + np.sqrt(span * span - 4 * step))
        saves = step * self._penalty(root) < root * (size - root / 2)
        return np.where(saves & (root > 0), root, 0.0)


class Lq(MagnitudePenalty):
    """Σ |xᵢ|^q, for 0 < q ≤ 1."""

    def __init__(self, q: float = 0.5) -> None:
        self.q = as_positive(q, "q")
        if self.q > 1:
            raise ValueError(f"q must be at most 1, not {q}; for a larger exponent, see Lp")

    def __repr__(self) -> str:
        return f"Lq({self.q:g})"

    def _penalty(self, size: Array) -> Array:
        return size**self.q

    def _slope(self, size: Array) -> Array:
        return self.q * size ** (self.q - 1)

    def _shrink(self, size: Array, step: float) -> Array:
        least = (2 * step * (1 - self.q)) ** (1 / (2 - self.q))  # Where the prox lands from 0.
        survives = size > least + step * self.q * least ** (self.q - 1)
        target = size[survives]

        def equation(u: Array) -> tuple[Array, Array]:
            pull = step * self._slope(u)
            return u + pull - target, 1 + (self.q - 1) * pull / u

        shrunk = np.zeros_like(size)
        shrunk[survives] = entrywise_root(equation, target, np.full_like(target, least), target)
        return shrunk


def _soft_or_kept(size: Array, level: float, plateau: float) -> Array:
    """Soft thresholding, until its cost reaches the plateau that leaving the entry alone costs."""
    switch = math.sqrt(2 * plateau) if level**2 >= 2 * plateau else plateau / level + level / 2
    return np.where(size > switch, size, np.maximum(size - level, 0))
