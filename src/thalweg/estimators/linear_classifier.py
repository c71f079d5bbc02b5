"""What the logistic classifiers share."""

from typing import Any

import numpy as np
from scipy.special import log_softmax
from sklearn.utils.multiclass import check_classification_targets

from thalweg.estimators.lazy import lazy_on_dask
from thalweg.estimators.linear import LinearModel
from thalweg.estimators.scoring import BlockwiseClassifierMixin
from thalweg.numerics.arrays import Array


class LinearClassifier(BlockwiseClassifierMixin, LinearModel):
    """A logistic model. `coef_` has one row for two classes, and otherwise one for each."""

    classes_: Array

    @lazy_on_dask
    def decision_function(self, X: Any) -> Array:
        """The log-odds of the second class; with more than two, the score of each."""
        scores = self._linear_predictor(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    @lazy_on_dask
    def predict_log_proba(self, X: Any) -> Array:
        """The logarithm of `predict_proba`."""
        return log_probabilities(self._linear_predictor(X))

    @lazy_on_dask
    def predict_proba(self, X: Any) -> Array:
        """The probability of each class, in the order of `classes_`."""
        return np.asarray(np.exp(self.predict_log_proba(X)))

    @lazy_on_dask
    def predict(self, X: Any) -> Array:
        """The most probable class."""
        scores = self.decision_function(X)
        best = (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_[best])

    def _encode(self, y: Array, weights: Array) -> Array:
        """Set `classes_` from the rows of positive weight, and number the labels from 0."""
        try:
            check_classification_targets(y)
        except TypeError:
            raise ValueError("y mixes labels of different types, or has missing ones") from None
        self._set_classes(np.unique(y[weights > 0]))
        return np.where(weights > 0, np.searchsorted(self.classes_, y), 0)

    def _set_classes(self, classes: Array) -> None:
        if len(classes) < 2:
            raise ValueError(
                f"y has only one class ({classes.tolist()[0]!r}) among the rows of positive "
                "weight, but a classifier needs at least two"
            )
        self.classes_ = classes


def log_probabilities(scores: Array) -> Array:
    """From rows × scores to rows × classes. A single score is the second class's log-odds."""
    if scores.shape[1] == 1:
        scores = np.column_stack([np.zeros(len(scores)), scores])
    return np.asarray(log_softmax(scores, axis=1))
