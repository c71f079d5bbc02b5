"""The catalogue of functions, and the calculus that combines them."""

from thalweg.functions.l1 import L1
from thalweg.functions.least_squares import LeastSquares
from thalweg.functions.of_sets import Indicator, Support
from thalweg.functions.smooth import Smooth
from thalweg.functions.squared_l2 import SquaredL2

__all__ = ["L1", "Indicator", "LeastSquares", "Smooth", "SquaredL2", "Support"]
