"""The algorithms: each a frozen dataclass of settings with a generator of iterates."""

from thalweg.methods.active_set import ActiveSet
from thalweg.methods.gradient_descent import GradientDescent
from thalweg.methods.proximal_gradient import ProximalGradient

__all__ = ["ActiveSet", "GradientDescent", "ProximalGradient"]
