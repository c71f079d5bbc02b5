"""Sets of symmetric or Hermitian matrices with no negative eigenvalue."""

import math

import numpy as np

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_non_negative
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.intersections.closed_forms import InTurn, Pair
from thalweg.core.intersections.polar import ConvexCone
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape, max_abs
from thalweg.sets.decompositions import from_eigenpairs, hermitian_part
from thalweg.sets.singular_values import LowRank, NuclearBall, SpectralBall
from thalweg.sets.thresholds import project_simplex

__all__ = ["PSDCone", "Spectraplex"]


class PSDCone(ConvexCone):
    """{X = Xᴴ : X ⪰ 0}, the positive semidefinite matrices."""

    _is_square = _is_thin = True
    _ndim = 2

    def _project(self, x: Array) -> Array:
        values, vectors = np.linalg.eigh(hermitian_part(x))
        return from_eigenpairs(np.maximum(values, 0.0), vectors)

    def _violation(self, x: Array) -> float:
        return _indefiniteness(x)

    def _intersect(self, other: Set) -> Set | None:
        if isinstance(other, LowRank):
            return LowRankSemidefinite(other, self)
        return InTurn(self, other) if isinstance(other, NuclearBall | SpectralBall) else None

    def _conic(self, form: Form, z: Expression) -> None:
        form.symmetric(z)
        form.semidefinite(z)


class Spectraplex(CataloguedSet):
    """{X = Xᴴ : X ⪰ 0, tr X = trace}."""

    is_convex = is_bounded = _is_square = _is_thin = True
    _ndim = 2

    def __init__(self, trace: float = 1) -> None:
        self.trace = as_non_negative(trace, "trace")

    def __repr__(self) -> str:
        return f"Spectraplex({self.trace:g})"

    def diameter(self, shape: Shape) -> float:
        return math.sqrt(2) * self.trace

    def _project(self, x: Array) -> Array:
        values, vectors = np.linalg.eigh(hermitian_part(x))
        return from_eigenpairs(project_simplex(values, self.trace), vectors)

    def _lmo(self, g: Array) -> Array:
        from scipy.linalg import eigh

        _, lowest = eigh(hermitian_part(g), subset_by_index=[0, 0], driver="evx")
        return from_eigenpairs(np.array([self.trace]), lowest)

    def _support(self, y: Array) -> float:
        return self.trace * np.linalg.eigvalsh(hermitian_part(y))[-1]

    def _violation(self, x: Array) -> float:
        return max(_indefiniteness(x), abs(np.trace(x).real - self.trace))

    def _scale(self, x: Array) -> float:
        return self.trace

    def _intersect(self, other: Set) -> Set | None:
        return LowRankSemidefinite(other, self) if isinstance(other, LowRank) and other.r else None

    def _conic(self, form: Form, z: Expression) -> None:
        PSDCone()._conic(form, z)
        form.zero(z.diagonal().sum() - self.trace)


class LowRankSemidefinite(Pair):
    """`LowRank` and `PSDCone` or `Spectraplex`: keep the largest eigenvalues by value."""

    _first: LowRank

    def _project(self, x: Array) -> Array:
        if self._first.r == 0:
            return np.zeros_like(x)
        values, vectors = np.linalg.eigh(hermitian_part(x))
        kept = slice(-self._first.r, None)
        return from_eigenpairs(
            self._second.project(np.diag(values[kept])).diagonal(), vectors[:, kept]
        )


def _indefiniteness(x: Array) -> float:
    symmetric = hermitian_part(x)
    return max(max_abs(x - symmetric), -np.linalg.eigvalsh(symmetric)[0])
