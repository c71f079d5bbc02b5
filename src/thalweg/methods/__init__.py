"""The algorithms: each a frozen dataclass of settings with a generator of iterates."""

from thalweg.methods.active_set import ActiveSet
from thalweg.methods.bfgs import BFGS
from thalweg.methods.blocks.block_coordinate import AlternatingMinimization, BlockCoordinateDescent
from thalweg.methods.blocks.coordinate import CoordinateDescent
from thalweg.methods.gauss_newton import GaussNewton
from thalweg.methods.gradient_descent import GradientDescent
from thalweg.methods.lbfgs import LBFGS
from thalweg.methods.newton import Newton
from thalweg.methods.perturbed_gradient import PerturbedGradient
from thalweg.methods.proximal_gradient import ProximalGradient
from thalweg.methods.subgradient import Subgradient
from thalweg.methods.subset_search import SubsetSearch

__all__ = [
    "BFGS",
    "LBFGS",
    "ActiveSet",
    "AlternatingMinimization",
    "BlockCoordinateDescent",
    "CoordinateDescent",
    "GaussNewton",
    "GradientDescent",
    "Newton",
    "PerturbedGradient",
    "ProximalGradient",
    "Subgradient",
    "SubsetSearch",
]
