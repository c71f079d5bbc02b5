"""Predictions on Dask collections, block by block and only when they are computed."""

import copy
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from thalweg.core.checks import is_dask
from thalweg.distributed.samples import as_row_blocks, checked_matrix
from thalweg.numerics.arrays import Array

Method = TypeVar("Method", bound=Callable[..., Any])


def lazy_on_dask(method: Method) -> Method:
    """Let a method that maps rows of numbers to rows of results return a Dask array for one."""

    @wraps(method)
    def wrapper(self: Any, X: Any) -> Any:
        if not is_dask(X):
            return method(self, X)
        matrix = as_row_blocks(X)
        example = method(
            self, with_names(np.zeros((1, matrix.shape[1])), getattr(X, "columns", None))
        )
        model = copy.copy(self)  # A later fit must not change what is still to be computed.
        for name in ("feature_names_in_", "certificate_"):
            vars(model).pop(name, None)
        return matrix.map_blocks(
            partial(_on_block, model, method.__name__, example[:0]),
            np.cumsum([0, *matrix.chunks[0]]).tolist(),
            chunks=(matrix.chunks[0], *example.shape[1:]),
            drop_axis=[1] if example.ndim == 1 else [],
            meta=example[:0],
        )

    return cast(Method, wrapper)


def with_names(X: Array, names: Any) -> Any:
    """X as a DataFrame, if its columns have names."""
    return X if names is None else pd.DataFrame(X, columns=names)


def _on_block(
    model: Any, name: str, empty: Array, X: Any, firsts: list[int], block_id: Any = None
) -> Array:
    return getattr(model, name)(checked_matrix(X, firsts[block_id[0]])) if X.shape[0] else empty
