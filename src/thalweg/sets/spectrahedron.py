"""The solutions of a linear matrix inequality."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.arrays import EPSILON, Array, Shape, inner, max_abs, norm
from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_finite
from thalweg.core.errors import EmptySetError, NotOfferedError
from thalweg.core.intersections.polar import ConvexCone
from thalweg.core.roots import newton_length
from thalweg.core.set import Set
from thalweg.sets.decompositions import from_eigenpairs
from thalweg.sets.semidefinite import PSDCone

__all__ = ["Spectrahedron"]

_MAX_ROUNDS, _MAX_NEWTON_STEPS = 100, 50
_STIFFNESS = 1e4  # The penalty stops growing at this many times the multiplier's natural size.
_FAR = 1e5  # In radii: the step of the proximal-point method behind the oracle.


class Spectrahedron(CataloguedSet):
    """{x : A0 + Σ xᵢ·As[i] ⪰ 0}, for symmetric or Hermitian matrices."""

    is_convex = is_iterative = _real_only = _is_thin = True

    def __init__(self, A0: ArrayLike, As: ArrayLike) -> None:
        self.A0, self.As = as_finite(A0, "A0", ndim=2).copy(), as_finite(As, "As", ndim=3).copy()
        if self.As.shape[1:] != self.A0.shape or not self.As.size:
            raise ValueError(f"As must hold matrices of A0's shape {self.A0.shape}")
        for name, matrices in (("A0", self.A0), ("As", self.As)):
            mirrored = matrices.swapaxes(-1, -2).conj()
            if mirrored.shape != matrices.shape or max_abs(matrices - mirrored) > 1e-10 * max_abs(
                matrices
            ):
                raise ValueError(f"{name} must be square and symmetric")
        self.shape = (len(self.As),)
        self.is_cone = not self.A0.any()
        unit = max(map(norm, self.As)) or 1.0
        self._pencil = _Pencil(self.A0 / unit, self.As / unit)

    @cached_property
    def is_bounded(self) -> bool:  # type: ignore[override]
        return self._radius < math.inf

    def diameter(self, shape: Shape) -> float:
        return 2 * self._radius

    def offers(self, operation: str) -> bool:
        return operation == "project" or self.is_bounded

    @cached_property
    def _radius(self) -> float:
        """A bound on ‖x‖: a Z ⪰ I that is orthogonal to every As[i] caps the matrix's trace."""
        constant, slopes = self._pencil.constant, self._pencil.slopes
        identity = np.eye(len(constant))
        recession = _Pencil(np.zeros_like(constant), slopes)
        z = identity + recession.nearest(recession.adjoint(identity))[1]
        gain = math.sqrt(max(np.linalg.eigvalsh(_gram(slopes, 1.0))[0] - 1e-13, 0.0))
        margin = gain - norm(recession.adjoint(z))
        return (
            max(inner(z, constant) + norm(constant), 0.0) / margin
            if margin > gain / 2
            else math.inf
        )

    def _project(self, x: Array) -> Array:
        nearest = self._refined(lambda point: self._pencil.nearest(point)[0], x)
        if nearest not in self:
            raise EmptySetError("Spectrahedron seems empty: no member was found", proved=False)
        return nearest

    def _maximize(self, y: Array) -> tuple[Array, Array]:
        """The member that maximises ⟨y, x⟩, and its multiplier."""
        if not self.is_bounded:
            raise NotOfferedError("this Spectrahedron has no linear oracle: it is not bounded")
        x, step = np.zeros_like(y), _FAR * (self._radius or 1.0) / (norm(y) or 1.0)
        for _ in range(3):
            x, z = self._pencil.nearest(x + step * y)
        return x, z / step

    def _lmo(self, g: Array) -> Array:
        return self._project(self._maximize(-g)[0])

    def _support(self, y: Array) -> float:
        _, z = self._maximize(y)  # Any Z ⪰ 0 gives an upper bound.
        return inner(z, self._pencil.constant) + norm(y + self._pencil.adjoint(z)) * self._radius

    def _as_preimage(self) -> tuple[Set, Array, Array]:
        constant, slopes = self._pencil.constant, self._pencil.slopes
        matrix = slopes.reshape(len(slopes), -1).T.astype(np.result_type(constant, slopes))
        return FlatSemidefinite(), matrix, constant.ravel()

    def _violation(self, x: Array) -> float:
        return -np.linalg.eigvalsh(self._pencil.at(x))[0]

    def _scale(self, x: Array) -> float:
        return norm(self._pencil.constant) + norm(x)


