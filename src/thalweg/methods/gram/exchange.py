"""The search by exchanges of columns: its pool, its first tableau, and a detour."""

from typing import NamedTuple

import numpy as np

from thalweg.kernels.exchanges import Search, exchange_columns
from thalweg.kernels.tableau import Pool, Tableau
from thalweg.methods.gram.solver import WORK_PER_CALL, GramSolver
from thalweg.methods.lasso.problem import Point
from thalweg.numerics.arrays import Array

_INDEPENDENT = 1e-6  # The least share of its variance that a newcomer must add to the support.
_POOL, _MOST_MOVES = 512, 100
_STEEPER = 3.0  # The detour's penalty rises this much faster, to the same height.


class Concave(NamedTuple):
    """A penalty whose slope is `slopes` up to `knee`, and falls evenly to 0 at `end`."""

    slopes: Array
    knee: float
    end: float


def exchanged(solver: GramSolver, dual: Array, penalty: Concave, least_gain: float) -> Point:
    """The lowest point that exchanges reach from the solver's, whose weighted residual is `dual`.

    Where they end, a detour by a penalty more like a count of columns often finds a way on.
    """
    problem, start = solver.problem, solver.point
    correlations = problem.design.correlations(solver.every, dual)
    pool = _pool(solver, correlations)
    support, variances = pool.columns.searchsorted(start.columns), solver.variances[pool.columns]
    rows = pool.gram[support] = solver.products(start.columns, pool.columns)
    pool.is_known[support] = True
    if (tableau := _tableau(rows, support, variances)) is None:
        return start
    search = Search(
        coef=start.on(pool.columns),
        correlation=correlations[pool.columns],
        with_target=correlations[pool.columns] + start.coef @ rows,
        least=_INDEPENDENT * variances,
        slopes=penalty.slopes[pool.columns],
        knee=penalty.knee,
        end=penalty.end,
        positive=solver.positive,
        least_gain=least_gain,
        forces=np.empty(len(variances)),
        step=np.empty(len(variances)),
    )
    detour = search._replace(
        slopes=_STEEPER * search.slopes, knee=search.knee / _STEEPER, end=search.end / _STEEPER
    )
    first, at_first = _descend(solver, pool, tableau, search)
    _descend(solver, pool, tableau, detour)
    second, at_second = _descend(solver, pool, tableau, search)
    return Point(pool.columns, second if at_second < at_first - least_gain else first)


def _pool(solver: GramSolver, correlations: Array) -> Pool:
    """The support, and the columns most correlated with the residual."""
    columns, weights = np.flatnonzero(solver.variances), solver.problem.weights
    if len(columns) > _POOL:
        pulls = correlations[columns] ** 2 / solver.variances[columns]
        columns = np.union1d(columns[np.argpartition(-pulls, _POOL)[:_POOL]], solver.point.columns)
    gram, is_known = np.empty((len(columns), len(columns))), np.zeros(len(columns), bool)
    return Pool(columns, solver.means[columns], weights, gram, is_known, np.empty(len(weights)))


def _tableau(rows: Array, support: Array, variances: Array) -> Tableau | None:
    """From the support's rows of the Gram matrix; None if its columns are nearly dependent."""
    try:
        inverse = np.linalg.inv(rows[:, support])
    except np.linalg.LinAlgError:
        return None
    inflation = inverse.diagonal() * variances[support]
    if not 0 < inflation.min() <= inflation.max() <= 1 / _INDEPENDENT:
        return None
    k, width = rows.shape
    fits = np.empty((width, width))
    np.matmul(inverse, rows, out=fits[:k])
    unexplained = variances - np.einsum("ij,ij->j", fits[:k], rows)
    fits[:k, support], unexplained[support] = inverse, -np.inf
    return Tableau(np.array([k]), np.resize(support, width), fits, unexplained)


def _descend(
    solver: GramSolver, pool: Pool, tableau: Tableau, search: Search
) -> tuple[Array, float]:
    """The best coefficients on the way, and their objective. The search goes on from its last."""
    design, lowest = solver.problem.design, search.coef.copy()
    work_per_move = len(lowest) * (10 * tableau.size[0] + design.depth)
    moves = min(1 + int(WORK_PER_CALL / work_per_move), _MOST_MOVES)
    for _ in range(0, _MOST_MOVES, moves):
        objective, has_ended = exchange_columns(
            design.columns, pool, tableau, search, moves, lowest
        )
        if has_ended:
            break
    return lowest, objective
