"""The catalogue of functions, and the calculus that combines them."""

from thalweg.functions.barriers import LogGamma, NegEntropy, NegLog, NegLogDet
from thalweg.functions.group_l2 import GroupL2
from thalweg.functions.l1 import L1
from thalweg.functions.least_squares import LeastSquares
from thalweg.functions.likelihoods import Logistic, Poisson
from thalweg.functions.lp import L2, Linf, Lp
from thalweg.functions.margins import Hinge, Huber, Pinball
from thalweg.functions.matrix_norms import InducedNorm, KyFan, Nuclear, Schatten, Spectral
from thalweg.functions.maxima import LogSumExp, Max, SumLargest
from thalweg.functions.nonconvex import L0, MCP, SCAD, CappedL1, LogPenalty, Lq, Rank
from thalweg.functions.observed_entries import ObservedEntries
from thalweg.functions.of_sets import Distance, Indicator, Support
from thalweg.functions.quad_over_linear import QuadOverLinear
from thalweg.functions.quadratic import Linear, Quadratic
from thalweg.functions.semicircle import Semicircle
from thalweg.functions.smooth import Smooth
from thalweg.functions.sorted_l1 import SortedL1
from thalweg.functions.spectral import of_eigenvalues, of_singular_values
from thalweg.functions.squared_l2 import SquaredL2
from thalweg.functions.total_variation import TotalVariation

__all__ = [
    "L0",
    "L1",
    "L2",
    "MCP",
    "SCAD",
    "CappedL1",
    "Distance",
    "GroupL2",
    "Hinge",
    "Huber",
    "Indicator",
    "InducedNorm",
    "KyFan",
    "LeastSquares",
    "Linear",
    "Linf",
    "LogGamma",
    "LogPenalty",
    "LogSumExp",
    "Logistic",
    "Lp",
    "Lq",
    "Max",
    "NegEntropy",
    "NegLog",
    "NegLogDet",
    "Nuclear",
    "ObservedEntries",
    "Pinball",
    "Poisson",
    "QuadOverLinear",
    "Quadratic",
    "Rank",
    "Schatten",
    "Semicircle",
    "Smooth",
    "SortedL1",
    "Spectral",
    "SquaredL2",
    "SumLargest",
    "Support",
    "TotalVariation",
    "of_eigenvalues",
    "of_singular_values",
]
