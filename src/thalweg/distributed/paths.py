"""The path of ℓ1-penalised linear models, on data that stay on the workers."""

from typing import Any

from numpy.typing import ArrayLike

from thalweg.core.checks import as_choice, as_non_negative
from thalweg.distributed.samples import Samples
from thalweg.models import lasso
from thalweg.models.inputs import as_l1_ratio, as_penalty_weights
from thalweg.models.path import Path, as_alphas, solve_path, warn_if_uncertified
from thalweg.numerics.arrays import Array

__all__ = ["lasso_path"]


def lasso_path(
    X: Any,
    y: Any,
    alphas: ArrayLike | None = None,
    *,
    loss: str = "squared",
    l1_ratio: float = 1.0,
    fit_intercept: bool = True,
    sample_weight: Any = None,
    penalty_weights: ArrayLike | None = None,
    positive: bool = False,
    tol: float = 1e-8,
) -> Path:
    """`thalweg.models.lasso_path` for a Dask array or DataFrame.

    The squared loss on tall data takes one pass. Otherwise each alpha takes a few.

    Parameters
    ----------
    X : Dask array or DataFrame, n × p
    y, sample_weight : array of n, with Dask or in memory
    loss : {"squared", "logistic"}
    alphas, l1_ratio, fit_intercept, penalty_weights, positive, tol
        As in `thalweg.models.lasso_path`.
    """
    from thalweg.distributed.centred import CentredBlocks
    from thalweg.distributed.solver import SpreadSolver
    from thalweg.distributed.summaries import reduce_rows
    from thalweg.methods.lasso.problem import Penalty

    as_choice(loss, "loss", ("squared", "logistic"))
    samples = Samples(X, y, sample_weight, labels=loss == "logistic")
    samples.require_one_target()
    tol, grid = as_non_negative(tol, "tol"), None if alphas is None else as_alphas(alphas)
    l1_ratio, p = as_l1_ratio(l1_ratio, needs_grid=grid is None), samples.shape[1]
    factors = as_penalty_weights(penalty_weights, p)

    if loss == "squared" and samples.is_tall:
        rows, weights, _, origin = reduce_rows(samples.blocks(), centre=fit_intercept)
        path = lasso.lasso_path(
            rows[:, :p],
            rows[:, p],
            grid,
            l1_ratio=l1_ratio,
            fit_intercept=fit_intercept,
            sample_weight=weights,
            penalty_weights=factors,
            positive=positive,
            tol=tol,
        )
        path.intercepts += origin[p] - path.sparse_coefs @ origin[:p]
        return path
    classes = _two_classes(samples) if loss == "logistic" else None
    data = CentredBlocks(samples, None, classes, fit_intercept=fit_intercept)
    solver = SpreadSolver(data, Penalty.elastic_net(factors, l1_ratio, positive))
    path = solve_path(solver, grid, tol, p)
    warn_if_uncertified(path)
    return path


def _two_classes(samples: Samples) -> Array:
    classes = samples.labels(most=3)
    if len(classes) != 2:
        found = "one" if len(classes) == 1 else "more"
        raise ValueError(
            f"the logistic loss needs two classes among the rows of positive weight, "
            f"but y has {found}"
        )
    return classes
