"""What the linear estimators share for fitting to Dask arrays."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from thalweg.distributed.blocks import Blocks
from thalweg.distributed.folds import Folds, Partition
from thalweg.distributed.samples import Samples
from thalweg.distributed.summaries import Reduced, reduce_rows
from thalweg.estimators.lazy import with_names

_LARGEST_SUMMARY = 10**8  # Entries.


def fit_reduced(model: Any, samples: Samples, partition: Partition | None = None) -> None:
    """Fit in memory to a few rows on which every model has the same error, in every fold."""
    reduced, folds = reduced_folds(samples, partition, centre=bool(model.fit_intercept))
    rows, weights, _, origin = reduced
    twin, p = copy.copy(model), samples.shape[1]
    if partition is not None:
        twin.cv = folds
    is_table = len(samples.y_shape) == 2 and model.__sklearn_tags__().target_tags.multi_output
    targets = slice(p, None) if is_table else p
    twin._fit_in_memory(with_names(rows[:, :p], samples.names), rows[:, targets], weights)
    intercept = twin.intercept_ + origin[targets] - twin.coef_ @ origin[:p]
    twin.intercept_ = intercept if is_table else float(intercept)
    if twin.certificate_.kind == "duality_gap":  # Its dual point is on the stand-in rows.
        twin.certificate_ = replace(twin.certificate_, witness=None)
    model.__dict__ = vars(twin) | model.get_params(deep=False)


def reduced_folds(
    samples: Samples, partition: Partition | None, *, centre: bool
) -> tuple[Reduced, Folds]:
    """Stand-in rows from one pass, and the partition's folds among them."""
    if partition is None:
        _require_small_summary(samples, 1)
        return reduce_rows(samples.blocks(), centre=centre), []
    layers, trains, tests = partition.layers()
    _require_small_summary(samples, trains.shape[1])
    blocks = Blocks(block for parts in layers for block in samples.blocks(parts).parts)
    reduced = reduce_rows(blocks, centre=centre)
    numbers, parts = np.arange(len(reduced.rows)), reduced.parts
    folds = [
        (np.repeat(numbers, train[parts]), np.repeat(numbers, test[parts]))
        for train, test in zip(trains, tests, strict=True)
    ]
    return reduced._replace(weights=reduced.weights / len(layers)), folds


def record_features(model: Any, samples: Samples) -> None:
    """Set `n_features_in_`, and `feature_names_in_` if X has names."""
    example = with_names(np.zeros((1, samples.shape[1])), samples.names)
    validate_data(model, example, skip_check_array=True)


def _require_small_summary(samples: Samples, n_parts: int) -> None:
    n, p = samples.shape
    if min(n, 2 * n_parts * p) * p > _LARGEST_SUMMARY:
        raise ValueError(
            f"X has too many columns ({p}) to hold their cross-products for {n_parts} part(s) of "
            "the rows in one process. Use fewer folds, or screen the columns with Lasso first."
        )
