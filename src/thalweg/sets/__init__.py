"""The catalogue of sets."""

from thalweg.sets.balls import GroupBall, L1Ball, L2Ball, LinfBall, LpBall
from thalweg.sets.box import Box, NonNegative
from thalweg.sets.linear import Affine, Consensus, Halfspace, Hyperplane
from thalweg.sets.ordered import Monotone, Permutahedron
from thalweg.sets.semidefinite import PSDCone, Spectraplex
from thalweg.sets.simplex import CappedSimplex, Simplex
from thalweg.sets.singular_values import LowRank, NuclearBall, SpectralBall, Stiefel
from thalweg.sets.sparse import Sparse, SparseSimplex

__all__ = [
    "Affine",
    "Box",
    "CappedSimplex",
    "Consensus",
    "GroupBall",
    "Halfspace",
    "Hyperplane",
    "L1Ball",
    "L2Ball",
    "LinfBall",
    "LowRank",
    "LpBall",
    "Monotone",
    "NonNegative",
    "NuclearBall",
    "PSDCone",
    "Permutahedron",
    "Simplex",
    "Sparse",
    "SparseSimplex",
    "SpectralBall",
    "Spectraplex",
    "Stiefel",
]
