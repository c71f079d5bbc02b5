"""Functions of the singular values or the eigenvalues of a matrix."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from thalweg.core.algebra.domains import without_rounding
from thalweg.core.algebra.indicator import Indicator
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.patterns import spectrum_form
from thalweg.core.errors import UnboundedError
from thalweg.core.formula import Formula
from thalweg.core.function import Function, require_functions
from thalweg.core.set import Set
from thalweg.functions.spectra import SpectralSet, Spectrum
from thalweg.functions.symmetry import Symmetry, symmetry_of
from thalweg.numerics.arrays import EPSILON, Array, max_abs
from thalweg.sets.decompositions import hermitian_part

__all__ = ["of_eigenvalues", "of_singular_values"]

_TIE = 1e-6  # Values closer than this, relatively, are treated as one in a divided difference.


def of_singular_values(f: Function) -> Function:
    """X ↦ f(the singular values of X), for an f that ignores the order and signs of its entries.

    The symmetry is tried on sample points. An f that fails keeps its values only, and its
    convexity too if it is increasing and ignores order.
    """
    return _spectral(f, Spectrum(is_eigen=False))


def of_eigenvalues(f: Function) -> Function:
    """X ↦ f(the eigenvalues of (X + Xᴴ)/2), for an f that ignores the order of its entries.

    The symmetry is tried on sample points. An f that fails keeps its values only.
    """
    return _spectral(f, Spectrum(is_eigen=True))


def _spectral(f: Function, spectrum: Spectrum) -> Function:
    require_functions([f], "f")
    result = OfSpectrum(f, spectrum, symmetry_of(f))
    if result._is_lifted and (C := f._indicated()) is not None and C.offers("project"):
        return Indicator(SpectralSet(C, spectrum, is_cylinder=True))
    return result


class OfSpectrum(Formula):
    """f of a spectrum. By Lewis's theorems, each operation of a symmetric f acts on the values.

    Eigenvalues ignore the skew part, so the conjugate is finite on symmetric matrices only:
    `is_symmetric_only` marks that twin.
    """

    _ndim = 2

    def __init__(
        self, f: Function, spectrum: Spectrum, symmetry: Symmetry, is_symmetric_only: bool = False
    ) -> None:
        self._f, self._spectrum, self._symmetry = f, spectrum, symmetry
        self._is_symmetric_only = is_symmetric_only and spectrum.is_eigen
        self._parts = (f,)
        self._is_lifted = symmetry >= (Symmetry.ORDER if spectrum.is_eigen else Symmetry.SIGNS)
        monotone = symmetry >= Symmetry.ORDER and f.is_increasing
        self.is_convex = f.is_convex and (self._is_lifted or monotone)
        self.is_smooth = f.is_smooth and self._is_lifted
        self._is_homogeneous = f._is_homogeneous and self.is_convex
        if self._is_lifted and f.is_convex:
            self.gradient_lipschitz = None if self._is_symmetric_only else f.gradient_lipschitz
            if self._is_symmetric_only or not spectrum.is_eigen:
                self.strong_convexity = f.strong_convexity

    def __repr__(self) -> str:
        return f"of_{'eigen' if self._spectrum.is_eigen else 'singular_'}values({self._f!r})"

    @cached_property
    def weak_convexity(self) -> float | None:
        return 0.0 if self.is_convex else self._f.weak_convexity if self._is_lifted else None

    def conjugate(self) -> Function:
        if not self.offers("conjugate"):
            raise self._lacks("conjugate")
        dual, skew_is_free = self._f.conjugate(), self._is_symmetric_only
        if (C := dual._indicated()) is not None and C.offers("project") and not skew_is_free:
            return Indicator(SpectralSet(C, self._spectrum))
        return OfSpectrum(dual, self._spectrum, self._symmetry, not skew_is_free)

    def offers(self, operation: str) -> bool:
        usable = self._is_lifted or (operation == "subgrad" and self.is_convex)
        return usable and self._f.offers(operation)

    def _value(self, x: Array) -> float:
        if self._is_symmetric_only and x not in SpectralSet(None, self._spectrum):
            return math.inf
        values = self._spectrum.values(x)
        return math.nan if np.isnan(values[0]) else self._f(self._snapped(values))

    def _grad(self, x: Array) -> Array:
        self._require("grad", "gradient")
        return self._spectrum.mapped(x, self._f.grad)

    def _subgrad(self, x: Array) -> Array:
        self._require("subgrad", "subgradient")
        return self._spectrum.mapped(x, lambda values: self._f.subgrad(self._snapped(values)))

    def _prox(self, x: Array, step: float) -> Array:
        self._require("prox", "prox")
        moved = self._spectrum.mapped(x, lambda values: self._f.prox(values, step))
        skew_is_free = self._spectrum.is_eigen and not self._is_symmetric_only
        return moved + self._spectrum.unseen(x) if skew_is_free else moved

    def _lmo(self, g: Array) -> Array:
        self._require("lmo", "linear oracle")
        if not self._is_symmetric_only and g not in SpectralSet(None, self._spectrum):
            raise UnboundedError(f"⟨g, u⟩ + {self!r} falls without limit unless g is symmetric")
        return self._spectrum.mapped(g, self._f.lmo)

    def _hvp(self, x: Array, v: Array) -> Array:
        self._require("hvp", "Hessian-vector product")
        if self._spectrum.is_eigen:
            values, vectors = np.linalg.eigh(hermitian_part(x))
            turned = hermitian_part(vectors.conj().T @ v @ vectors)
            return vectors @ self._symmetric_response(values, turned) @ vectors.conj().T
        if len(x) < x.shape[1]:
            return self._hvp(x.conj().T, v.conj().T).conj().T
        left, values, right = np.linalg.svd(x, full_matrices=False)
        inside = left.conj().T @ v @ right.conj().T
        slopes, bends = self._f.grad(values), self._bends(values)
        # A skew change turns the vectors, and so does a change that leaves the column space.
        turning = _quotients(slopes[:, None] + slopes, values[:, None] + values, values, bends)
        core = self._symmetric_response(values, hermitian_part(inside))
        core = core + turning * (inside - hermitian_part(inside))
        outside = v @ right.conj().T - left @ inside
        return (left @ core + outside * np.diag(turning)) @ right

    def _symmetric_response(self, values: Array, change: Array) -> Array:
        """The Hessian at diag(values) on a symmetric change, by divided differences."""
        slopes = self._f.grad(values)
        rises, runs = slopes[:, None] - slopes, values[:, None] - values
        response = _quotients(rises, runs, values, self._bends(values)) * change
        np.fill_diagonal(response, self._f.hvp(values, np.diag(change).real))
        return response

    def _bends(self, values: Array) -> Array:
        """The limit of each value's divided differences, as its nearest neighbour meets it."""
        if self._f.is_separable or len(values) == 1:
            return self._f.hvp(values, np.ones_like(values))
        units = np.eye(len(values))
        gaps = np.abs(values[:, None] - values) + np.diag(np.full(len(values), np.inf))
        is_tied = gaps.min(axis=1, keepdims=True) <= _TIE * max_abs(values)
        directions = units - is_tied * units[gaps.argmin(axis=1)]
        return np.array([d @ self._f.hvp(values, d) / (d @ d) for d in directions])

    def _snapped(self, values: Array) -> Array:
        """The values, without the decomposition's rounding where f would jump on it."""
        return without_rounding(values, self._f, 16 * EPSILON * max_abs(values))

    def _domain(self) -> Set | None:
        domain = self._f._domain() if self._is_lifted else None
        if domain is None and not self._is_symmetric_only:
            return None
        return SpectralSet(domain, self._spectrum, is_cylinder=not self._is_symmetric_only)

    def _interior(self, like: Array) -> Array | None:
        values = self._f._interior(np.zeros(min(like.shape)))
        return None if values is None else np.eye(*like.shape, dtype=like.dtype) * values.mean()

    def _require(self, operation: str, name: str) -> None:
        if not self.offers(operation):
            raise self._lacks(name if self._is_lifted else f"{name}: {self._f!r} is not symmetric")

    def _point(self, x: Any) -> Array:
        point = super()._point(x)
        if self._spectrum.is_eigen and point.shape[0] != point.shape[1]:
            raise ValueError(f"{self!r} takes a square matrix, but x has shape {point.shape}")
        return point

    def _conic(self, form: Form, z: Expression) -> Expression:
        if not self.is_convex:
            raise self._lacks("conic form, because it is not known to be convex")
        if self._is_symmetric_only:
            form.symmetric(z)
        return self._f._conic(form, spectrum_form(form, z, is_eigen=self._spectrum.is_eigen))


def _quotients(rises: Array, runs: Array, values: Array, limits: Array) -> Array:
    sizes = np.abs(values)
    is_tied = np.abs(runs) <= _TIE * (sizes[:, None] + sizes) + 16 * EPSILON * sizes.max()
    return np.where(is_tied, (limits[:, None] + limits) / 2, rises / runs)
