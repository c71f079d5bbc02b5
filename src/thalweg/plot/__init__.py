"""Pictures of runs, paths and landscapes, drawn with matplotlib."""

from thalweg.plot.contours import landscape
from thalweg.plot.paths import coefficient_path, subset_errors
from thalweg.plot.runs import convergence
from thalweg.plot.validation import cross_validation

__all__ = ["coefficient_path", "convergence", "cross_validation", "landscape", "subset_errors"]
