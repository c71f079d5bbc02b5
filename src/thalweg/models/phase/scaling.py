"""Changes of variables after which neither the descent nor its start depends on units."""

import math
from typing import NamedTuple

import numpy as np

from thalweg.core.arrays import Array, norm, random_like
from thalweg.core.operators import LinearMap

_WHITENING_WORK = 2e9


class Measurements(NamedTuple):
    """A problem in variables z, from which the signal is x = unit·basis·z."""

    A: LinearMap
    magnitudes: Array
    like: Array
    unit: float = 1.0
    basis: Array | None = None

    def signal(self, z: Array) -> Array:
        return self.unit * (z if self.basis is None else self.basis @ z)

    def misfit(self, relative: float) -> float:
        """The loss when the magnitudes are missed by this share of their norm."""
        return (relative * norm(self.magnitudes)) ** 2 / 2

    def rescaled(self, rng: np.random.Generator, *, whiten: bool) -> "Measurements":
        """The same loss over unit², with z of about unit length; whitened if A is small."""
        A, basis = self.A, None
        if whiten and A.is_dense and math.prod(A.shape) * A.shape[1] < _WHITENING_WORK:
            basis = _whitening(A.matrix, np.iscomplexobj(self.like))
            A = LinearMap(A.matrix @ basis)
        like = np.zeros(A.shape[1], self.like.dtype)
        probe = random_like(like, rng)
        unit = norm(self.magnitudes) * norm(probe) / (norm(A(probe)) or 1.0) or 1.0
        return Measurements(A, self.magnitudes / unit, like, unit, basis)

    def with_even_rows(self) -> "Measurements":
        """A problem with the same exact fits, in which every row of a dense A counts alike."""
        if not self.A.is_dense:
            return self
        scales = reciprocal(np.linalg.norm(self.A.matrix, axis=1))
        A = LinearMap(scales[:, None] * self.A.matrix)
        return self._replace(A=A, magnitudes=scales * self.magnitudes)


def reciprocal(lengths: Array) -> Array:
    """1/length, and 0 for a length of 0."""
    return 1 / np.where(lengths > 0, lengths, np.inf)


def _whitening(matrix: Array, is_complex: bool) -> Array:
    """A basis of the signals that the matrix can see, on which it keeps lengths."""
    scales = reciprocal(np.linalg.norm(matrix, axis=0))
    gram = (matrix * scales).conj().T @ (matrix * scales)
    values, vectors = np.linalg.eigh(gram if is_complex else gram.real)
    keep = values >= 1e-14 * values[-1]
    return np.asarray(scales[:, None] * vectors[:, keep] * np.sqrt(reciprocal(values[keep])))
