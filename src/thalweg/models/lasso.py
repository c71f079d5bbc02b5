"""The path of ℓ1-penalised linear models."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from thalweg.core.checks import as_choice, as_non_negative
from thalweg.models.inputs import (
    as_l1_ratio,
    as_matrix,
    as_penalty_weights,
    as_sample_weight,
    as_target,
)
from thalweg.models.path import (
    Path,
    alpha_grid,
    as_alphas,
    falling_order,
    solve_path,
    warn_if_uncertified,
)
from thalweg.numerics.arrays import Array

if TYPE_CHECKING:
    from thalweg.methods.lasso.design import Design
    from thalweg.methods.lasso.problem import Penalty

__all__ = ["lasso_path"]


def lasso_path(
    X: Any,
    y: ArrayLike,
    alphas: ArrayLike | None = None,
    *,
    loss: str = "squared",
    l1_ratio: float = 1.0,
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    penalty_weights: ArrayLike | None = None,
    positive: bool = False,
    tol: float = 1e-8,
    delta: float = 1.0,
) -> Path:
    """Fit a sparse linear model for each of many penalties.

    Each model minimises the weighted mean loss plus
    alpha·Σ penalty_weightⱼ·(l1_ratio·|wⱼ| + (1 − l1_ratio)·wⱼ²/2).

    Parameters
    ----------
    X : array or sparse matrix, n × p
        It is copied at most once, and never made dense. For a Dask array, use
        `tw.distributed.lasso_path`.
    y : array of n
    alphas : array, optional
        The models come back in this order. By default 100 alphas, falling from the smallest at
        which every penalised coefficient is 0 to a thousandth of that.
    loss : {"squared", "logistic", "poisson", "huber"}
        With the score s = xᵀw + b, these are ½(y − s)²; log(1 + exp(∓s)) for any two labels, of
        which s favours the larger; exp(s) − y·s for counts; and `Huber(delta)` of y − s.
    l1_ratio : float
        1 gives the Lasso, and less an elastic net.
    fit_intercept : bool
    sample_weight : array of n, optional
        A whole number acts as that many copies of the row.
    penalty_weights : array of p, optional
        Used as given. 0 leaves a coefficient free.
    positive : bool
        Keep every coefficient at 0 or above.
    tol : float
        The duality gap to reach, relative to the objective. A model that misses it is warned of.
    delta : float
        The size of residual at which the Huber loss turns from a parabola into a line.

    Returns
    -------
    Path
        With `alphas`, `coefs` (alphas × p), `sparse_coefs`, `intercepts` and `gaps`.
    """
    from thalweg.methods.lasso.design import Design
    from thalweg.methods.lasso.problem import Penalty

    as_choice(loss, "loss", ("squared", "logistic", "poisson", "huber"))
    X, tol = as_matrix(X), as_non_negative(tol, "tol")
    n, p = X.shape
    weights = as_sample_weight(sample_weight, n)
    l1_ratio = as_l1_ratio(l1_ratio, needs_grid=alphas is None)
    penalty = Penalty.elastic_net(as_penalty_weights(penalty_weights, p), l1_ratio, positive)
    grid = None if alphas is None else as_alphas(alphas)

    design = Design(X, weights, centre=fit_intercept, sketch=grid is None or len(grid) >= 10)
    if loss == "squared":
        path = _squared_path(design, as_target(y, n), weights, penalty, fit_intercept, grid, tol)
    else:
        from thalweg.methods.glm.problem import GlmProblem
        from thalweg.methods.glm.solver import NewtonSolver
        from thalweg.models.glm import named_loss

        function, shift = named_loss(loss, y, weights, delta, fit_intercept)
        solver = NewtonSolver(GlmProblem(design, function, penalty, fit_intercept))
        path = solve_path(solver, grid, tol, p, shift)
    warn_if_uncertified(path)
    return path


def _squared_path(
    design: "Design",
    y: Array,
    weights: Array,
    penalty: "Penalty",
    fit_intercept: bool,
    grid: Array | None,
    tol: float,
) -> Path:
    from thalweg.methods.lasso.problem import LassoProblem
    from thalweg.methods.lasso.solver import LassoSolver

    problem = LassoProblem(design, y[design.rows], weights[design.rows], penalty, fit_intercept)
    solver = LassoSolver(problem)
    if grid is None:
        grid = alpha_grid(solver.largest_alpha())
    stretches = solver.solve(grid[falling_order(grid)], tol)
    return Path(grid, stretches, design.shape[1], problem.shortfall(stretches, tol))
