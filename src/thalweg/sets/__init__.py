"""The catalogue of sets."""

from thalweg.sets.balls import GroupBall, L1Ball, L2Ball, LinfBall, LpBall
from thalweg.sets.birkhoff import Birkhoff
from thalweg.sets.box import Box, NonNegative
from thalweg.sets.ellipsoid import Ellipsoid
from thalweg.sets.functional import Equality, Inequality
from thalweg.sets.linear import Affine, Consensus, Halfspace, Hyperplane
from thalweg.sets.norm_cones import NormCone, SecondOrderCone
from thalweg.sets.ordered import Monotone, Permutahedron
from thalweg.sets.polyhedra import ConicHull, ConvexHull, Polyhedron
from thalweg.sets.product import Product
from thalweg.sets.semidefinite import PSDCone, Spectraplex
from thalweg.sets.simplex import CappedSimplex, Simplex
from thalweg.sets.singular_values import LowRank, NuclearBall, SpectralBall, Stiefel
from thalweg.sets.sparse import Sparse, SparseSimplex
from thalweg.sets.spectrahedron import Spectrahedron
from thalweg.sets.sphere import Sphere

__all__ = [
    "Affine",
    "Birkhoff",
    "Box",
    "CappedSimplex",
    "ConicHull",
    "Consensus",
    "ConvexHull",
    "Ellipsoid",
    "Equality",
    "GroupBall",
    "Halfspace",
    "Hyperplane",
    "Inequality",
    "L1Ball",
    "L2Ball",
    "LinfBall",
    "LowRank",
    "LpBall",
    "Monotone",
    "NonNegative",
    "NormCone",
    "NuclearBall",
    "PSDCone",
    "Permutahedron",
    "Polyhedron",
    "Product",
    "SecondOrderCone",
    "Simplex",
    "Sparse",
    "SparseSimplex",
    "Spectrahedron",
    "SpectralBall",
    "Spectraplex",
    "Sphere",
    "Stiefel",
]
