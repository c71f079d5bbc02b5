"""Checks of what `fit` and `predict` are given, in scikit-learn's manner."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from thalweg.core.checks import as_finite, require_finite, require_in_memory
from thalweg.models.inputs import as_sample_weight
from thalweg.numerics.arrays import Array


def training_data(
    estimator: BaseEstimator, X: Any, y: Any, sample_weight: Any
) -> tuple[Any, Array, Array]:
    """Check (X, y, weights), and record the number and names of the features on the estimator.

    X comes back as an array or as CSR or CSC, of any numeric type, and is not copied if it is
    one already. A regressor's y is float64, and 2-D only if its tags allow several targets.
    """
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None")
    X = _features(estimator, X, reset=True)
    _require_values(y, "y")
    y = _target(estimator, y)
    if len(y) != X.shape[0]:
        raise ValueError(f"X has {X.shape[0]} rows, but y has {len(y)}")
    return X, y, as_sample_weight(sample_weight, len(y))


def prediction_data(estimator: BaseEstimator, X: Any) -> Any:
    """Check that the estimator is fitted, and that X has the features it was fitted on."""
    check_is_fitted(estimator)
    return _features(estimator, X, reset=False)


def _features(estimator: BaseEstimator, X: Any, *, reset: bool) -> Any:
    _require_values(X, "X")
    if sparse.issparse(X) and X.format == "coo":
        X = X.astype(np.float64, copy=False)  # Repeated entries could overflow a small type.
    options = {"accept_sparse": ("csc", "csr"), "ensure_all_finite": False}
    X = validate_data(estimator, X, reset=reset, skip_check_array=_is_plain(X, 2), **options)
    if X.dtype.kind == "O":
        X = X.astype(np.float64)
    require_finite(X, "X")
    return X


def _target(estimator: BaseEstimator, y: Any) -> Array:
    y = np.asarray(y.toarray() if sparse.issparse(y) else y)
    is_table = y.ndim == 2 and y.size and estimator.__sklearn_tags__().target_tags.multi_output
    if not (is_table or _is_plain(y, 1)):
        y = column_or_1d(y, warn=True)
    if not is_classifier(estimator):
        return as_finite(y, "y", real=True)
    if y.dtype.kind == "f":
        require_finite(y, "y")
    return np.asarray(y)


def _require_values(value: Any, name: str) -> None:
    """Refuse what NumPy would silently gather, or unmask."""
    require_in_memory(value, name)
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        row = np.argwhere(np.ma.getmaskarray(value))[0, 0]
        raise ValueError(f"{name} has a masked entry in row {row}: fill it in, or drop the row")


def _is_plain(value: Any, ndim: int) -> bool:
    """Whether this needs none of scikit-learn's conversions, which take a third of a small fit."""
    is_floats = type(value) is np.ndarray and value.dtype.kind == "f"
    return is_floats and value.ndim == ndim and value.size > 0
