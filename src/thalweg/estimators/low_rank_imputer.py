"""`LowRankImputer`: fill the gaps of a table from a low-rank model of it."""

import math
import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from thalweg.core.checks import as_non_negative, require_finite, require_in_memory
from thalweg.estimators.completion_settings import as_generator, as_rank, as_sweeps, batches
from thalweg.models.completion.fitting import Settings, complete
from thalweg.models.completion.ratings import Ratings
from thalweg.numerics.arrays import EPSILON, Array

__all__ = ["LowRankImputer"]


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the NaNs of a table, and leave its other entries as they are.

    The columns are standardised, so their units do not matter, and modelled as a mean for each
    plus a matrix of low rank. Its penalty and rank are chosen on held-out entries, as in
    `MatrixCompletion`. A row is filled by a ridge regression of its entries on the components.

    Parameters
    ----------
    rank : int or "auto"
        The most components, beside the columns' means.
    max_iter, tol, random_state
        As in `MatrixCompletion`.

    Attributes
    ----------
    mean_, scale_ : array
        The fitted centre of each column, and the spread by which it was divided.
    components_ : array of shape (rank_, n_features)
        In the standardised units, as is all that follows.
    rank_, alpha_, held_out_rmse_, n_iter_, certificate_
        As in `MatrixCompletion`.
    """

    def __init__(
        self,
        rank: int | str = "auto",
        *,
        max_iter: int | None = None,
        tol: float = 1e-4,
        random_state: Any = 0,
    ) -> None:
        self.rank = rank
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the components from the entries of X that are not NaN. `y` is ignored."""
        settings = Settings(
            rank=as_rank(self.rank),
            count_power=0.0,
            bias_ridges=(math.inf, 0.0),
            max_sweeps=as_sweeps(self.max_iter),
            tol=as_non_negative(self.tol, "tol"),
            clips=False,
        )
        table = self._table(X, reset=True).astype(np.float64, copy=False)
        rows, columns = np.nonzero(~np.isnan(table))
        if not rows.size:
            raise ValueError("X has nothing observed: every entry is NaN")
        self._notice_empty(columns)
        centre, scale = _centre_and_scale(table[rows, columns], columns, table.shape[1])
        values = (table[rows, columns] - centre[columns]) / np.where(scale > 0, scale, 1)[columns]
        ratings = Ratings.from_entries(rows, columns, values, table.shape)
        fit = complete(ratings, settings, as_generator(self.random_state))
        self.mean_, self.scale_ = centre + scale * (fit.offset + fit.item_biases), scale
        self.components_ = fit.item_factors.T * (scale > 0)
        self.rank_, self.alpha_ = len(self.components_), fit.penalty.alpha
        self.held_out_rmse_, self.n_iter_ = fit.held_out_rmse, fit.sweeps
        self.certificate_ = fit.certificate
        return self

    def transform(self, X: Any) -> Array:
        """A copy of X with its NaNs filled. The rows need not have been seen in `fit`."""
        check_is_fitted(self)
        table = np.array(self._table(X, reset=False))
        incomplete = np.flatnonzero(np.isnan(table).any(axis=1))
        for batch in batches(len(incomplete), self.components_.size + table.shape[1]):
            table[incomplete[batch]] = self._filled(table[incomplete[batch]])
        return table

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _table(self, X: Any, *, reset: bool) -> Array:
        require_in_memory(X, "X")
        floats = (np.float64, np.float32)
        table: Array = validate_data(self, X, reset=reset, dtype=floats, ensure_all_finite=False)
        if np.isinf(table).any():
            require_finite(np.where(np.isnan(table), 0, table), "X")
        return table

    def _notice_empty(self, columns: Array) -> None:
        names = getattr(self, "feature_names_in_", np.arange(self.n_features_in_))
        if empty := names[np.bincount(columns, minlength=len(names)) == 0].tolist():
            message = f"X has nothing observed in column(s) {empty}, which will be filled with 0"
            warnings.warn(message, stacklevel=3)

    def _filled(self, rows: Array) -> Array:
        seen, components = ~np.isnan(rows), self.components_
        targets = np.where(seen, rows - self.mean_, 0) / np.where(self.scale_ > 0, self.scale_, 1)
        grams = (seen[:, None, :] * components) @ components.T + self.alpha_ * np.eye(self.rank_)
        weights = np.linalg.solve(grams, (targets @ components.T)[:, :, None])[:, :, 0]
        return np.where(seen, rows, self.mean_ + self.scale_ * (weights @ components))


def _centre_and_scale(values: Array, columns: Array, n_columns: int) -> tuple[Array, Array]:
    """The mean and the standard deviation of each column; 0 if it is constant or empty."""
    counts = np.maximum(np.bincount(columns, minlength=n_columns), 1)
    centre = np.bincount(columns, values, n_columns) / counts
    deviations, widest = np.abs(values - centre[columns]), np.zeros(n_columns)
    np.maximum.at(widest, columns, deviations)
    deviations /= np.where(widest > 0, widest, 1)[columns]  # Their squares must not overflow.
    scale = widest * np.sqrt(np.bincount(columns, deviations**2, n_columns) / counts)
    return centre, np.where(scale > counts * EPSILON * np.abs(centre), scale, 0.0)
