"""Losses over Dask arrays."""

from thalweg.distributed.losses import least_squares, logistic
from thalweg.distributed.paths import lasso_path
from thalweg.distributed.subsets import subset_path

__all__ = ["lasso_path", "least_squares", "logistic", "subset_path"]
