"""Estimators that fit one alpha, or choose it along a path by cross-validation."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning

from thalweg.core.arrays import Array
from thalweg.core.certificate import Claim
from thalweg.core.checks import as_choice, as_count, as_non_negative
from thalweg.estimators.cross_validation import Fold, choose_model, make_folds
from thalweg.estimators.linear import LinearModel, LinearRegressor
from thalweg.estimators.validation import training_data
from thalweg.kernels.threads import thread_map
from thalweg.methods.lasso.design import Design
from thalweg.methods.solution import PathSolver, Solution
from thalweg.models.path import alpha_grid

LEG = 10  # The folds advance together by this many alphas.
_PATIENCE = 20  # The path may end once the best alpha lies this far back.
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
        X : array, sparse matrix or DataFrame
        y : array
        sample_weight : array, optional
            A row of weight 2 counts as two rows.
        groups : array, optional
            A label for each row, passed to the splitter in `cv`.
        """
        alpha, tol, max_iter = self._settings()
        X, target, weights = training_data(self, X, y, sample_weight)
        target = self._encode(target, weights)
        design = Design(X, weights, centre=self.fit_intercept)
        solver = self._solver(design, target[design.rows], weights[design.rows])
        self.alphas_, self.cv_errors_ = np.empty(0), np.empty((0, 0))
        if alpha is None:
            folds = make_folds(
                self.cv, target, weights, groups=groups, classifier=is_classifier(self)
            )
            grid = alpha_grid(solver.largest_alpha())
            self.cv_errors_ = self._cross_validate(design, target, weights, folds, grid)
            self.alphas_ = grid[: len(self.cv_errors_)]
            alpha = grid[choose_model(self.cv_errors_, one_standard_error=self.one_standard_error)]
        self.alpha_ = float(alpha)
        self._store(solver.solve(self.alpha_, tol, max_iter), design, len(target))
        self._warn_if_uncertified(tol)
        return self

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

    def _cross_validate(
        self, design: Design, y: Array, weights: Array, folds: list[Fold], grid: Array
    ) -> Array:
        """Held-out errors, as alphas × folds, down the grid until they have clearly risen."""
        paths = [self._fold_path(design, y, weights, fold, grid) for fold in folds]
        errors = np.empty((0, len(folds)))
        while len(errors) < len(grid) and not has_risen(errors):
            legs = thread_map(lambda path: list(islice(path, LEG)), paths)
            errors = np.vstack([errors, np.transpose(legs)])
        return errors

    def _fold_path(
        self, design: Design, y: Array, weights: Array, fold: Fold, grid: Array
    ) -> Iterator[float]:
        """Fit with weight on the training rows only, and yield the mean loss on the others."""
        in_fold = (weights * np.bincount(fold.train, minlength=len(weights)))[design.rows]
        test = np.searchsorted(np.flatnonzero(weights), fold.test)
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

    def _store(self, solution: Solution, design: Design, n_rows: int) -> None:
        self.coef_ = np.zeros((len(solution.coefs), design.shape[1]))
        self.coef_[:, solution.columns] = solution.coefs
        self.intercept_, self.n_iter_ = solution.intercepts, max(solution.iterations, 1)
        self.certificate_ = certificate = solution.certificate
        if certificate.kind == "duality_gap":  # The dual point gets its rows of weight 0 back.
            dual = np.zeros((n_rows, len(solution.coefs)))
            dual[design.rows] = np.atleast_2d(certificate.witness).T
            self.certificate_ = replace(
                certificate, witness=dual[:, 0] if dual.shape[1] == 1 else dual
            )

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

    def _encode(self, y: Array, weights: Array) -> Array:
        return y

    def _held_out_losses(
        self, design: Design, y: Array, weights: Array, test: Array, grid: Array
    ) -> Iterator[Array]:
        for scores in self._held_out_scores(design, y, weights, test, grid):
            yield (scores[:, 0] - y[test]) ** 2

    def _store(self, solution: Solution, design: Design, n_rows: int) -> None:
        super()._store(solution, design, n_rows)
        self.coef_, self.intercept_ = self.coef_[0], float(self.intercept_[0])


def has_risen(errors: Array) -> bool:
    """Whether the last leg is worse than a model long before, by over a standard error."""
    if len(errors) <= _PATIENCE or errors.shape[1] < 2:
        return False
    means = errors.mean(axis=1)
    best = int(means.argmin())
    margin = errors[best].std(ddof=1) / np.sqrt(errors.shape[1])
    return best < len(errors) - _PATIENCE and bool(means[-LEG:].min() > means[best] + margin)
