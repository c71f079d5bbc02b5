"""What is worked out once about a matrix, for the proxes and conjugates of functions behind it."""

import math
from functools import cached_property

import numpy as np

from thalweg.core.algebra.domains import Flat
from thalweg.core.algebra.inner_solves import solve_definite
from thalweg.core.catalogued import in_precision_of
from thalweg.core.operators import LinearMap
from thalweg.core.set import Set
from thalweg.numerics.arrays import EPSILON, Array, inner, norm
from thalweg.numerics.cholesky import Solver, cholesky

_SVD_ENTRIES = 2e7  # The largest matrix that is made dense for an SVD.
_GRAM_SIDE = 2000  # The largest Gram matrix that is factorised for a sparse A.


class Factors:
    """Solves with A, each built on first use and then kept."""

    def __init__(self, A: LinearMap) -> None:
        self.A = A
        self.is_wide = A.shape[0] < A.shape[1]
        self.is_affordable = math.prod(A.shape) <= _SVD_ENTRIES
        self.is_direct = A.is_dense or (A.is_sparse and min(A.shape) <= _GRAM_SIDE)
        self._latest: tuple[float, Solver | None] = (0.0, None)

    @cached_property
    def frame_bound(self) -> float | None:
        """The ν > 0 with AAᴴ = νI, if there is one: no other matrix keeps a random direction."""
        if self.A.shape[0] > self.A.shape[1]:
            return None
        probes = np.random.default_rng(0).standard_normal((self.A.shape[0], 2))
        images = np.column_stack([self.A(self.A.adjoint(probe)) for probe in probes.T])
        bound = inner(probes, images) / inner(probes, probes)
        tight = bound > 0 and norm(images - bound * probes) <= 1e-13 * norm(images)
        return bound if tight else None

    @cached_property
    def is_onto(self) -> bool:
        """Whether the rows are independent."""
        rows, columns = self.A.shape
        return rows <= columns and len(self._svd[1]) == rows

    @cached_property
    def row_space(self) -> Set | None:
        """The range of Aᴴ; None if that is everything."""
        right = self._svd[2]
        if right.shape[1] == len(right):
            return None
        return Flat(0.0, np.linalg.qr(self._units[:, None] * right)[0])

    def spans(self, y: Array) -> bool:
        """Whether y is in the range of Aᴴ."""
        if self.row_space is None:
            return True
        return in_precision_of(y, self._in_units(y)) in Flat(0.0, self._svd[2])

    def magnitudes(self, x: Array) -> Array | float:
        """|A||x|, which the rounding in each entry of Ax follows; for an operator, a bound."""
        if not (self.A.is_dense or self.A.is_sparse):
            return self.A.norm * norm(x)
        return self.A.magnitudes(x)

    def solve(self, z: Array) -> Array:
        """An x that minimises ‖Ax − z‖."""
        left, values, right = self._svd
        return self._in_units(right @ ((left.conj().T @ z).T / values).T)

    def solve_adjoint(self, y: Array) -> Array:
        """The shortest z with Aᴴz = y, for a y that the rows span."""
        left, values, right = self._svd
        return left @ ((right.conj().T @ self._in_units(y)).T / values).T

    def ridge(self, z: Array, weight: float, like: Array) -> Array:
        """The u, in the shape and field of `like`, that minimises weight·‖Au − z‖² + ‖u‖²."""
        A = self.A
        complex_linear = np.iscomplexobj(like) or not A.is_complex
        if not (self.is_direct and complex_linear) or (solve := self._solver(weight)) is None:
            right_side = A.adjoint(z, like)
            return solve_definite(lambda v: v / weight + A.adjoint(A(v), like), right_side)
        if self.is_wide:
            return A.adjoint(solve(z), like)
        u = solve(A.adjoint(z)).reshape(like.shape)
        return u if np.iscomplexobj(like) else u.real

    def damped(self, y: Array, weight: float) -> Array | None:
        """(AᴴA + I/weight)⁻¹y with no product by A, if A is tall and factorised; else None."""
        usable = self.is_direct and not (self.is_wide or self.A.is_complex) and y.ndim == 1
        solve = self._solver(weight) if usable else None
        return None if solve is None else solve(y)

    def _solver(self, weight: float) -> Solver | None:
        """Solves with the Gram matrix + I/weight; None if that is singular after rounding."""
        last_weight, solve = self._latest
        if weight != last_weight:
            solve = cholesky(self._gram, 1 / weight)
            self._latest = weight, solve
        return solve

    @cached_property
    def _gram(self) -> Array:
        matrix = self.A.matrix
        mirrored = matrix.conj().T if self.A.is_complex else matrix.T
        gram = matrix @ mirrored if self.is_wide else mirrored @ matrix
        return np.asarray(gram.toarray() if self.A.is_sparse else gram)

    def _in_units(self, y: Array) -> Array:
        y = y if y.ndim == 2 and len(y) == len(self._units) else y.ravel()
        return (y.T / self._units).T

    @cached_property
    def _units(self) -> Array:
        """The scale of each column. Without it, a small one would pass for the null space."""
        sizes = np.abs(self.A.to_dense()).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def _svd(self) -> tuple[Array, Array, Array]:
        left, values, right = np.linalg.svd(self.A.to_dense() / self._units, full_matrices=False)
        kept = values > 4 * math.sqrt(max(self.A.shape)) * EPSILON * values[0]
        return left[:, kept], values[kept], right[kept].conj().T


def product(left: LinearMap, right: LinearMap) -> LinearMap:
    """The two matrices multiplied: explicitly when that takes little more room than they do."""
    from scipy.sparse.linalg import aslinearoperator

    explicit = all(one.is_dense or one.is_sparse for one in (left, right))
    small = left.shape[0] * right.shape[1] <= _SVD_ENTRIES
    if explicit and (small or (left.is_sparse and right.is_sparse)):
        return LinearMap(left.matrix @ right.matrix)
    return LinearMap(aslinearoperator(left.matrix) @ aslinearoperator(right.matrix))
