"""The algorithms: each a frozen dataclass of settings with a generator of iterates."""

from thalweg.methods.active_set import ActiveSet
from thalweg.methods.admm import ADMM
from thalweg.methods.augmented_lagrangian import AugmentedLagrangian
from thalweg.methods.bfgs import BFGS
from thalweg.methods.blocks.block_coordinate import AlternatingMinimization, BlockCoordinateDescent
from thalweg.methods.blocks.coordinate import CoordinateDescent
from thalweg.methods.conic.conic import Conic
from thalweg.methods.douglas_rachford import DouglasRachford
from thalweg.methods.dykstra import Dykstra
from thalweg.methods.gauss_newton import GaussNewton
from thalweg.methods.gradient_descent import GradientDescent
from thalweg.methods.lbfgs import LBFGS
from thalweg.methods.newton import Newton
from thalweg.methods.perturbed_gradient import PerturbedGradient
from thalweg.methods.primal_dual import PrimalDual
from thalweg.methods.proximal_gradient import ProximalGradient
from thalweg.methods.proximal_newton import ProximalNewton
from thalweg.methods.sqp import SQP
from thalweg.methods.stochastic.adam import Adam, AMSGrad
from thalweg.methods.stochastic.frank_wolfe import StochasticFrankWolfe
from thalweg.methods.stochastic.sgd import SGD
from thalweg.methods.stochastic.variance import SAGA, SVRG
from thalweg.methods.subgradient import Subgradient
from thalweg.methods.subset_search import SubsetSearch
from thalweg.methods.wolfe.frank_wolfe import FrankWolfe

__all__ = [
    "ADMM",
    "BFGS",
    "LBFGS",
    "SAGA",
    "SGD",
    "SQP",
    "SVRG",
    "AMSGrad",
    "ActiveSet",
    "Adam",
    "AlternatingMinimization",
    "AugmentedLagrangian",
    "BlockCoordinateDescent",
    "Conic",
    "CoordinateDescent",
    "DouglasRachford",
    "Dykstra",
    "FrankWolfe",
    "GaussNewton",
    "GradientDescent",
    "Newton",
    "PerturbedGradient",
    "PrimalDual",
    "ProximalGradient",
    "ProximalNewton",
    "StochasticFrankWolfe",
    "Subgradient",
    "SubsetSearch",
]
