"""scikit-learn's `score`, from sums over the blocks when X is a Dask collection."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin

from thalweg.core.checks import is_dask, require_in_memory
from thalweg.distributed.samples import Samples, require_weight
from thalweg.numerics.arrays import Array


class BlockwiseRegressorMixin(RegressorMixin):
    """For a regressor whose `predict` is lazy on Dask."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The R² of the predictions, averaged over the targets."""
        if _is_in_memory(X, y, sample_weight):
            return float(super().score(X, y, sample_weight))
        samples = _predictions(self, X, y, sample_weight, labels=False)
        if samples.shape[0] < 2:
            raise ValueError("R² needs at least two rows")
        errors = samples.matrix.map(_errors, samples.targets, samples.weights).reduce(_merge)
        require_weight(errors.weight)
        # As in scikit-learn, a constant target scores 1 if it is predicted exactly, and else 0.
        shares = np.sign(errors.rss)
        np.divide(errors.rss, errors.scatter, out=shares, where=errors.scatter > 0)
        return float(1 - shares.mean())


class BlockwiseClassifierMixin(ClassifierMixin):
    """For a classifier whose `predict` is lazy on Dask."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows that are predicted correctly."""
        if _is_in_memory(X, y, sample_weight):
            return float(super().score(X, y, sample_weight))
        samples = _predictions(self, X, y, sample_weight, labels=True)
        hits, weight = samples.matrix.map(_hits, samples.targets, samples.weights).sum()
        require_weight(weight)
        return float(hits / weight)


def _is_in_memory(X: Any, y: Any, sample_weight: Any) -> bool:
    if is_dask(X):
        return False
    require_in_memory(y, "y")
    require_in_memory(sample_weight, "sample_weight")
    return True


def _predictions(model: Any, X: Any, y: Any, sample_weight: Any, *, labels: bool) -> Samples:
    """Samples whose matrix holds the predictions, with a column for each target."""
    predicted = model.predict(X)
    matrix = predicted if predicted.ndim == 2 else predicted[:, None]
    samples = Samples(matrix, y, sample_weight, labels=labels)
    if samples.n_targets != samples.shape[1]:
        raise ValueError(
            f"the model predicts {samples.shape[1]} target(s), but y has shape {samples.y_shape}"
        )
    return samples


class _Errors(NamedTuple):
    """The weight of some rows, and each target's mean, scatter about it and squared error."""

    weight: float
    mean: Array
    scatter: Array
    rss: Array


def _errors(predicted: Array, y: Array, weights: Array) -> _Errors:
    y, weight = y.reshape(predicted.shape), weights.sum()
    anchor = y[weights.argmax()]  # Measured from one of its values, a constant y has no scatter.
    mean = anchor + weights @ (y - anchor) / (weight or 1.0)
    return _Errors(weight, mean, weights @ (y - mean) ** 2, weights @ (y - predicted) ** 2)


def _merge(first: _Errors, second: _Errors) -> _Errors:
    if not first.weight:
        return second
    weight, apart = first.weight + second.weight, second.mean - first.mean
    share = second.weight / weight
    scatter = first.scatter + second.scatter + first.weight * share * apart**2
    return _Errors(weight, first.mean + share * apart, scatter, first.rss + second.rss)


def _hits(predicted: Array, y: Array, weights: Array) -> tuple[float, float]:
    if isinstance(predicted[0, 0], str) != isinstance(y[0], str):
        raise ValueError("y and the model's classes must both be text, or both be numbers")
    return weights @ (predicted[:, 0] == y), weights.sum()
