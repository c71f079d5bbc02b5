"""The catalogue of functions, and the calculus that combines them."""

from thalweg.functions.l1 import L1
from thalweg.functions.least_squares import LeastSquares
from thalweg.functions.likelihoods import Logistic, Poisson
from thalweg.functions.lp import L2, Linf, Lp
from thalweg.functions.margins import Hinge, Huber, Pinball
from thalweg.functions.observed_entries import ObservedEntries
from thalweg.functions.of_sets import Indicator, Support
from thalweg.functions.quadratic import Linear, Quadratic
from thalweg.functions.smooth import Smooth
from thalweg.functions.squared_l2 import SquaredL2

__all__ = [
    "L1",
    "L2",
    "Hinge",
    "Huber",
    "Indicator",
    "LeastSquares",
    "Linear",
    "Linf",
    "Logistic",
    "Lp",
    "ObservedEntries",
    "Pinball",
    "Poisson",
    "Quadratic",
    "Smooth",
    "SquaredL2",
    "Support",
]
