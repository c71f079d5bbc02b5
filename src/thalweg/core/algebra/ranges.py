"""The range of a sparse matrix, and solves within it, with no dense decomposition."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.intersections.polar import ConvexCone, without_noise
from thalweg.numerics.arrays import EPSILON, Array, inner, norm
from thalweg.numerics.cholesky import Solver, cholesky
from thalweg.numerics.definiteness import eigenvalue_rounding, unit_diagonal
from thalweg.numerics.ldl import by_real_vectors, real_form
from thalweg.numerics.saddle import SaddleSystem

_STEPS, _LEAST_FILTERS, _DIRECTIONS = 60, 6, 200


class Range(ConvexCone):
    """The span of the columns of a sparse matrix. It holds a matrix if it holds each column."""

    is_affine = _is_thin = True

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.endswith("_solver")}

    def _columns(self, x: Array) -> Array:
        return x.reshape(self.matrix.shape[0], -1)

    def _conic(self, form: Form, z: Expression) -> None:
        rows, columns = self.matrix.shape
        weights = form.variable((columns, z.size // rows))
        form.zero(form.image(self.matrix, weights).ravel() - z.ravel())


class ColumnRange(Range):
    """Least squares with any sparse A, by the augmented system [I A; Aᴴ 0] (Björck 1967)."""

    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix)
        self._is_complex = np.iscomplexobj(matrix)

    @cached_property
    def is_resolved(self) -> bool:
        """Whether solves reach rounding. They do not if A is nearly but not quite singular."""
        rows, columns = self.matrix.shape
        probe = np.random.default_rng(0).standard_normal(rows)
        try:
            rest, weights = self._solved(probe, np.zeros(columns))
        except np.linalg.LinAlgError:
            return False
        misfit = norm(self.matrix @ weights + rest - probe) / (norm(probe) + norm(weights))
        return max(misfit, norm(self.matrix.conj().T @ rest) / norm(probe)) <= 64 * EPSILON

    def fit(self, z: Array) -> Array:
        """An x that minimises ‖Ax − z‖."""
        return self._solved(z, np.zeros((self.matrix.shape[1], *z.shape[1:])))[1]

    def shortest(self, y: Array) -> Array:
        """The shortest z with Aᴴz = y, for a y that the rows of A span."""
        return self._solved(np.zeros((self.matrix.shape[0], *y.shape[1:])), y)[0]

    def _project(self, x: Array) -> Array:
        z = self._columns(x)
        rest = self._solved(z, np.zeros((self.matrix.shape[1], z.shape[1])))[0]
        return without_noise(z - rest, z).reshape(x.shape)

    @cached_property
    def _solver(self) -> SaddleSystem:
        A = real_form(self.matrix) if self._is_complex else self.matrix
        return SaddleSystem(sparse.eye_array(A.shape[0]), A.T, np.zeros(A.shape[1]), shift=1e-12)

    def _solved(self, z: Array, y: Array) -> list[Array]:
        """The r and x with r + Ax = z and Aᴴr = y."""
        rhs = np.concatenate([z, y])
        return np.split(by_real_vectors(self._solve, rhs, in_real_form=self._is_complex), [len(z)])

    def _solve(self, rhs: Array) -> Array:
        return self._solver.solve(rhs, np.zeros(rhs.size))[0]


class SemidefiniteRange(Range):
    """The range of a sparse Q ⪰ 0, by iterated regularisation (Riley 1955).

    Let S be Q with a unit diagonal, and δ the rounding in its eigenvalues. Powers of δ(S + δI)⁻¹
    keep the null space and remove the rest. The augmented system would square the condition of Q.
    """

    def __init__(self, Q: Any) -> None:
        super().__init__(Q)
        self._scaled, units = unit_diagonal(Q)
        self._units, self._is_empty = units[:, None], (Q.diagonal() == 0)[:, None]
        self._shift = 2 * eigenvalue_rounding(self._scaled)

    @cached_property
    def is_everything(self) -> bool:
        probe = np.random.default_rng(0).standard_normal(self._units.shape)
        return not (self._is_empty.any() or self._null_part(probe).any())

    @property
    def least_ridge(self) -> Array:
        """A diagonal that is lost in the rounding of Q, and yet makes it definite."""
        return np.asarray(self._shift * self._units[:, 0] ** 2)

    def spans(self, y: Array, origin: Array, tolerance: float) -> bool:
        """Whether y − origin is in the range, judged in the units that give Q a unit diagonal."""
        if self.is_everything:
            return True
        y, origin = (self._columns(one) / self._units for one in (y, origin))
        return norm(self._null_part(y - origin)) <= tolerance * (norm(y) + norm(origin))

    def solve(self, y: Array) -> Array:
        """An x with Qx = y, for a y in the range."""
        target = self._without_null_part(self._columns(y) / self._units, self._null_part)
        x, energy = self._solver(target), math.inf
        for _ in range(_STEPS):
            step = self._solver(residual := target - self._scaled @ x)
            previous, energy = energy, inner(residual, step)
            if not EPSILON**2 * inner(target, x) < energy < previous / 2:
                break
            x = x + step
        return (self._without_null_part(x, self._null_part) / self._units).reshape(y.shape)

    def _project(self, x: Array) -> Array:
        nearest = self._without_null_part(self._columns(x), self._null_part_of_Q)
        return without_noise(nearest.reshape(x.shape), x)

    def _without_null_part(self, y: Array, estimate: Solver) -> Array:
        """y less its projection on a null space, by conjugate gradients on an estimate of it."""
        if self.is_everything:
            return y
        y, size = np.where(self._is_empty, 0, y), norm(y)
        direction, last_move = np.zeros_like(y), math.inf
        for _ in range(_DIRECTIONS):
            if not (null := estimate(y)).any():
                break
            turned = null - inner(direction, null) * direction
            # What is left after much cancellation is no null vector.
            direction = turned if norm(turned) > 1e-2 * norm(null) else null
            move = inner(direction := direction / norm(direction), y)
            y = y - move * direction
            if abs(move) <= 4 * EPSILON * size or last_move <= abs(move) <= 1e-12 * size:
                break
            last_move = abs(move)
        return y

    def _null_part(self, y: Array) -> Array:
        """The projection on the null space of S."""
        return _filtered(lambda v: self._shift * self._solver(v), y)

    def _null_part_of_Q(self, y: Array) -> Array:
        """That of Q. Its own filter keeps variables on a small scale too, and S takes them out."""
        units, ridge = self._units, self.least_ridge.max()
        y = _filtered(
            lambda v: ridge * self._unscaled_solver(v), units * self._null_part(y / units)
        )
        return np.asarray(self._null_part(units * y) / units)

    @cached_property
    def _solver(self) -> Solver:
        return _definite(self._scaled, self._shift)

    @cached_property
    def _unscaled_solver(self) -> Solver:
        return _definite(self.matrix, self.least_ridge.max())


def _definite(Q: Any, ridge: float) -> Solver:
    if (solve := cholesky(Q, ridge)) is None:
        raise np.linalg.LinAlgError("the matrix is not positive semidefinite")
    return solve


def _filtered(apply: Solver, y: Array) -> Array:
    """What of y survives the powers of a filter whose eigenvalues are near 1 or near 0."""
    size = length = norm(y)
    for count in range(1, _STEPS):
        previous, length = length, norm(y := apply(y))
        if length <= EPSILON * size:
            return np.zeros_like(y)
        if count >= _LEAST_FILTERS and length > previous / 2:
            break
    return y
