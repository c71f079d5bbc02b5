"""The logistic, Poisson and Huber losses of a user's target."""

from typing import Any

import numpy as np

from thalweg.core.checks import as_positive, require_finite
from thalweg.methods.glm.losses import Huber, Logistic, Loss, Poisson, weighted_median
from thalweg.models.inputs import as_target
from thalweg.numerics.arrays import Array


def named_loss(
    name: str, y: Any, weights: Array, delta: float, fit_intercept: bool
) -> tuple[Loss, float]:
    """The loss on the rows of positive weight, and what was taken from y for the intercept."""
    kept = weights > 0
    if name == "logistic":
        return Logistic(_as_signs(y, kept), weights[kept]), 0.0
    y = as_target(y, len(weights))
    if name == "poisson":
        _require_counts(y, kept, fit_intercept)
        return Poisson(y[kept], weights[kept]), 0.0
    shift = weighted_median(y[kept], weights[kept]) if fit_intercept else 0.0
    return Huber(y[kept] - shift, weights[kept], as_positive(delta, "delta")), shift


def _as_signs(y: Any, kept: Array) -> Array:
    """+1 for the larger of two labels of any type, and −1 for the other."""
    y = np.asarray(y)
    if y.shape not in ((len(kept),), (len(kept), 1)):
        raise ValueError(f"X has {len(kept)} rows, but y has shape {y.shape}")
    if y.dtype.kind in "fc":
        require_finite(y, "y")
    try:
        labels, codes = np.unique(y.ravel()[kept], return_inverse=True)
    except TypeError:
        raise ValueError("y mixes labels of different types, or has missing ones") from None
    if len(labels) == 1:
        raise ValueError(
            f"y has only one class ({labels.tolist()[0]!r}) among the rows of positive weight, "
            "but the logistic loss needs two"
        )
    if len(labels) > 2:
        raise ValueError(
            f"the logistic loss needs two classes, but y has {len(labels)}; "
            "SparseLogisticRegression takes more"
        )
    return 2.0 * codes - 1


def _require_counts(y: Array, kept: Array, fit_intercept: bool) -> None:
    if (is_negative := (y < 0) & kept).any():
        row = int(is_negative.argmax())
        raise ValueError(f"y must hold non-negative counts, but is {y[row]:g} at row {row}")
    if fit_intercept and not y[kept].any():
        raise ValueError("every count in y is 0, so the Poisson intercept would be −∞")
