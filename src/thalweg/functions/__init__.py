"""The catalogue of functions, and the calculus that combines them."""

from thalweg.functions.autodiff import from_jax, from_torch
from thalweg.functions.barriers import LogGamma, NegEntropy, NegLog, NegLogDet
from thalweg.functions.blockwise import separable
from thalweg.functions.chained import chain, expectation
from thalweg.functions.convolution import infimal_convolution, moreau_envelope
from thalweg.functions.envelopes import maximum, partial_minimum, supremum
from thalweg.functions.finite_sum import FiniteSum
from thalweg.functions.group_l2 import GroupL2
from thalweg.functions.l1 import L1
from thalweg.functions.least_squares import LeastSquares
from thalweg.functions.likelihoods import Logistic, Poisson
from thalweg.functions.lp import L2, Linf, Lp
from thalweg.functions.margins import Hinge, Huber, Pinball
from thalweg.functions.matrix_norms import InducedNorm, KyFan, Nuclear, Schatten, Spectral
from thalweg.functions.maxima import LogSumExp, Max, SumLargest
from thalweg.functions.nonconvex import L0, MCP, SCAD, CappedL1, LogPenalty, Lq, Rank
from thalweg.functions.nonlinear_least_squares import NonlinearLeastSquares
from thalweg.functions.nonsmooth import Nonsmooth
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
    "FiniteSum",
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
    "NonlinearLeastSquares",
    "Nonsmooth",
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
    "chain",
    "expectation",
    "from_jax",
    "from_torch",
    "infimal_convolution",
    "maximum",
    "moreau_envelope",
    "of_eigenvalues",
    "of_singular_values",
    "partial_minimum",
    "separable",
    "supremum",
]
