"""Losses over Dask arrays."""

from thalweg.distributed.losses import least_squares, logistic

__all__ = ["least_squares", "logistic"]
