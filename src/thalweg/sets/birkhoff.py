"""The doubly stochastic matrices."""

import math

import numpy as np

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.roots import newton_length
from thalweg.numerics.arrays import EPSILON, Array, Shape, inner, max_abs

__all__ = ["Birkhoff"]

_MAX_NEWTON_STEPS = 200
_GROWTH = 8.0


class Birkhoff(CataloguedSet):
    """{X ≥ 0 : every row and column sums to 1}, the convex hull of the permutation matrices."""

    is_convex = is_bounded = is_iterative = _real_only = _is_square = _is_thin = True
    _is_polyhedral = True
    _ndim = 2

    def diameter(self, shape: Shape) -> float:
        return math.sqrt(2 * shape[0])

    def _project(self, x: Array) -> Array:
        # Adding a constant to a row or a column does not change the answer.
        shifted = x - x.mean(axis=0)
        shifted -= shifted.mean(axis=1, keepdims=True)
        # From far away this is nearly an assignment problem: approach it through milder ones.
        stages = math.ceil(math.log(max(max_abs(shifted), 1.0), _GROWTH))
        shifted = shifted / _GROWTH**stages + 1 / len(x)
        for _ in range(stages):
            shifted = _GROWTH * _balanced(shifted, 1e-3)
        return np.maximum(_balanced(shifted, 8 * EPSILON), 0.0)

    def _lmo(self, g: Array) -> Array:
        from scipy.optimize import linear_sum_assignment

        permutation = np.zeros(g.shape)
        permutation[linear_sum_assignment(g)] = 1.0
        return permutation

    def _violation(self, x: Array) -> float:
        return max(-x.min(), max_abs(_shortfall(x)))

    def _scale(self, x: Array) -> float:
        return 1.0

    def _conic(self, form: Form, z: Expression) -> None:
        form.nonnegative(z)
        form.zero(z.sum(axis=0) - 1.0)
        form.zero(z.sum(axis=1) - 1.0)


def _shortfall(x: Array) -> Array:
    return 1 - np.concatenate([x.sum(axis=1), x.sum(axis=0)])


def _balanced(z: Array, tolerance: float) -> Array:
    """Shift rows and columns until max(z, 0) is doubly stochastic: Newton's method on the dual."""
    n, previous = len(z), math.inf
    for _ in range(_MAX_NEWTON_STEPS):
        shortfall = _shortfall(np.maximum(z, 0.0))
        error = max_abs(shortfall)
        if error <= tolerance or previous <= error < 1e-13:
            break
        positive, previous = (z > 0).astype(float), error
        ridge = 1e-2 * min(error, 1.0) + 1e-9  # The Hessian is singular.
        by_row, by_column = positive.sum(axis=1) + ridge, positive.sum(axis=0) + ridge
        averaging = positive.T / by_row
        schur = np.diag(by_column) - averaging @ positive
        columns = np.linalg.solve(schur, shortfall[n:] - averaging @ shortfall[:n])
        rows = (shortfall[:n] - positive @ columns) / by_row
        z = _moved(z, rows, columns)
    return z


def _moved(z: Array, rows: Array, columns: Array) -> Array:
    move, shifts = rows[:, None] + columns, np.concatenate([rows, columns])
    length = newton_length(lambda t: inner(shifts, _shortfall(np.maximum(z + t * move, 0.0))))
    return z + length * move
