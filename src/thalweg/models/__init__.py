"""Whole jobs on arrays: regularisation paths, best subsets and phase retrieval."""
