"""The Lasso and MCP for `thalweg select`, on standardised features."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.preprocessing import MaxAbsScaler, StandardScaler

from thalweg import estimators
from thalweg.cli.request import Request
from thalweg.io.features import Dataset
from thalweg.numerics.arrays import Array

_STEP, _DEPTH, _BISECTIONS = 0.7, 1e-7, 20


def standardised(X: Any) -> tuple[Any, Array]:
    """Columns of variance 1, so that a penalty treats all units alike, and their former scales."""
    peaks = MaxAbsScaler().fit(X).max_abs_
    peaks[peaks == 0] = 1
    # Dividing by the peak first keeps very large or small units from spoiling the variance.
    scales = peaks * StandardScaler(with_mean=False).fit(_divided(X, peaks)).scale_
    return _divided(X, scales), scales


def in_use(model: Any) -> Array:
    """A mask of the features that have a coefficient, for any class or target."""
    return np.asarray(np.atleast_2d(model.coef_).any(axis=0))


def penalty_weights(data: Dataset) -> Array | None:
    """A forced feature goes unpenalised."""
    return 1.0 - np.isin(np.arange(data.X.shape[1]), data.forced) if data.forced else None


def fit_penalised(X: Any, data: Dataset, request: Request) -> tuple[Any, Any]:
    """The fitted estimator, and an unfitted one with the same penalty."""
    weights = penalty_weights(data)
    if request.classifies:
        fixed = estimators.SparseLogisticRegression(penalty_weights=weights)
    else:
        kind = estimators.MCPRegressor if request.model == "mcp" else estimators.Lasso
        fixed = kind(penalty_weights=weights)
    if request.size is not None:
        fixed.set_params(alpha=_alpha_for_size(fixed, X, data.y, request))
        return clone(fixed).fit(X, data.y), fixed
    if isinstance(fixed, estimators.Lasso):
        model = estimators.LassoCV(cv=request.folds(data), penalty_weights=weights)
    else:
        model = clone(fixed).set_params(cv=request.folds(data))
    return model, fixed.set_params(alpha=model.fit(X, data.y).alpha_)


def _divided(X: Any, scales: Array) -> Any:
    return X @ sparse.diags_array(1 / scales) if sparse.issparse(X) else X / scales


def _alpha_for_size(model: Any, X: Any, y: Array, request: Request) -> float:
    def count(alpha: float) -> int:
        with warnings.catch_warnings(action="ignore"):
            return int(in_use(clone(model).set_params(alpha=alpha).fit(X, y)).sum())

    # No standardised column covaries with a residual by more than the target's deviation.
    largest = 1.0 if request.classifies else float(np.std(y)) or 1.0
    return _last_alpha_within(count, request.size or 0, largest)


def _last_alpha_within(count: Callable[[float], int], size: int, largest: float) -> float:
    """Lower the penalty until just before more than `size` features enter: it shrinks least."""
    within, beyond = largest, largest * _STEP
    while count(beyond) <= size:
        within, beyond = beyond, beyond * _STEP
        if within < largest * _DEPTH:
            return within
    for _ in range(_BISECTIONS):
        middle = math.sqrt(within) * math.sqrt(beyond)
        if (found := count(middle)) > size:
            beyond = middle
            continue
        within = middle
        if found == size and beyond > 0.99 * within:
            break
    return within
