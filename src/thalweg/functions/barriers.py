"""Smooth convex functions of positive numbers and of positive definite matrices."""

import math

import numpy as np
from scipy.linalg import cho_solve

from thalweg.core.algebra.inner_solves import entrywise_root
from thalweg.core.conic.expression import Expression, block
from thalweg.core.conic.form import Form
from thalweg.core.errors import UnboundedError
from thalweg.core.formula import Formula
from thalweg.core.set import Set
from thalweg.functions.special import x_log_x
from thalweg.functions.spectra import Spectrum
from thalweg.functions.spectral import OfSpectrum
from thalweg.functions.symmetry import Symmetry
from thalweg.numerics.arrays import Array, all_finite, inner
from thalweg.sets.box import Box, NonNegative
from thalweg.sets.decompositions import hermitian_part

__all__ = ["LogGamma", "NegEntropy", "NegLog", "NegLogDet"]


class OfPositives(Formula):
    """A strictly convex sum over entries that may not be negative; outside, the gradient is NaN."""

    is_convex = is_separable = _is_strictly_convex = _real_only = True
    strong_convexity = 0.0

    def _domain(self) -> Set:
        return NonNegative()

    def _interior(self, like: Array) -> Array:
        return np.ones_like(like)


class NegLog(OfPositives):
    """−Σ log xᵢ, and +∞ unless x > 0."""

    def _value(self, x: Array) -> float:
        return math.inf if x.min() <= 0 else -np.log(x).sum()

    def _grad(self, x: Array) -> Array:
        return np.where(x >= 0, -1 / x, np.nan)

    def _hvp(self, x: Array, v: Array) -> Array:
        return v / x / x

    def _prox(self, x: Array, step: float) -> Array:
        return _positive_root(x, step)

    def _lmo(self, g: Array) -> Array:
        if g.min() <= 0:
            raise UnboundedError("⟨g, u⟩ + NegLog falls without limit unless g > 0")
        return 1 / g

    def _conjugate(self, y: Array) -> float:
        return self._value(-y) - y.size

    def _conjugate_domain(self) -> Set:
        return Box(-math.inf, 0.0)

    def _conic(self, form: Form, z: Expression) -> Expression:
        logs = form.variable(z.shape)
        form.exponential(logs, 1.0, z)
        return -logs.sum()


class NegEntropy(OfPositives):
    """Σ xᵢ·log xᵢ with 0·log 0 = 0, and +∞ unless x ≥ 0."""

    def _value(self, x: Array) -> float:
        return math.inf if x.min() < 0 else x_log_x(x).sum()

    def _grad(self, x: Array) -> Array:
        return np.log(x) + 1

    def _hvp(self, x: Array, v: Array) -> Array:
        return v / x

    def _prox(self, x: Array, step: float) -> Array:
        from scipy.special import wrightomega

        return step * wrightomega(x / step - 1 - math.log(step))

    def _lmo(self, g: Array) -> Array:
        return np.exp(-g - 1)

    def _conjugate(self, y: Array) -> float:
        return np.exp(y - 1).sum()

    def _conic(self, form: Form, z: Expression) -> Expression:
        entropies = form.variable(z.shape)
        form.exponential(entropies, z, 1.0)
        return -entropies.sum()


class LogGamma(OfPositives):
    """Σ log Γ(xᵢ), and +∞ unless x > 0."""

    is_iterative = True

    def _value(self, x: Array) -> float:
        from scipy.special import gammaln

        return math.inf if x.min() <= 0 else gammaln(x).sum()

    def _grad(self, x: Array) -> Array:
        return np.where(x > 0, _digamma(x)[0], np.nan)

    def _hvp(self, x: Array, v: Array) -> Array:
        return _digamma(x)[1] * v

    def _prox(self, x: Array, step: float) -> Array:
        def equation(u: Array) -> tuple[Array, Array]:
            value, slope = _digamma(u)
            return u + step * value - x, 1 + step * slope

        # ψ(u) ≤ u − 1/u gives a start below the root, from which Newton's method climbs to it.
        start = _positive_root(x / (1 + step), step / (1 + step))
        return entrywise_root(equation, start, start / 2, np.maximum(2 * x, 2.0))

    def _lmo(self, g: Array) -> Array:
        def equation(u: Array) -> tuple[Array, Array]:
            value, slope = _digamma(u)
            return value + g, slope

        start = 1 / np.logaddexp(0, g)  # Batir's lower bound on the inverse of ψ.
        return entrywise_root(equation, start, start / 2, 2 * np.exp(-g) + 1)

    def _conjugate(self, y: Array) -> float:
        x = self._lmo(-y)
        return inner(y, x) - self._value(x) if all_finite(x) else math.inf


class NegLogDet(OfSpectrum):
    """−log det X, and +∞ unless X ≻ 0. A matrix that is not symmetric counts as (X + Xᴴ)/2."""

    def __init__(self) -> None:
        super().__init__(NegLog(), Spectrum(is_eigen=True), Symmetry.ORDER)

    def __repr__(self) -> str:
        return "NegLogDet"

    def _value(self, x: Array) -> float:
        factor = _cholesky(x)
        return math.inf if factor is None else -2 * np.log(np.diag(factor).real).sum()

    def _grad(self, x: Array) -> Array:
        if (factor := _cholesky(x)) is None:
            return np.full_like(x, np.nan)
        return -hermitian_part(cho_solve((factor, True), np.eye(len(x)), check_finite=False))

    def _hvp(self, x: Array, v: Array) -> Array:
        inverse = self._grad(x)
        return hermitian_part(inverse @ v @ inverse)

    def _conic(self, form: Form, z: Expression) -> Expression:
        side = z.shape[0]
        factor = form.symmetric_variable(side)
        lower, diagonal = factor * np.tri(side), factor * np.eye(side)
        form.semidefinite(block([[z, lower], [lower.T, diagonal]]))
        return NegLog()._conic(form, factor.diagonal())


def _cholesky(x: Array) -> Array | None:
    try:
        return np.linalg.cholesky(hermitian_part(x))
    except np.linalg.LinAlgError:
        return None


def _positive_root(x: Array, product: float) -> Array:
    """The u > 0 with u·(u − x) = product, free of cancellation."""
    larger = (np.abs(x) + np.hypot(x, 2 * math.sqrt(product))) / 2
    return np.where(x >= 0, larger, product / larger)


def _digamma(x: Array) -> tuple[Array, Array]:
    """ψ and its derivative."""
    from scipy.special import digamma, zeta

    return digamma(x), zeta(2, np.where(x > 0, x, np.nan))
