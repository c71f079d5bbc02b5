"""Sets of matrices that are defined by their singular values."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.catalogued import CataloguedSet, in_double, in_precision_of
from thalweg.core.checks import as_count, require_finite
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.patterns import dilation, nuclear_norm_form
from thalweg.core.intersections.closed_forms import InTurn
from thalweg.core.operators import LinearMap
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape
from thalweg.sets.balls import NormBall
from thalweg.sets.decompositions import full_svd, partial_svd, spectral_norm
from thalweg.sets.thresholds import project_simplex

__all__ = ["LowRank", "NuclearBall", "SpectralBall", "Stiefel"]


class NuclearBall(NormBall):
    """{X : the singular values sum to at most radius}. The oracle also takes a sparse matrix."""

    _ndim = 2

    def lmo(self, g: ArrayLike) -> Array:
        atom = np.outer(*self._lmo_factors(g))
        return atom if sparse.issparse(g) else in_precision_of(self._point(g), atom)

    def support(self, y: ArrayLike) -> float:
        return self._support(LinearMap(y, "y").matrix) if sparse.issparse(y) else super().support(y)

    def _lmo_factors(self, g: Any) -> tuple[Array, Array]:
        """The vectors whose `np.outer` is `lmo(g)`; the second has norm 1."""
        g = LinearMap(g, "g").matrix if sparse.issparse(g) else in_double(self._point(g))
        require_finite(g, "g")
        left, _, right = partial_svd(g, 1)
        return -self.radius * left[:, 0], right[0]

    def _lmo(self, g: Array) -> Array:
        return np.outer(*self._lmo_factors(g))

    def _project(self, x: Array) -> Array:
        left, values, right = full_svd(x)
        if values.sum() <= self.radius:
            return x
        shrunk = project_simplex(values, self.radius)
        rank = np.count_nonzero(shrunk)
        return (left[:, :rank] * shrunk[:rank]) @ right[:rank]

    def _norm(self, x: Array) -> float:
        return _nuclear_norm(x)

    def _dual_norm(self, y: Array) -> float:
        return spectral_norm(y)

    def _conic(self, form: Form, z: Expression) -> None:
        form.nonnegative(self.radius - nuclear_norm_form(form, z))


class SpectralBall(NormBall):
    """{X : every singular value is at most radius}."""

    _ndim = 2

    def diameter(self, shape: Shape) -> float:
        return 2 * self.radius * math.sqrt(min(shape))

    def _lmo(self, g: Array) -> Array:
        return -self.radius * _polar_factor(g)

    def _project(self, x: Array) -> Array:
        left, values, right = full_svd(x)
        return x if values[0] <= self.radius else (left * np.minimum(values, self.radius)) @ right

    def _norm(self, x: Array) -> float:
        return spectral_norm(x)

    def _dual_norm(self, y: Array) -> float:
        return _nuclear_norm(y)

    def _conic(self, form: Form, z: Expression) -> None:
        form.semidefinite(self.radius * np.eye(sum(z.shape)) - dilation(z))


class LowRank(CataloguedSet):
    """{X : rank X ≤ r}."""

    is_cone = _is_thin = True
    _ndim = 2

    def __init__(self, r: int) -> None:
        self.r = as_count(r, "r")

    def __repr__(self) -> str:
        return f"LowRank({self.r})"

    def _project(self, x: Array) -> Array:
        if self.r >= min(x.shape):
            return x
        left, values, right = partial_svd(x, self.r)
        return (left * values) @ right

    def _intersect(self, other: Set) -> Set | None:
        if isinstance(other, LowRank):
            return self if self.r <= other.r else other
        return InTurn(self, other) if isinstance(other, NuclearBall | SpectralBall) else None


class Stiefel(CataloguedSet):
    """{X : XᴴX = I}, the matrices with orthonormal columns."""

    is_bounded = _is_thin = True
    _ndim = 2

    def diameter(self, shape: Shape) -> float:
        return 2 * math.sqrt(min(shape))

    def _project(self, x: Array) -> Array:
        return _polar_factor(x)

    def _lmo(self, g: Array) -> Array:
        return -_polar_factor(g)

    def _violation(self, x: Array) -> float:
        return float(np.abs(np.linalg.svd(x, compute_uv=False) - 1).max())

    def _scale(self, x: Array) -> float:
        return 1.0

    def _point(self, x: Any) -> Array:
        point = super()._point(x)
        if point.shape[0] < point.shape[1]:
            raise ValueError(
                f"Stiefel takes a matrix with no more columns than rows, but x has shape "
                f"{point.shape}"
            )
        return point


def _polar_factor(matrix: Array) -> Array:
    left, _, right = full_svd(matrix)
    return left @ right


def _nuclear_norm(matrix: Array) -> float:
    return float(np.linalg.svd(matrix, compute_uv=False).sum()) if matrix.any() else 0.0
