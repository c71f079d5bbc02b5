"""Estimators that fit one alpha, or choose it along a path by cross-validation."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning

from thalweg.core.certificate import Claim
from thalweg.core.checks import as_choice, as_count, as_non_negative, is_dask, require_in_memory
from thalweg.distributed.folds import Partition
from thalweg.distributed.samples import Samples
from thalweg.estimators.cross_validation import Fold, choose_model, errors_until_risen, make_folds
from thalweg.estimators.folds_on_dask import make_partition
from thalweg.estimators.linear import LinearModel, LinearRegressor
from thalweg.estimators.on_dask import fit_reduced
from thalweg.estimators.validation import training_data
from thalweg.kernels.threads import thread_map
from thalweg.methods.lasso.design import Design
from thalweg.methods.solution import PathSolver, Solution
from thalweg.models.path import alpha_grid
from thalweg.numerics.arrays import Array

_FOLD_TOL = 1e-6  # Held-out errors need no more accuracy than this.


class PathModel(LinearModel):
    """A penalised linear model. A subclass provides the solver and the held-out loss."""

    alpha: float | str
    cv: Any
    one_standard_error: bool
    fit_intercept: bool
    positive: bool
    penalty_weights: ArrayLike | None
    max_iter: int
    tol: float

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, *, groups: Any = None
    ) -> Self:
        """Choose alpha if it is `"cv"`, and fit on all rows.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame, in memory or on Dask
        y : array
        sample_weight : array, optional
            A row of weight 2 counts as two rows.
        groups : array, optional
            A label for each row, passed to the splitter in `cv`.
        """
        _, tol, _ = self._settings()
        if is_dask(X):
            self._fit_on_dask(X, y, sample_weight, groups)
        else:
            self._fit_in_memory(X, y, sample_weight, groups)
        self._warn_if_uncertified(tol)
        return self

    def _fit_in_memory(self, X: Any, y: Any, sample_weight: Any, groups: Any = None) -> None:
        X, target, weights = training_data(self, X, y, sample_weight)
        target = self._encode(target, weights)
        design = Design(X, weights, centre=self.fit_intercept)

        def cross_validate(grid: Array) -> Array:
            classifier = is_classifier(self)
            folds = make_folds(self.cv, target, weights, groups=groups, classifier=classifier)
            paths = [self._fold_path(design, target, weights, fold, grid) for fold in folds]
            return errors_until_risen(lambda leg: _advance(paths, len(leg)), grid)

        solver = self._solver(design, target[design.rows], weights[design.rows])
        self._fit_path(solver, cross_validate)
        if self.certificate_.kind == "duality_gap":  # The dual point gets its absent rows back.
            present = np.atleast_2d(self.certificate_.witness).T
            dual = np.zeros((len(target), present.shape[1]))
            dual[design.rows] = present
            witness = dual[:, 0] if dual.shape[1] == 1 else dual
            self.certificate_ = replace(self.certificate_, witness=witness)

    def _fit_path(self, solver: PathSolver, cross_validate: Callable[[Array], Array]) -> None:
        """Set the fitted attributes. `cross_validate` gives the errors on the start of a grid."""
        alpha, tol, max_iter = self._settings()
        self.alphas_, self.cv_errors_ = np.empty(0), np.empty((0, 0))
        if alpha is None:
            grid = alpha_grid(solver.largest_alpha())
            self.cv_errors_ = cross_validate(grid)
            self.alphas_ = grid[: len(self.cv_errors_)]
            alpha = grid[choose_model(self.cv_errors_, one_standard_error=self.one_standard_error)]
        self.alpha_ = float(alpha)
        self._store(solver.solve(self.alpha_, tol, max_iter))

    def _partition(
        self, samples: Samples, groups: Any, classes: Array | None = None
    ) -> Partition | None:
        """The folds of data on Dask, if alpha is to be chosen."""
        is_chosen = isinstance(self.alpha, str)
        return make_partition(samples, self.cv, groups, classes) if is_chosen else None

    def _settings(self) -> tuple[float | None, float, int]:
        """(alpha, or None for cross-validation; tol; max_iter)."""
        for name in ("fit_intercept", "positive", "one_standard_error"):
            as_choice(getattr(self, name), name, (True, False))
        if isinstance(self.alpha, str) and self.alpha != "cv":
            raise ValueError(f"alpha must be a non-negative number or 'cv', not {self.alpha!r}")
        alpha = None if isinstance(self.alpha, str) else as_non_negative(self.alpha, "alpha")
        return (
            alpha,
            as_non_negative(self.tol, "tol"),
            as_count(self.max_iter, "max_iter", minimum=1),
        )

    def _fold_path(
        self, design: Design, y: Array, weights: Array, fold: Fold, grid: Array
    ) -> Iterator[float]:
        """Fit with weight on the training rows only, and yield the mean loss on the others."""
        in_fold, test = fold.in_design(weights)
        for losses in self._held_out_losses(design, y[design.rows], in_fold, test, grid):
            yield float(np.average(losses, weights=weights[fold.test]))

    def _held_out_scores(
        self, design: Design, y: Array, weights: Array, test: Array, grid: Array
    ) -> Iterator[Array]:
        """The linear scores of the test rows, as rows × scores, for each alpha."""
        _, tol, max_iter = self._settings()
        solver, has_warned = self._solver(design, y, weights), False
        for alpha in grid.tolist():
            columns, coefs, intercepts, certificate, _ = solver.solve(
                alpha, max(tol, _FOLD_TOL), max_iter
            )
            if certificate.claim == Claim.NONE and not has_warned:
                message = f"{type(self).__name__} left a fold uncertified: {certificate}."
                warnings.warn(f"{message} Raise max_iter or tol.", ConvergenceWarning, stacklevel=1)
                has_warned = True
            yield design.predict(test, columns, coefs) + intercepts

    def _store(self, solution: Solution) -> None:
        self.coef_ = np.zeros((len(solution.coefs), self.n_features_in_))
        self.coef_[:, solution.columns] = solution.coefs
        self.intercept_, self.n_iter_ = solution.intercepts, max(solution.iterations, 1)
        self.certificate_ = solution.certificate

    @abstractmethod
    def _fit_on_dask(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> None:
        """As `_fit_in_memory`, without gathering the rows."""

    @abstractmethod
    def _encode(self, y: Array, weights: Array) -> Array:
        """The target as numbers."""

    @abstractmethod
    def _solver(self, design: Design, y: Array, weights: Array) -> PathSolver:
        """Check the settings of the penalty, and return a solver for the rows of the design."""

    @abstractmethod
    def _held_out_losses(
        self, design: Design, y: Array, weights: Array, test: Array, grid: Array
    ) -> Iterator[Array]:
        """The loss of each test row, for each alpha."""


class PathRegressor(LinearRegressor, PathModel):
    """A `PathModel` with the squared loss."""

    def _fit_on_dask(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> None:
        samples = Samples(X, y, sample_weight)
        samples.require_one_target()
        if samples.shape[1] >= samples.shape[0]:  # Its summary would be as large as it is.
            require_in_memory(X, "X", f"{type(self).__name__} needs more rows than columns on Dask")
        fit_reduced(self, samples, self._partition(samples, groups))

    def _encode(self, y: Array, weights: Array) -> Array:
        return y

    def _held_out_losses(
        self, design: Design, y: Array, weights: Array, test: Array, grid: Array
    ) -> Iterator[Array]:
        for scores in self._held_out_scores(design, y, weights, test, grid):
            yield (scores[:, 0] - y[test]) ** 2

    def _store(self, solution: Solution) -> None:
        super()._store(solution)
        self.coef_, self.intercept_ = self.coef_[0], float(self.intercept_[0])


def _advance(paths: list[Iterator[float]], count: int) -> Array:
    """The next errors of every fold, as alphas × folds."""
    return np.transpose(thread_map(lambda path: list(islice(path, count)), paths))
