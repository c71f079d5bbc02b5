"""The solutions of a linear matrix inequality."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.checks import as_finite
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.sets import SolvedSet
from thalweg.core.intersections.polar import ConvexCone
from thalweg.core.operators import LinearMap
from thalweg.core.set import ROUNDING_ULPS, Preimage
from thalweg.numerics.arrays import EPSILON, Array, Shape, max_abs, norm
from thalweg.sets.decompositions import hermitian_part, positive_part
from thalweg.sets.pencil import Pencil
from thalweg.sets.semidefinite import PSDCone

__all__ = ["Spectrahedron"]

_LEAST_SIDE = 10  # From here, Newton's method in x projects faster than an engine.


class Spectrahedron(SolvedSet):
    """{x : A0 + Σ xᵢ·As[i] ⪰ 0}, for symmetric or Hermitian matrices.

    `As` is an array of matrices, a list of sparse matrices, or one sparse matrix whose row i is
    As[i] read row by row.
    """

    _is_thin = True

    def __init__(self, A0: Any, As: Any) -> None:
        self.A0 = as_finite(A0, "A0", ndim=2).copy()
        side = len(self.A0)
        if self.A0.shape != (side, side) or _is_lopsided(self.A0, self.A0.T):
            raise ValueError("A0 must be square and symmetric")
        self.As = _as_slopes(As, side)
        rows = self.As if sparse.issparse(self.As) else self.As.reshape(len(self.As), -1)
        if _is_lopsided(rows, rows[:, np.arange(side**2).reshape(side, side).T.ravel()]):
            raise ValueError("As must be square and symmetric")
        self.shape = rows.shape[:1]
        self.is_cone = not self.A0.any()
        self._constant = self.A0
        if np.iscomplexobj(rows) or np.iscomplexobj(self.A0):
            self._constant, rows = _in_real_form(self.A0, rows)
        self._negated = LinearMap(-rows.T)

    def offers(self, operation: str) -> bool:
        return operation == "project" or self.is_bounded

    def _as_preimage(self, shape: Shape, *, as_written: bool) -> Preimage:
        return Preimage(
            NegativeSemidefinite(), self._negated, -self._constant, self._constant.shape
        )

    def _project(self, x: Array) -> Array:
        if self._negated.is_dense and len(self._constant) >= _LEAST_SIDE:
            slopes = -self._negated.matrix.T.reshape(-1, *self._constant.shape)
            pencil = Pencil(self._constant / self._unit, slopes / self._unit)
            if (nearest := self._refined(pencil.nearest, x)) in self:
                return nearest
        return super()._project(x)

    def _violation(self, x: Array) -> float:
        matrix = self._constant - self._negated(x).reshape(self._constant.shape)
        return float(-np.linalg.eigvalsh(matrix)[0] / self._unit)

    def _scale(self, x: Array) -> float:
        return norm(self._constant) / self._unit + norm(x)

    @cached_property
    def _unit(self) -> float:
        """The length of the longest of the As."""
        sizes = abs(self._negated.matrix)
        top = sizes.max() or 1.0
        return float(top * math.sqrt(((sizes / top) ** 2).sum(axis=0).max())) or 1.0


class NegativeSemidefinite(ConvexCone):
    """The matrices whose Hermitian part is ⪯ 0. Those normal to it are Hermitian and ⪰ 0."""

    _is_thin = True

    def _project(self, x: Array) -> Array:
        return x - positive_part(hermitian_part(x))

    def _violation(self, x: Array) -> float:
        return float(np.linalg.eigvalsh(hermitian_part(x))[-1])

    def _support_domain(self) -> ConvexCone:
        return PSDCone()

    def _is_within(self, z: Array, slack: Array) -> bool:
        return self._violation(z - np.diag(slack.diagonal())) <= ROUNDING_ULPS * EPSILON * norm(z)

    def _conic(self, form: Form, z: Expression) -> None:
        form.semidefinite(-z)


def _as_slopes(As: ArrayLike | Any, side: int) -> Any:
    """A private copy: an array of matrices, or a sparse matrix with a row for each."""
    if isinstance(As, list | tuple) and any(map(sparse.issparse, As)):
        if any(np.shape(one) != (side, side) for one in As):
            raise ValueError(f"As must hold matrices of A0's shape {(side, side)}")
        As = sparse.vstack([sparse.coo_array(one).reshape(1, -1) for one in As])
    if sparse.issparse(As):
        slopes = sparse.csr_array(LinearMap(As, "As").matrix, copy=True)
    else:
        slopes = as_finite(As, "As", ndim=3).copy()
    if slopes.shape[1:] not in ((side, side), (side**2,)) or 0 in slopes.shape:
        raise ValueError(f"As must hold matrices of A0's shape {(side, side)}")
    return slopes


def _in_real_form(constant: Array, rows: Any) -> tuple[Array, Any]:
    """A Hermitian H is ⪰ 0 when the real [Re H, −Im H; Im H, Re H] is."""
    side = len(constant)
    real, imaginary = np.arange(2 * side**2).reshape(2, side, side)
    places = np.block([[real, imaginary.T], [imaginary, real]])
    stack = sparse.hstack if sparse.issparse(rows) else np.hstack
    return np.append(constant.real, constant.imag)[places], stack([rows.real, rows.imag])[
        :, places.ravel()
    ]


def _is_lopsided(entries: Any, mirrored: Any) -> bool:
    sizes = (
        abs(M).max() if sparse.issparse(M) else max_abs(M)
        for M in (entries - mirrored.conj(), entries)
    )
    return bool(next(sizes) > 1e-10 * next(sizes))
