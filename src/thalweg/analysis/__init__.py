"""Diagnostics of functions, points and runs."""

from thalweg.analysis.constants import curvature, marginal_curvature, one_point_conditions
from thalweg.analysis.curvature_constant import curvature_constant
from thalweg.analysis.first_order import check_gradient, is_normal, is_subgradient
from thalweg.analysis.rates import observed_rate
from thalweg.analysis.shapes import counterexample
from thalweg.analysis.stationary_points import classify

__all__ = [
    "check_gradient",
    "classify",
    "counterexample",
    "curvature",
    "curvature_constant",
    "is_normal",
    "is_subgradient",
    "marginal_curvature",
    "observed_rate",
    "one_point_conditions",
]
