"""The Lasso and the elastic net, with the penalty chosen by cross-validation."""

import warnings
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from thalweg.core.checks import as_choice, as_count, as_positive, is_dask
from thalweg.distributed.centred import CentredBlocks
from thalweg.distributed.samples import Samples
from thalweg.distributed.solver import SpreadFolds, SpreadSolver
from thalweg.estimators.cross_validation import Fold, choose_model, held_out_errors, make_folds
from thalweg.estimators.folds_on_dask import make_partition
from thalweg.estimators.lasso import ElasticNetBase
from thalweg.estimators.on_dask import fit_reduced, record_features
from thalweg.estimators.validation import training_data
from thalweg.methods.lasso.design import Design
from thalweg.methods.lasso.problem import ORIGIN, LassoProblem, Penalty
from thalweg.methods.lasso.solver import LassoSolver
from thalweg.models.inputs import as_l1_ratio
from thalweg.models.path import alpha_grid, as_alphas
from thalweg.numerics.arrays import Array

__all__ = ["ElasticNetCV", "LassoCV"]


class ElasticNetCV(ElasticNetBase):
    """`ElasticNet` with the alpha and l1_ratio that predict best on held-out rows.

    Each fold follows the whole path with warm starts. The folds run on threads and share one
    copy of X.

    Parameters
    ----------
    l1_ratio : float or list of floats
        The values to try.
    eps : float
        The last alpha of the grid, as a share of the first.
    alphas : int or array
        The size of the grid, or the values to try.
    cv : int, splitter or list of splits
        5 folds by default.
    one_standard_error : bool
        Take the largest alpha whose error is within one standard error of the least.
    fit_intercept, max_iter, tol, positive, penalty_weights
        As in `ElasticNet`.
    precompute, copy_X, verbose, n_jobs, random_state, selection
        Accepted as in scikit-learn, and without effect. `THALWEG_NUM_THREADS` limits the threads.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
        What was chosen.
    alphas_, mse_path_ : array
        The falling grid, and the held-out error of each alpha on each fold. With several values of
        `l1_ratio`, these come first.
    coef_, intercept_, dual_gap_, n_iter_, certificate_
        Of the final fit, on all rows.
    """

    l1_ratio: float | ArrayLike
    eps: float
    alphas: int | ArrayLike
    cv: Any
    one_standard_error: bool

    def __init__(
        self,
        *,
        l1_ratio: float | ArrayLike = 0.5,
        eps: float = 1e-3,
        alphas: int | ArrayLike = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-8,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
        one_standard_error: bool = False,
    ) -> None:
        self._keep(locals())

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, groups: Any = None
    ) -> Self:
        """Choose the penalty, then fit on all rows. `groups` is for a splitter that takes them."""
        as_choice(self.one_standard_error, "one_standard_error", (True, False))
        if is_dask(X):
            self._fit_on_dask(Samples(X, y, sample_weight), groups)
        else:
            self._fit_in_memory(X, y, sample_weight, groups)
        self._warn_if_uncertified(self.tol)
        return self

    def _fit_in_memory(self, X: Any, y: Any, sample_weight: Any, groups: Any = None) -> None:
        X, target, weights = training_data(self, X, y, sample_weight)
        folds = make_folds(self.cv, target, weights, groups=groups)
        design = Design(X, weights, centre=self.fit_intercept, sketch=True)

        def cross_validate(l1_ratio: float) -> tuple[Array, Array]:
            rows, penalty = design.rows, self._penalty(l1_ratio)
            problem = LassoProblem(design, target[rows], weights[rows], penalty, self.fit_intercept)
            grid = self._grid(lambda: LassoSolver(problem).largest_alpha(), l1_ratio)
            losses = partial(self._squared_errors, problem, grid, weights)
            return grid, held_out_errors(losses, folds, weights)

        penalty = self._choose_penalty(cross_validate)
        self._fit_alpha(design, target, weights, penalty, self.alpha_, [ORIGIN])

    def _fit_on_dask(self, samples: Samples, groups: Any) -> None:
        """One pass on tall data. On wide data, a few for each alpha, which all the folds share."""
        tol, max_iter = self._stopping_rule()
        samples.require_one_target()
        partition = make_partition(samples, self.cv, groups)
        if samples.is_tall:
            fit_reduced(self, samples, partition)
            return
        record_features(self, samples)
        data = CentredBlocks(samples, partition, fit_intercept=self.fit_intercept)

        def cross_validate(l1_ratio: float) -> tuple[Array, Array]:
            penalty = self._penalty(l1_ratio)
            grid = self._grid(lambda: SpreadSolver(data, penalty).largest_alpha(), l1_ratio)
            # The loss is half the squared error.
            return grid, 2 * SpreadFolds(data, penalty, max_iter).held_out_errors(grid)

        solver = SpreadSolver(data, self._choose_penalty(cross_validate))
        self._store([solver.solve(self.alpha_, tol, max_iter)], samples.shape[:1])

    def _choose_penalty(self, cross_validate: Callable[[float], tuple[Array, Array]]) -> Penalty:
        """Set what was tried and chosen. `cross_validate(l1_ratio)` gives a grid and its errors."""
        ratios = [as_l1_ratio(ratio) for ratio in np.ravel(self.l1_ratio).tolist()]
        if not ratios:
            raise ValueError("l1_ratio must hold at least one value")
        grids, errors = map(np.array, zip(*map(cross_validate, ratios), strict=True))
        best = int(errors.mean(axis=2).min(axis=1).argmin())
        chosen = choose_model(errors[best], one_standard_error=self.one_standard_error)
        self.alpha_, self.l1_ratio_ = float(grids[best, chosen]), ratios[best]
        self.alphas_ = grids if len(ratios) > 1 and self._grid_size() else grids[0]
        self.mse_path_ = errors if len(ratios) > 1 else errors[0]
        return self._penalty(self.l1_ratio_)

    def _grid_size(self) -> int | None:
        """The size of the automatic grid; None when the user gave the alphas."""
        if self.alphas is None:
            return 100
        return (
            as_count(self.alphas, "alphas", minimum=1)
            if isinstance(self.alphas, Integral)
            else None
        )

    def _grid(self, largest_alpha: Callable[[], float], l1_ratio: float) -> Array:
        if (size := self._grid_size()) is None:
            return -np.sort(-as_alphas(self.alphas))
        as_l1_ratio(l1_ratio, needs_grid=True)
        grid = alpha_grid(largest_alpha(), size, as_positive(self.eps, "eps"))
        return -np.sort(-grid)

    def _squared_errors(
        self, whole: LassoProblem, alphas: Array, weights: Array, fold: Fold
    ) -> Array:
        """Follow the path with weight on the training rows only, and predict the others."""
        design, (tol, max_iter) = whole.design, self._stopping_rule()
        in_fold, test = fold.in_design(weights)
        problem = LassoProblem(design, whole.y, in_fold, whole.penalty, self.fit_intercept)
        stretches = LassoSolver(problem).solve(alphas, tol, max_iter)
        if shortfall := problem.shortfall(stretches, tol):
            message = f"A fold ended uncertified: {shortfall}. Raise max_iter or tol."
            warnings.warn(message, ConvergenceWarning, stacklevel=1)
        predictions = [
            design.predict(test, part.columns, part.coefs) + part.intercepts for part in stretches
        ]
        return np.asarray((np.hstack(predictions) - whole.y[test, None]) ** 2)


class LassoCV(ElasticNetCV):
    """`Lasso` with the alpha that predicts best on held-out rows.

    The parameters and attributes are those of `ElasticNetCV`, with `l1_ratio` at 1.
    """

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: int | ArrayLike = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-8,
        copy_X: bool = True,
        cv: Any = None,
        verbose: int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
        one_standard_error: bool = False,
    ) -> None:
        self._keep(locals() | {"l1_ratio": 1.0})
