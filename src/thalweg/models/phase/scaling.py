"""Changes of variables after which neither the descent nor its start depends on units."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.core.operators import LinearMap
from thalweg.numerics.arrays import Array, norm, random_like

_WHITENING_WORK = 2e9
_UNEVEN = 2.0  # Columns whose lengths differ by less are not worth a scaled copy.


class Measurements(NamedTuple):
    """A problem in variables z, from which the signal is x = unit·basis·z."""

    A: LinearMap
    magnitudes: Array
    like: Array
    unit: float = 1.0
    basis: Any = None  # Dense if it whitens A, and diagonal if it only scales the columns.

    def signal(self, z: Array) -> Array:
        return self.unit * (z if self.basis is None else self.basis @ z)

    @property
    def is_whitened(self) -> bool:
        return isinstance(self.basis, np.ndarray)

    def misfit(self, relative: float) -> float:
        """The loss when the magnitudes are missed by this share of their norm."""
        return (relative * norm(self.magnitudes)) ** 2 / 2

    def rescaled(self, rng: np.random.Generator, *, whiten: bool) -> "Measurements":
        """The same loss over unit², with z of about unit length; whitened if A is small."""
        A = self.A
        if whiten and A.is_dense and math.prod(A.shape) * A.shape[1] < _WHITENING_WORK:
            basis = _whitening(A.matrix, np.iscomplexobj(self.like))
        else:
            basis = _column_scaling(A)
        if basis is not None:
            A = LinearMap(A.matrix @ basis)
        like = np.zeros(A.shape[1], self.like.dtype)
        probe = random_like(like, rng)
        unit = norm(self.magnitudes) * norm(probe) / (norm(A(probe)) or 1.0) or 1.0
        return Measurements(A, self.magnitudes / unit, like, unit, basis)

    def with_even_rows(self) -> "Measurements":
        """A problem with the same exact fits, in which every row of a matrix counts alike."""
        if not (self.A.is_dense or self.A.is_sparse):
            return self
        scales = reciprocal(_lengths(self.A.matrix, axis=1))
        A = LinearMap(sparse.diags_array(scales) @ self.A.matrix)
        return self._replace(A=A, magnitudes=scales * self.magnitudes)


def phases(z: Array) -> Array:
    """z/|z|, and 1 for a z of 0."""
    return np.where(z == 0, 1, z * reciprocal(np.abs(z)))


def reciprocal(lengths: Array) -> Array:
    """1/length, and 0 for a length of 0."""
    return 1 / np.where(lengths > 0, lengths, np.inf)


def _lengths(matrix: Any, axis: int) -> Array:
    return np.sqrt(np.ravel((abs(matrix) ** 2).sum(axis=axis)))


def _column_scaling(A: LinearMap) -> Any:
    """The diagonal basis that gives a matrix unit columns; None if it has no need of one."""
    if not (A.is_dense or A.is_sparse):
        return None
    lengths = _lengths(A.matrix, axis=0)
    is_even = lengths.max() <= _UNEVEN * lengths.min()
    return None if is_even else sparse.diags_array(reciprocal(lengths))


def _whitening(matrix: Array, is_complex: bool) -> Array:
    """A basis of the signals that the matrix can see, on which it keeps lengths."""
    scales = reciprocal(_lengths(matrix, axis=0))
    gram = (matrix * scales).conj().T @ (matrix * scales)
    values, vectors = np.linalg.eigh(gram if is_complex else gram.real)
    keep = values >= 1e-14 * values[-1]
    return np.asarray(scales[:, None] * vectors[:, keep] * np.sqrt(reciprocal(values[keep])))
