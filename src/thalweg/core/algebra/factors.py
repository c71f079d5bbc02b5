"""What is worked out once about a matrix, for the proxes and conjugates of functions behind it."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.algebra.domains import Flat
from thalweg.core.algebra.inner_solves import solve_definite
from thalweg.core.algebra.ranges import ColumnRange
from thalweg.core.catalogued import in_precision_of
from thalweg.core.operators import TINY_SIDE, LinearMap
from thalweg.core.set import Set
from thalweg.numerics.arrays import EPSILON, Array, inner, norm
from thalweg.numerics.cholesky import Solver, cholesky
from thalweg.numerics.definiteness import is_affordable
from thalweg.numerics.ldl import by_real_vectors
from thalweg.numerics.saddle import SaddleSystem

_SVD_ENTRIES = 2e7  # Rows times columns of the largest matrix whose rank is worked out.
_GRAM_SIDE = 2000  # The largest Gram matrix that is factorised for a sparse A.


class Factors:
    """Solves with A, each built on first use and then kept."""

    def __init__(self, A: LinearMap) -> None:
        self.A = A
        self.is_wide = A.shape[0] < A.shape[1]
        self.is_affordable = math.prod(A.shape) <= _SVD_ENTRIES
        self.is_direct = A.is_dense or (A.is_sparse and min(A.shape) <= _GRAM_SIDE)
        self._latest: tuple[float, Solver | None] = (0.0, None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": (0.0, None)}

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
        return rows <= columns and self._decomposition.is_onto

    @cached_property
    def row_space(self) -> Set | None:
        """The range of Aᴴ; None if that is everything."""
        return self._decomposition.row_space(self._units)

    def spans(self, y: Array) -> bool:
        """Whether y is in the range of Aᴴ."""
        if self.row_space is None:
            return True
        return in_precision_of(y, self._in_units(y)) in self._decomposition.rows

    def magnitudes(self, x: Array) -> Array | float:
        """|A||x|, which the rounding in each entry of Ax follows; for an operator, a bound."""
        if not (self.A.is_dense or self.A.is_sparse):
            return self.A.norm * norm(x)
        return self.A.magnitudes(x)

    def solve(self, z: Array) -> Array:
        """An x that minimises ‖Ax − z‖."""
        return self._in_units(self._decomposition.solve(z))

    def solve_adjoint(self, y: Array) -> Array:
        """The shortest z with Aᴴz = y, for a y that the rows span."""
        return self._decomposition.solve_adjoint(self._in_units(y))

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
            if self._has_full_line:
                solve = _augmented(self.A.matrix.T if self.is_wide else self.A.matrix, weight)
            else:
                solve = cholesky(self._gram, 1 / weight)
            self._latest = weight, solve
        return solve

    @cached_property
    def _has_full_line(self) -> bool:
        """Whether one row or column of a real sparse A is enough to fill the Gram matrix."""
        if not self.A.stays_sparse or self.A.is_complex:
            return False
        longest = float(self.A.matrix.count_nonzero(axis=0 if self.is_wide else 1).max())
        return bool(longest**2 > max(TINY_SIDE**2, 20 * self.A.matrix.nnz))

    @cached_property
    def _gram(self) -> Any:
        """It is left sparse unless its factor would be about full, where LAPACK is far quicker."""
        gram = self.A.gram()
        if not sparse.issparse(gram):
            return np.asarray(gram)
        side = gram.shape[0]
        is_small = side**2 <= max(TINY_SIDE**2, 4 * gram.nnz)
        return gram if not is_small and is_affordable(gram, side**3 / 60) else gram.toarray()

    def _in_units(self, y: Array) -> Array:
        y = y if y.ndim == 2 and len(y) == len(self._units) else y.ravel()
        return (y.T / self._units).T

    @cached_property
    def _units(self) -> Array:
        """The scale of each column. Without it, a small one would pass for the null space."""
        if self.A.is_sparse:
            sizes, entries = np.zeros(self.A.shape[1]), self.A.matrix.tocoo()
            np.maximum.at(sizes, entries.col, np.abs(entries.data))
        else:
            sizes = np.abs(self.A.to_dense()).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def _decomposition(self) -> "_Svd | _Augmented":
        if self.A.stays_sparse:
            found = _Augmented(self.A.matrix @ sparse.diags_array(1 / self._units))
            # A small singular value that passed for 0 would make the conjugate too low.
            if found.columns.is_resolved and found.rows.is_resolved:
                return found
        return _Svd(self.A.to_dense() / self._units)


class _Svd:
    """The ranges and least-squares solves of a dense matrix."""

    def __init__(self, A: Array) -> None:
        left, values, right = np.linalg.svd(A, full_matrices=False)
        kept = values > 4 * math.sqrt(max(A.shape)) * EPSILON * values[0]
        self._left, self._values, self._right = left[:, kept], values[kept], right[kept].conj().T
        self.is_onto, self.rows = len(self._values) == len(A), Flat(0.0, self._right)

    def row_space(self, units: Array) -> Set | None:
        if len(self._values) == len(self._right):
            return None
        return Flat(0.0, np.linalg.qr(units[:, None] * self._right)[0])

    def solve(self, z: Array) -> Array:
        return np.asarray(self._right @ ((self._left.conj().T @ z).T / self._values).T)

    def solve_adjoint(self, y: Array) -> Array:
        return np.asarray(self._left @ ((self._right.conj().T @ y).T / self._values).T)


class _Augmented:
    """The same for a sparse matrix."""

    def __init__(self, A: Any) -> None:
        self.columns, self.rows = ColumnRange(A), ColumnRange(_unit_columns(A.conj().T))
        self.solve, self.solve_adjoint = self.columns.fit, self.columns.shortest

    @cached_property
    def is_onto(self) -> bool:
        return _is_everything(self.columns)

    def row_space(self, units: Array) -> Set | None:
        if _is_everything(self.rows):
            return None
        return ColumnRange(_unit_columns(sparse.diags_array(units) @ self.rows.matrix))


def _is_everything(span: ColumnRange) -> bool:
    rows, columns = span.matrix.shape
    return rows <= columns and np.random.default_rng(1).standard_normal(rows) in span


def _unit_columns(A: Any) -> Any:
    sums = abs(A).sum(axis=0)
    return A @ sparse.diags_array(1 / np.where(sums > 0, sums, 1.0))


def _augmented(A: Any, weight: float) -> Solver | None:
    """Solves with AᵀA + I/weight, from the factors of [I √weight·Aᵀ; √weight·A −I]."""
    rows, columns = A.shape
    try:
        system = SaddleSystem(sparse.eye_array(columns), math.sqrt(weight) * A, np.ones(rows), 0.0)
    except np.linalg.LinAlgError:
        return None

    def solve(y: Array) -> Array:
        rhs = np.append(weight * y, np.zeros(rows))
        return system.solve(rhs, np.zeros_like(rhs))[0][:columns]

    return partial(by_real_vectors, solve)


def product(left: LinearMap, right: LinearMap) -> LinearMap:
    """The two matrices multiplied: explicitly when that takes little more room than they do."""
    from scipy.sparse.linalg import aslinearoperator

    explicit = all(one.is_dense or one.is_sparse for one in (left, right))
    small = left.shape[0] * right.shape[1] <= _SVD_ENTRIES
    if explicit and (small or (left.is_sparse and right.is_sparse)):
        return LinearMap(left.matrix @ right.matrix)
    return LinearMap(aslinearoperator(left.matrix) @ aslinearoperator(right.matrix))