class FlatSemidefinite(ConvexCone):
    """The positive semidefinite matrices, read row by row as vectors."""

    _is_thin = True

    def _project(self, x: Array) -> Array:
        return PSDCone().project(x.reshape(math.isqrt(x.size), -1)).ravel()


class _Pencil:
    """The matrix constant + Σ xᵢ·slopes[i]."""

    def __init__(self, constant: Array, slopes: Array) -> None:
        self.constant, self.slopes = constant, slopes

    def at(self, x: Array) -> Array:
        return self.constant + np.tensordot(x, self.slopes, 1)

    def adjoint(self, z: Array) -> Array:
        return np.tensordot(self.slopes, z.conj(), 2).real

    def nearest(self, y: Array) -> tuple[Array, Array]:
        """The projection of y and its multiplier Z ⪰ 0, by the augmented Lagrangian method."""
        x, z, penalty, previous = y, np.zeros_like(self.at(y)), 10.0, math.inf
        for _ in range(_MAX_ROUNDS):
            x = self._minimize_lagrangian(y, x, z, penalty)
            updated = _positive_part(z - penalty * self.at(x))
            error, z = norm(updated - z) / penalty, updated
            scale = norm(self.constant) + norm(x)
            if norm(x) <= 1e-14 * norm(y) and not self.constant.any():
                return np.zeros_like(x), z
            if error <= 1e-14 * scale:
                break
            if inner(z, self.constant) < -1e9 * norm(self.adjoint(z)) * (scale + norm(y)):
                break  # Z separates: no member is within reach.
            if penalty * scale < _STIFFNESS * norm(z) or error > previous / 4:
                penalty = min(10 * penalty, 1e8 * max(norm(y) / scale, 1.0))
            previous = error
        return x, z

    def _minimize_lagrangian(self, y: Array, x: Array, z: Array, penalty: float) -> Array:
        """Newton's method on ‖x − y‖²/2 + ‖(Z − penalty·A(x))₊‖²/(2·penalty)."""

        def downhill(point: Array) -> Array:
            return y - point + self.adjoint(_positive_part(z - penalty * self.at(point)))

        def moved(point: Array, move: Array) -> Array:
            return point + move * newton_length(lambda t: inner(move, downhill(point + t * move)))

        for _ in range(_MAX_NEWTON_STEPS):
            values, vectors = np.linalg.eigh(z - penalty * self.at(x))
            rotated = vectors.conj().T @ self.slopes @ vectors
            curvatures, axes = np.linalg.eigh(_gram(rotated, _divided_differences(values)))
            move = axes @ (axes.T @ downhill(x) / (1 + penalty * np.maximum(curvatures, 0.0)))
            x = moved(x, move)
            if norm(move) <= 1e-10 * (norm(x) + norm(self.constant)) + 16 * EPSILON * norm(y):
                break
        return x


def _positive_part(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return from_eigenpairs(np.maximum(values, 0.0), vectors)


def _divided_differences(values: Array) -> Array:
    """The derivative of the positive part of a matrix, entry by entry in its eigenbasis."""
    positive, sizes = np.maximum(values, 0.0), np.abs(values)
    spans = sizes[:, None] + sizes
    return (positive[:, None] + positive) / np.where(spans > 0, spans, 1.0)


def _gram(matrices: Array, weights: Array | float) -> Array:
    """The inner products of the matrices, with each entry weighted."""
    count = len(matrices)
    return ((matrices * weights).reshape(count, -1) @ matrices.reshape(count, -1).conj().T).real
