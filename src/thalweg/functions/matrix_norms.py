"""Norms of matrices."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from thalweg.core.checks import as_choice
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.patterns import (
    dilation,
    largest_eigenvalues_form,
    lp_norm_form,
    nuclear_norm_form,
    spectrum_form,
)
from thalweg.core.set import Set
from thalweg.functions.l1 import soft_threshold
from thalweg.functions.lp import Lp
from thalweg.functions.norm import Norm
from thalweg.functions.sorted_l1 import LargestMagnitudes
from thalweg.functions.spectra import Spectrum
from thalweg.numerics.arrays import Array, max_abs
from thalweg.sets.singular_values import NuclearBall, SpectralBall
from thalweg.sets.thresholds import dual_exponent

__all__ = ["InducedNorm", "KyFan", "Nuclear", "Schatten", "Spectral"]

_GRAM_SIDE = 64
_SINGULAR = Spectrum(is_eigen=False)


class SingularValueNorm(Norm):
    """A norm of the singular values, for a `gauge` that ignores order and signs."""

    _ndim = 2

    def __init__(self, gauge: Norm) -> None:
        self._gauge = gauge
        self.is_iterative = gauge.is_iterative

    def _value(self, x: Array) -> float:
        return self._gauge(_SINGULAR.values(x))

    def _subgrad(self, x: Array) -> Array:
        return _SINGULAR.mapped(x, self._gauge.subgrad)

    def _prox(self, x: Array, step: float) -> Array:
        return _SINGULAR.mapped(x, lambda values: self._gauge.prox(values, step))

    def _dual_value(self, y: Array) -> float:
        return self._gauge.dual()(_SINGULAR.values(y))

    def _dual_subgrad(self, y: Array) -> Array:
        return _SINGULAR.mapped(y, self._gauge.dual().subgrad)

    def _onto_ball(self, x: Array, radius: float) -> Array:
        return _SINGULAR.mapped(x, lambda values: self._gauge._onto_ball(values, radius))

    def _conic(self, form: Form, z: Expression) -> Expression:
        return self._gauge._conic(form, spectrum_form(form, z, is_eigen=False))


class Schatten(SingularValueNorm):
    """The ℓp norm of the singular values, for p from 1 to ∞."""

    def __init__(self, p: float) -> None:
        super().__init__(gauge := Lp(p))
        self.p = gauge.p

    def __repr__(self) -> str:
        return f"Schatten({self.p:g})" if type(self) is Schatten else super().__repr__()

    def dual(self) -> Norm:
        q = dual_exponent(self.p)
        return Nuclear() if q == 1 else Spectral() if q == math.inf else Schatten(q)

    @cached_property
    def _dual_ball(self) -> Set:
        named = {1: SpectralBall, math.inf: NuclearBall}.get(self.p)
        return super()._dual_ball if named is None else named()

    def _conic(self, form: Form, z: Expression) -> Expression:
        if self.p == 1:
            return nuclear_norm_form(form, z)
        if self.p == math.inf:
            return largest_eigenvalues_form(form, dilation(z), 1)
        return lp_norm_form(form, z, 2) if self.p == 2 else super()._conic(form, z)


class Nuclear(Schatten):
    """The sum of the singular values."""

    def __init__(self) -> None:
        super().__init__(1)

    def _prox(self, x: Array, step: float) -> Array:
        if min(x.shape) < _GRAM_SIDE or not 1e-99 < step < 1e99 or not max_abs(x) < 1e3 * step:
            return super()._prox(x, step)
        # The Gram matrix is twice as quick to diagonalise, and blurs only the small values.
        wide = x if len(x) <= x.shape[1] else x.T
        squares, vectors = np.linalg.eigh(wide @ wide.conj().T)
        if squares[-1] > (1e3 * step) ** 2:
            return super()._prox(x, step)
        kept = squares > step**2
        basis, factors = vectors[:, kept], 1 - step / np.sqrt(squares[kept])
        shrunk = (basis * factors) @ (basis.conj().T @ wide)
        return shrunk if wide is x else shrunk.T


class Spectral(Schatten):
    """The largest singular value."""

    def __init__(self) -> None:
        super().__init__(math.inf)


class KyFan(SingularValueNorm):
    """The sum of the k largest singular values."""

    def __init__(self, k: int) -> None:
        super().__init__(gauge := LargestMagnitudes(k))
        self.k = gauge.k

    def __repr__(self) -> str:
        return f"KyFan({self.k})"

    def _point(self, x: Any) -> Array:
        point = super()._point(x)
        if min(point.shape) < self.k:
            raise ValueError(f"k is {self.k}, but x has only {min(point.shape)} singular values")
        return point

    def _conic(self, form: Form, z: Expression) -> Expression:
        return largest_eigenvalues_form(form, dilation(z), self.k)


class InducedNorm(Norm):
    """The largest ‖Xv‖ₚ over ‖v‖ₚ ≤ 1, for p = 1, 2 or ∞; any other p is NP-hard.

    These are the largest column sum of magnitudes, the spectral norm, and the largest row sum.
    """

    _ndim = 2

    def __init__(self, p: float) -> None:
        self.p = float(as_choice(p, "p", (1, 2, math.inf)))
        self._same: Norm = Spectral() if p == 2 else LargestLineSum(axis=0 if p == 1 else 1)

    def __repr__(self) -> str:
        return f"InducedNorm({self.p:g})"

    def dual(self) -> Norm:
        return self._same.dual()

    def _value(self, x: Array) -> float:
        return self._same._value(x)

    def _subgrad(self, x: Array) -> Array:
        return self._same._subgrad(x)

    def _prox(self, x: Array, step: float) -> Array:
        return self._same._prox(x, step)

    def _conic(self, form: Form, z: Expression) -> Expression:
        return self._same._conic(form, z)


class LargestLineSum(Norm):
    """The largest ℓ1 norm of a column (axis 0) or a row (axis 1). Its dual sums the ℓ∞ norms."""

    _ndim = 2

    def __init__(self, axis: int) -> None:
        self.axis = axis

    def __repr__(self) -> str:
        return f"InducedNorm({'inf' if self.axis else 1})"

    def _value(self, x: Array) -> float:
        return np.abs(x).sum(self.axis).max()

    def _subgrad(self, x: Array) -> Array:
        sums = np.abs(x).sum(self.axis)
        return np.sign(x) * np.expand_dims(np.arange(len(sums)) == sums.argmax(), self.axis)

    def _prox(self, x: Array, step: float) -> Array:
        """Cut every line to one radius: that at which the lines' thresholds add up to the step."""
        totals, radius = self._running_totals(x), 0.0
        while True:  # Newton's method, on a convex and piecewise linear function.
            levels, counts = _thresholds(totals, radius)
            larger = radius + (levels.sum() - step) / np.sum(1 / counts[levels > 0])
            if not larger > radius:
                return soft_threshold(x, np.expand_dims(levels, self.axis))
            radius = larger

    def _onto_ball(self, x: Array, radius: float) -> Array:
        levels, _ = _thresholds(self._running_totals(x), radius)
        return soft_threshold(x, np.expand_dims(levels, self.axis))

    def _dual_value(self, y: Array) -> float:
        return np.abs(y).max(self.axis).sum()

    def _dual_subgrad(self, y: Array) -> Array:
        places = np.expand_dims(np.arange(y.shape[self.axis]), 1 - self.axis)
        return np.sign(y) * (places == np.abs(y).argmax(self.axis, keepdims=True))

    def _running_totals(self, x: Array) -> Array:
        lines = np.abs(x if self.axis else x.T)
        return np.cumsum(np.sort(lines)[:, ::-1], axis=1)

    def _conic(self, form: Form, z: Expression) -> Expression:
        largest = form.variable()
        form.nonnegative(largest - form.magnitudes(z).sum(self.axis))
        return largest


def _thresholds(totals: Array, radius: float) -> tuple[Array, Array]:
    """For each line, the soft threshold that leaves an ℓ1 norm of radius, and the entries kept."""
    levels = (totals - radius) / np.arange(1, totals.shape[1] + 1)
    return np.maximum(levels.max(axis=1), 0), levels.argmax(axis=1) + 1
