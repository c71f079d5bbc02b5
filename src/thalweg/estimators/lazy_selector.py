"""Feature selection on Dask collections, which computes nothing."""

from typing import Any

import numpy as np

from thalweg.core.checks import is_dask, require_in_memory
from thalweg.distributed.detection import is_dask_table
from thalweg.estimators.lazy import with_names
from thalweg.estimators.validation import prediction_data


class LazySelector:
    """Goes before `SelectorMixin`, out of reach of `set_output`, which would gather the result."""

    def transform(self: Any, X: Any) -> Any:
        """The chosen columns of X. Of a Dask array or DataFrame, they are one too."""
        if not is_dask(X):
            return super().transform(X)  # type: ignore[misc]
        example = np.zeros((1, X.shape[1]) if X.ndim == 2 else 1)
        prediction_data(self, with_names(example, getattr(X, "columns", None)))
        chosen = self.get_support(indices=True)
        return X.iloc[:, chosen] if is_dask_table(X) else X[:, chosen]

    def fit_transform(self: Any, X: Any, y: Any = None, **options: Any) -> Any:
        """Fit, and return the chosen columns of X."""
        return self.fit(X, y, **options).transform(X)

    def inverse_transform(self: Any, X: Any) -> Any:
        """X with columns of zeros where columns were left out."""
        require_in_memory(X, "X")
        return super().inverse_transform(X)  # type: ignore[misc]
