"""Whole jobs on arrays: regularisation paths, best subsets and phase retrieval."""

from thalweg.models.lasso import lasso_path
from thalweg.models.subset import SubsetPath, subset_path

__all__ = ["SubsetPath", "lasso_path", "subset_path"]
