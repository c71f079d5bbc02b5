"""Losses over Dask arrays."""
