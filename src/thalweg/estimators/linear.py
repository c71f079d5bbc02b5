"""What the linear estimators share."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags

from thalweg.core.certificate import Certificate, Claim
from thalweg.estimators.lazy import lazy_on_dask
from thalweg.estimators.scoring import BlockwiseRegressorMixin
from thalweg.estimators.validation import prediction_data
from thalweg.numerics.arrays import Array


class LinearModel(BaseEstimator):
    """An estimator whose `fit` sets `coef_`, `intercept_` and `certificate_`."""

    coef_: Array
    intercept_: Any
    certificate_: Certificate

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")  # A fit that failed may have recorded the features.

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's `locals()` unchanged, as scikit-learn requires."""
        self.__dict__.update({name: value for name, value in arguments.items() if name != "self"})

    def _linear_predictor(self, X: Any) -> Array:
        return np.asarray(prediction_data(self, X) @ self.coef_.T + self.intercept_)

    def _warn_if_uncertified(self, tol: float, advice: str = "Raise max_iter or tol.") -> None:
        """Call this from `fit`, once `certificate_` is set."""
        certificate = self.certificate_
        if certificate.claim == Claim.NONE:
            warnings.warn(
                f"{type(self).__name__} ended uncertified: the "
                f"{certificate.kind.replace('_', ' ')} is {certificate.value:.3g}, but the "
                f"tolerance is {certificate.threshold:.3g} (tol={tol:g}). {advice}",
                ConvergenceWarning,
                stacklevel=3,
            )


class LinearRegressor(BlockwiseRegressorMixin, LinearModel):
    """A linear model of a numeric target."""

    @lazy_on_dask
    def predict(self, X: Any) -> Array:
        """The prediction Xw + b for each row of X."""
        return self._linear_predictor(X)
