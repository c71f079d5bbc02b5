"""Whole jobs on arrays: regularisation paths, best subsets and phase retrieval."""

from thalweg.models.lasso import lasso_path
from thalweg.models.phase.diffraction import coded_diffraction
from thalweg.models.phase.retrieval import phase_retrieval
from thalweg.models.subset import subset_path

__all__ = ["coded_diffraction", "lasso_path", "phase_retrieval", "subset_path"]
