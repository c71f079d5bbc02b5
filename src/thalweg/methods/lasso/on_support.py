"""Newton's step on a support, for when correlated columns hold coordinate descent back."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from thalweg.methods.lasso.problem import LassoProblem, Point
from thalweg.numerics.arrays import Array

_LARGEST_SYSTEM = 4000
_ATTEMPTS = 6
_DAMPING = 1e-12  # As a share of the diagonal; it lets dependent columns be factored.
_MATRIX_SPEED = 3  # Multiplications in all the attempts' matrix routines, per one in a sweep.


def newton_cost(problem: LassoProblem, support: Array) -> float:
    """The time of `solve_on_support`, in multiplications of a sweep; infinite if too large."""
    side = problem.design.shape[0] if _is_solved_by_rows(problem, support) else len(support)
    if not 0 < side <= _LARGEST_SYSTEM:
        return np.inf
    return (side * len(support) * problem.design.depth / 4 + side**3 / 3) / _MATRIX_SPEED


def solve_on_support(problem: LassoProblem, point: Point, l1: Array, l2: Array) -> Array:
    """The best coefficients with the point's signs, after dropping those that would change sign."""
    columns, coef = point
    signs = np.sign(coef) * (problem.penalty.positive | (l1 > 0))
    solve = (_by_rows if _is_solved_by_rows(problem, columns) else _by_columns)(
        problem, columns, l2
    )
    kept = np.ones(len(coef), bool)
    for _ in range(_ATTEMPTS):
        errors, _ = problem.errors(Point(columns, coef))
        correlations = problem.design.correlations(columns, problem.weights * errors)
        coef = coef.copy()
        try:
            coef[kept] += solve(kept, (correlations - l1 * signs - l2 * coef)[kept])
        except np.linalg.LinAlgError:
            return point.coef
        crossed = coef * signs < 0
        coef[crossed], kept = 0.0, kept & ~crossed
        if not (crossed.any() and kept.any()):
            break
    return coef


def _is_solved_by_rows(problem: LassoProblem, columns: Array) -> bool:
    design = problem.design
    is_wide = not design.is_sparse and len(columns) > design.shape[0]
    return is_wide and bool(problem.penalty.l2[columns].all())


def _by_columns(
    problem: LassoProblem, columns: Array, l2: Array
) -> Callable[[Array, Array], Array]:
    """A solver of Newton's system on some of the columns, from their Gram matrix."""
    hessian = problem.design.gram(columns, problem.weights, problem.means(columns))
    np.fill_diagonal(hessian, hessian.diagonal() * (1 + _DAMPING) + l2)

    def solve(kept: Array, pull: Array) -> Array:
        factor = cho_factor(hessian[np.ix_(kept, kept)].T, overwrite_a=True, check_finite=False)
        return np.asarray(cho_solve(factor, pull, check_finite=False))

    return solve


def _by_rows(problem: LassoProblem, columns: Array, l2: Array) -> Callable[[Array, Array], Array]:
    """The same from an n × n matrix, by Woodbury's identity, which needs a ridge term."""
    roots = np.sqrt(l2)
    scaled = problem.design.matrix[:, columns]
    scaled -= problem.means(columns)
    scaled *= np.sqrt(problem.weights)[:, None]
    scaled /= roots

    def solve(kept: Array, pull: Array) -> Array:
        scaled[:, ~kept] = 0.0  # A column once dropped never returns.
        step = np.zeros(len(kept))
        step[kept] = pull / roots[kept]
        step -= np.linalg.solve(scaled @ scaled.T + np.eye(len(scaled)), scaled @ step) @ scaled
        return np.asarray((step / roots)[kept])

    return solve
