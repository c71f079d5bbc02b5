"""Matrices seen through their singular values or eigenvalues, and the sets that these define."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.patterns import spectrum_form
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape, all_finite, max_abs
from thalweg.sets.decompositions import from_eigenpairs, full_svd, hermitian_part


class Spectrum(NamedTuple):
    """The singular values of a matrix, or the eigenvalues of its symmetric part."""

    is_eigen: bool

    def values(self, x: Array) -> Array:
        """The values, largest first; NaN when x is not finite."""
        if not all_finite(x):
            return np.full(min(x.shape), np.nan)
        if self.is_eigen:
            return np.linalg.eigvalsh(hermitian_part(x))[::-1]
        return np.linalg.svd(x, compute_uv=False)

    def mapped(self, x: Array, change: Callable[[Array], Array]) -> Array:
        """The matrix with the vectors of x and changed values."""
        if not all_finite(x):
            return np.full_like(x, np.nan)
        if self.is_eigen:
            values, vectors = np.linalg.eigh(hermitian_part(x))
            return from_eigenpairs(change(values[::-1]), vectors[:, ::-1])
        left, values, right = full_svd(x)
        kept = (changed := change(values)) != 0
        return (left[:, kept] * changed[kept]) @ right[kept]

    def unseen(self, x: Array) -> Array:
        """The part of x that the values ignore: for eigenvalues, the skew part."""
        return (x - x.conj().T) / 2 if self.is_eigen else np.zeros_like(x)


class SpectralSet(CataloguedSet):
    """The matrices whose spectrum lies in a symmetric set C; all of them if C is None.

    For eigenvalues, `is_cylinder` leaves the skew part free instead of holding it at 0.
    """

    _is_thin = True
    _ndim = 2

    def __init__(self, C: Set | None, spectrum: Spectrum, *, is_cylinder: bool = False) -> None:
        self.set, self.spectrum, self.is_cylinder = C, spectrum, is_cylinder and spectrum.is_eigen
        self.is_convex = C is None or C.is_convex
        self.is_bounded = C is not None and C.is_bounded and not self.is_cylinder
        self.is_iterative = C is not None and C.is_iterative
        self._is_square = spectrum.is_eigen

    def __repr__(self) -> str:
        return f"the matrices with a spectrum in {self.set!r}"

    def diameter(self, shape: Shape) -> float:
        if self.set is None or not self.is_bounded:
            return np.inf
        size = min(shape)
        # Every member has the length of its spectrum.
        length = np.linalg.norm(self.set.project(np.zeros(size))) + self.set.diameter((size,))
        return 2 * float(length)

    def offers(self, operation: str) -> bool:
        return operation == "project" or (self.is_bounded and self.set.offers(operation))  # type: ignore[union-attr]

    def _project(self, x: Array) -> Array:
        if self.set is None:
            return x if self.is_cylinder else x - self.spectrum.unseen(x)
        nearest = self.spectrum.mapped(x, self.set.project)
        return nearest + self.spectrum.unseen(x) if self.is_cylinder else nearest

    def _lmo(self, g: Array) -> Array:
        if self.set is None or not self.is_bounded:
            return super()._lmo(g)
        return self.spectrum.mapped(g, self.set.lmo)

    def _violation(self, x: Array) -> float:
        skew = 0.0 if self.is_cylinder else max_abs(self.spectrum.unseen(x))
        return skew if self.set is None else max(skew, self.set.violation(self.spectrum.values(x)))

    def _scale(self, x: Array) -> float:
        return float(np.linalg.norm(x))

    def _conic(self, form: Form, z: Expression) -> None:
        if self.spectrum.is_eigen and not self.is_cylinder:
            form.symmetric(z)
        if self.set is not None:
            self.set._conic(form, spectrum_form(form, z, is_eigen=self.spectrum.is_eigen))
