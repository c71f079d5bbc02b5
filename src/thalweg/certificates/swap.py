"""The swap check for least squares with at most s non-zero entries.

It works from a QR factorisation of the support and one pass over the other columns, and shares
nothing with the search, which works on Gram matrices.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from thalweg.core.algebra.multiples import multiple_of_square
from thalweg.core.certificate import Certificate, Claim
from thalweg.core.problem import Problem
from thalweg.core.support_fit import AnyFit, Fit, SupportFit
from thalweg.core.unit_columns import UnitColumns
from thalweg.numerics.arrays import Array, norm
from thalweg.sets.sparse import Sparse

_MAX_OPERATOR_ENTRIES = 2.5e7  # A `LinearOperator` up to this size is written out as a matrix.
NOTHING_FORCED = np.empty(0, np.intp)


class SubsetProblem(NamedTuple):
    """weight·(‖Ax − b‖² + ridge·‖x‖²), with at most `size` non-zero entries."""

    matrix: Any
    b: Array
    weight: float
    ridge: float
    size: int

    def columns(self) -> UnitColumns:
        is_stored = self.matrix.is_dense or self.matrix.is_sparse
        A = self.matrix.matrix if is_stored else np.asarray(self.matrix.to_dense(), np.float64)
        return UnitColumns(A, self.b, ridge=self.ridge)


def as_subset_problem(problem: Problem) -> SubsetProblem | None:
    """The problem as real least squares, perhaps with `SquaredL2`, on `Sparse`; or else None."""
    feasible = problem.feasible_set
    losses = [term for term in problem.terms if not multiple_of_square(term)]
    if not isinstance(feasible, Sparse) or problem.constraints or len(losses) != 1:
        return None
    outer, matrix, offset = losses[0]._composition()
    b = np.zeros(()) if offset is None else -offset
    if matrix is None or not (curvature := multiple_of_square(outer)):
        return None
    if matrix.is_complex or np.iscomplexobj(b) or np.iscomplexobj(problem.like):
        return None
    is_stored = matrix.is_dense or matrix.is_sparse
    is_affordable = is_stored or math.prod(matrix.shape) <= _MAX_OPERATOR_ENTRIES
    if problem.like.size != matrix.shape[1] or not is_affordable:
        return None
    ridge = sum(map(multiple_of_square, problem.terms)) / curvature
    b = np.broadcast_to(b.ravel(), matrix.shape[:1])
    return SubsetProblem(matrix, b, curvature / 2, ridge, min(feasible.s, matrix.shape[1]))


def is_subset_problem(problem: Problem) -> bool:
    """Whether `swap_certificate` applies."""
    return as_subset_problem(problem) is not None


def swap_certificate(problem: Problem, x: Array, tol: float, witness: Any = None) -> Certificate:
    """Check that x is the best fit on its support, and that no swap or addition improves it."""
    subset = as_subset_problem(problem)
    if subset is None:
        raise TypeError("the swap check needs real least squares on a Sparse set")
    x, columns = x.ravel(), subset.columns()
    if (count := int(np.count_nonzero(x))) > subset.size:
        return Certificate(Claim.NONE, "feasibility", count, subset.size, note="x is not sparse")
    length = math.hypot(norm(subset.matrix(x) - subset.b), math.sqrt(subset.ridge) * norm(x))
    unit = columns.unit or length or 1.0
    fit = SupportFit(columns, np.flatnonzero(x))
    return certify_swaps(fit, subset.size, (length / unit) ** 2, subset.weight * unit * unit, tol)


def certify_swaps(
    fit: Fit,
    size: int,
    loss: float,
    scale: float,
    tol: float,
    forced: Array = NOTHING_FORCED,
) -> Certificate:
    """The certificate of a point that has this loss on the support of `fit`.

    Its value is what a refit, a swap or an addition saves, times `scale`.
    """
    neighbour = best_neighbour(fit, size, forced)
    saved = max(0.0, loss - min(fit.loss, neighbour.loss))
    threshold = tol * loss + fit.rounding
    if saved <= threshold:
        return Certificate(Claim.SWAP_OPTIMAL, "swap", scale * saved, scale * threshold)
    note = "x is not the best fit on its support"
    if fit.loss - neighbour.loss > threshold:
        gone = np.setdiff1d(fit.support, neighbour.support)
        new = np.setdiff1d(neighbour.support, fit.support)[0]
        move = f"replacing column {gone[0]} by" if gone.size else "adding"
        note = f"{move} column {new} lowers the objective"
    return Certificate(Claim.NONE, "swap", scale * saved, scale * threshold, note=note)


def best_neighbour(fit: AnyFit, size: int, forced: Array = NOTHING_FORCED) -> AnyFit:
    """The best fit that one swap reaches, or one addition if the support has room; else `fit`."""
    is_free = np.isin(fit.support, forced, invert=True)
    has_room = np.count_nonzero(is_free) + len(forced) < size
    if fit.is_exact or not (has_room or is_free.any()):
        return fit
    leavers = np.array([-1]) if has_room else fit.support[is_free]
    support, most = None, 0.0
    for indices, gains in swap_gains(fit, None if has_room else is_free):
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        if gains[i, j] > most:
            most = gains[i, j]
            support = np.append(fit.support[fit.support != leavers[i]], indices[j])
    return fit if support is None else fit.on(support)


def swap_gains(fit: Fit, leavers: Array | None) -> Iterator[tuple[Array, Array]]:
    """Blocks of outside columns, and what each saves in place of each leaver (rows).

    `leavers` picks from the support. With None there is one row, for adding the column.
    """
    # Dropping a column frees one direction of the span: its row of R⁻¹. An addition frees none.
    freed = np.zeros((1, len(fit.support)))
    if leavers is not None:
        freed = fit.inverse_factor[leavers]
        freed = freed / np.linalg.norm(freed, axis=1, keepdims=True)
    lost = (freed @ fit.coordinates)[:, None]
    for indices, projections, squares, slopes in fit.outsiders():
        along = freed @ projections
        saved = slopes * (slopes + 2 * along * lost) - lost**2 * squares
        yield indices, saved / np.where(squares > 0, squares + along**2, np.inf)
