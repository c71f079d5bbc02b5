"""The tuned solver of penalised likelihoods, as a method of `minimize`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.functions.likelihoods import LogisticLoss, PoissonLoss
from thalweg.functions.margins import Huber
from thalweg.methods.active_set import PenalisedTerms, least_squares, penalised_terms
from thalweg.methods.base import Context, Iterate, Method, Need
from thalweg.numerics.arrays import Array

__all__ = ["ProximalNewton"]


class _LinearModel(NamedTuple):
    """The term weight·outer(Ax), where Huber's argument is Ax − y."""

    weight: float
    outer: LogisticLoss | PoissonLoss | Huber | None  # None for least squares
    A: Any
    y: Array


def _linear_model(term: Function) -> _LinearModel | None:
    if (squares := least_squares(term)) is not None:
        return _LinearModel(squares[0], None, *squares[1:])
    scaled, matrix, offset = term._composition()
    if matrix is None or matrix.is_complex or not (matrix.is_dense or matrix.is_sparse):
        return None
    weight, outer = scaled._unscaled()
    if type(outer) is Huber:
        y = np.zeros(()) if offset is None else -offset
    elif isinstance(outer, LogisticLoss | PoissonLoss) and offset is None:
        y = outer.y
    else:
        return None
    if weight <= 0 or y.ndim > 1 or np.iscomplexobj(y):
        return None
    return _LinearModel(weight, outer, matrix.matrix, np.broadcast_to(y, matrix.shape[:1]))


def is_penalised_model(problem: Problem) -> bool:
    """Whether the problem is a loss of Ax that the tuned solver knows, with its penalties."""
    terms = penalised_terms(problem)
    return terms is not None and _linear_model(terms.loss) is not None


@dataclass(frozen=True)
class ProximalNewton(Method):
    """Minimise the penalty plus a quadratic model of the loss, then search along that step.

    The loss is `Logistic`, `Poisson`, `Huber` composed with a matrix, or `LeastSquares`; the
    penalty is `L1`, with or without `SquaredL2` and x ≥ 0. An iteration is one step, on a working
    set of columns.
    """

    needs = (
        Need(
            "a Logistic, Poisson, Huber or LeastSquares of a dense or sparse matrix, with only L1, "
            "SquaredL2 and x ≥ 0",
            is_penalised_model,
        ),
    )
    _default_max_iter = 1000
    _measure_is_step = True

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        terms = penalised_terms(problem)
        model = None if terms is None else _linear_model(terms.loss)
        assert terms is not None and model is not None  # The loop has checked `needs`.
        return _tuned_steps(terms, model, x, context.tol)


def _tuned_steps(
    terms: PenalisedTerms, model: _LinearModel, x: Array, tol: float
) -> Iterator[Iterate]:
    from thalweg.methods.glm import losses
    from thalweg.methods.glm.problem import GlmProblem
    from thalweg.methods.glm.solver import NewtonSolver
    from thalweg.methods.lasso.design import Design
    from thalweg.methods.lasso.problem import Penalty

    weight, outer, A, y = model
    ones, scale = np.ones(len(y)), weight * len(y)  # The solver's loss is a mean.
    loss: losses.Loss
    if isinstance(outer, LogisticLoss):
        loss = losses.Logistic(y, ones)
    elif isinstance(outer, PoissonLoss):
        loss = losses.Poisson(y, ones)
    else:
        loss = losses.Huber(y, ones, math.inf if outer is None else outer.delta)
    penalty = Penalty(terms.l1 / scale, terms.l2 / scale, terms.positive)
    solver = NewtonSolver(GlmProblem(Design(A, ones, centre=False), loss, penalty, False))
    if not solver.start_from(x, alpha=1.0) and x.any():
        yield Iterate(np.zeros(x.size))
    for accuracy in (tol / 2, 0.0):  # The loop's certificate may ask for more than the solver's.
        for violation in solver.steps(1.0, accuracy):
            yield Iterate(solver.members.spread(solver.fit.coef), measure=violation)
