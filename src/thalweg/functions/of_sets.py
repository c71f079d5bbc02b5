"""Functions that a set defines."""

from thalweg.core.indicator import Indicator, Support

__all__ = ["Indicator", "Support"]
