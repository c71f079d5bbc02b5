"""Whole jobs on arrays: regularisation paths, best subsets and phase retrieval."""

from thalweg.models.lasso import lasso_path

__all__ = ["lasso_path"]
