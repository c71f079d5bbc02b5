"""The tuned Lasso solver, as a method of `minimize`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from thalweg.core.algebra.multiples import multiple_of_square
from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.functions.l1 import L1
from thalweg.methods.base import Context, Iterate, Method, Need
from thalweg.numerics.arrays import Array

__all__ = ["ActiveSet"]

_PATIENCE = 5  # Iterations that may pass with no gain in the objective or the gap.


class PenalisedTerms(NamedTuple):
    """A problem seen as loss(x) + Σ l1ⱼ|xⱼ| + l2ⱼxⱼ²/2, perhaps with x ≥ 0."""

    loss: Function
    l1: Array
    l2: Array
    positive: bool


def penalised_terms(problem: Problem) -> PenalisedTerms | None:
    """Split a problem in a real vector into one loss and its penalty, if it has that form."""
    like = problem.like
    if like.ndim != 1 or np.iscomplexobj(like) or problem.constraints:
        return None
    if problem.sets and not _is_non_negativity(problem):
        return None
    l1, l2, losses = np.zeros(like.size), np.zeros(like.size), []
    for term in problem.terms:
        weight, base = term._unscaled()
        if type(base) is L1 and weight > 0:
            l1 += weight * base.weights
        elif curvature := multiple_of_square(term):
            l2 += curvature
        else:
            losses.append(term)
    return PenalisedTerms(losses[0], l1, l2, bool(problem.sets)) if len(losses) == 1 else None


def _is_non_negativity(problem: Problem) -> bool:
    if problem.bounds is None or any(one._bounds() is None for one in problem.sets):
        return False
    lower, upper = problem.bounds
    return bool(np.all(lower == 0) and np.all(upper == np.inf))


def least_squares(loss: Function) -> tuple[float, Any, Array] | None:
    """The (m, A, b) for which the loss is (m/2)‖Ax − b‖², with A real and stored."""
    outer, matrix, offset = loss._composition()
    if matrix is None or matrix.is_complex or not (matrix.is_dense or matrix.is_sparse):
        return None
    b = np.zeros(()) if offset is None else -offset
    if not (weight := multiple_of_square(outer)) or b.ndim > 1 or np.iscomplexobj(b):
        return None
    return weight, matrix.matrix, np.broadcast_to(b, matrix.shape[:1])


def _is_lasso(problem: Problem) -> bool:
    terms = penalised_terms(problem)
    return terms is not None and least_squares(terms.loss) is not None


@dataclass(frozen=True)
class ActiveSet(Method):
    """The tuned solver for `LeastSquares` plus `L1`, with or without `SquaredL2` and x ≥ 0.

    An iteration solves exactly on a working set of columns, by a Cholesky factor that is updated
    as they enter and leave, and then admits the columns that violate optimality. Supports too
    large to factor pass to accelerated coordinate descent.
    """

    needs = (
        Need(
            "a real LeastSquares of a dense or sparse matrix, with only L1, SquaredL2 and x ≥ 0",
            _is_lasso,
        ),
    )
    _default_max_iter = 1000

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        from thalweg.methods.lasso.design import Design
        from thalweg.methods.lasso.problem import LassoProblem, Penalty, Point
        from thalweg.methods.lasso.solver import LassoSolver

        terms = penalised_terms(problem)
        squares = None if terms is None else least_squares(terms.loss)
        assert terms is not None and squares is not None  # The loop has checked `needs`.
        weight, A, b = squares
        ones, scale = np.ones(len(b)), weight * len(b)  # The solver's loss is a mean.
        penalty = Penalty(terms.l1 / scale, terms.l2 / scale, terms.positive)
        lasso = LassoProblem(Design(A, ones, centre=False), b, ones, penalty, fit_intercept=False)
        solver = LassoSolver(lasso, Point.of(x))
        least, idle = np.full(2, np.inf), 0
        while idle < _PATIENCE:
            (solution,) = solver.solve(np.ones(1), context.tol / 2, max_rounds=1)
            reached = np.r_[solution.objectives, solution.gaps]
            least, idle = np.minimum(least, reached), 0 if np.any(reached < least) else idle + 1
            x = np.zeros(x.size)
            x[solution.columns] = solution.coefs[0]
            yield Iterate(x, measure=float(scale * solution.gaps[0]))
