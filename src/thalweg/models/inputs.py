"""Checks of the data that a linear model is fitted to."""

from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.checks import as_finite, as_floats, as_number
from thalweg.numerics.arrays import Array


def as_matrix(X: Any) -> Any:
    """A real, non-empty matrix, dense or sparse. Its entries are neither copied nor checked."""
    if not sparse.issparse(X):
        numeric = isinstance(X, np.ndarray) and X.dtype.kind in "biuf"
        X = np.asarray(X) if numeric else as_floats(X, "X")
    if X.ndim != 2:
        raise ValueError(f"X must have 2 dimensions, but has shape {X.shape}")
    if 0 in X.shape:
        raise ValueError(f"X is empty: its shape is {X.shape}")
    if X.dtype.kind == "c":
        raise ValueError("X must be real, not complex")
    return X


def as_target(y: Any, n_rows: int) -> Array:
    """One finite number for each row."""
    y = as_finite(y, "y", real=True)
    if y.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(f"X has {n_rows} rows, but y has shape {y.shape}")
    return y.ravel()


def as_sample_weight(sample_weight: Any, n_rows: int) -> Array:
    """A non-negative weight for each row, not all zero; ones when left out."""
    weights = _as_weights(sample_weight, "sample_weight", n_rows, "rows")
    if sample_weight is not None and not weights.any():
        raise ValueError("sample_weight is zero in every row: at least one weight must be positive")
    return weights


def as_penalty_weights(penalty_weights: Any, size: int, unit: str = "columns") -> Array:
    """A non-negative weight for each column, or group of them; ones when left out."""
    return _as_weights(penalty_weights, "penalty_weights", size, unit)


def _as_weights(value: Any, name: str, size: int, unit: str) -> Array:
    if value is None:
        return np.ones(size)
    weights = as_finite(value, name, real=True)
    if weights.shape not in ((), (size,)):
        raise ValueError(f"X has {size} {unit}, but {name} has shape {weights.shape}")
    weights = np.full(size, weights)
    if weights.min() < 0:
        first = np.argmax(weights < 0)
        raise ValueError(f"{name} must be non-negative, but is {weights[first]:g} at index {first}")
    return weights


def as_l1_ratio(l1_ratio: Any, *, needs_grid: bool = False) -> float:
    """The share of the ℓ1 norm in an elastic net's penalty."""
    if not 0 <= (ratio := as_number(l1_ratio, "l1_ratio")) <= 1:
        raise ValueError(f"l1_ratio must be between 0 and 1, not {l1_ratio}")
    if needs_grid and ratio == 0:
        raise ValueError("with l1_ratio=0 no alpha makes the coefficients 0, so give the alphas")
    return ratio
