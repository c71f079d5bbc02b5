"""Instances of every exported set, and of each kind of intersection, for the contract tests."""

from typing import NamedTuple

import numpy as np

from thalweg import sets
from thalweg.core.set import Set
from thalweg.functions import L1

rng = np.random.default_rng(7)
A, TALL, POINTS = rng.normal(size=(3, 6)), rng.normal(size=(20, 6)), rng.normal(size=(9, 6))
a, ONES = rng.normal(size=6), np.ones(6)
GROUPS = [[0, 3], [1], [2, 4, 5]]
# The 3 × 3 correlation matrices, by their entries above the diagonal.
ELLIPTOPE = [np.outer(u, v) + np.outer(v, u) for u, v in np.eye(3)[[[0, 1], [0, 2], [1, 2]]]]


class Sample(NamedTuple):
    set: Set
    shape: tuple[int, ...] = (6,)
    takes_complex: bool = False


SAMPLES = {
    "l1": Sample(sets.L1Ball(1.5), (2, 3), True),
    "l2": Sample(sets.L2Ball(1.5), (2, 3), True),
    "linf": Sample(sets.LinfBall(0.7), (2, 3), True),
    "l1.3": Sample(sets.LpBall(1.3, 1.5), (2, 3), True),
    "l7": Sample(sets.LpBall(7, 0.7), (6,), True),
    "group": Sample(sets.GroupBall(GROUPS, 1.5), (6,), True),
    "nuclear": Sample(sets.NuclearBall(1.5), (3, 4), True),
    "spectral": Sample(sets.SpectralBall(0.7), (4, 3), True),
    "ellipsoid": Sample(sets.Ellipsoid(TALL.T @ TALL, a), (6,), True),
    "cylinder": Sample(sets.Ellipsoid(A.T @ A, a)),
    "box": Sample(sets.Box(-0.3, [0.1, 1, 2, -0.3, 0, 5])),
    "open box": Sample(sets.Box([None, 0.1, -1], [0.2, None, 1]), (3,)),
    "non-negative": Sample(sets.NonNegative(), (2, 3)),
    "simplex": Sample(sets.Simplex(2), (2, 3)),
    "capped simplex": Sample(sets.CappedSimplex(1.7, 0.5), (2, 3)),
    "halfspace": Sample(sets.Halfspace(a, -0.5), (6,), True),
    "hyperplane": Sample(sets.Hyperplane(a.reshape(2, 3), 0), (2, 3), True),
    "affine": Sample(sets.Affine(np.vstack([A, A[0] + A[1]]), [1, 2, 3, 3]), (6,), True),
    "polytope": Sample(sets.Polyhedron(TALL, np.ones(20))),
    "polyhedron": Sample(sets.Polyhedron(A, [1, 0, -1])),
    "flat polyhedron": Sample(sets.Polyhedron(np.vstack([A, -A]), [1, 2, 0, -1, -2, 0])),
    "polyhedral cone": Sample(sets.Polyhedron(POINTS, np.zeros(9))),
    "convex hull": Sample(sets.ConvexHull(POINTS)),
    "conic hull": Sample(sets.ConicHull(POINTS[:7])),
    "consensus": Sample(sets.Consensus(), (3, 2), True),
    "birkhoff": Sample(sets.Birkhoff(), (4, 4)),
    "permutahedron": Sample(sets.Permutahedron([0.1, 1, 1, -2, 0.5, 3])),
    "monotone": Sample(sets.Monotone()),
    "second-order cone": Sample(sets.SecondOrderCone(), (4,), True),
    "norm cone": Sample(sets.NormCone(L1()), (4,)),
    "psd": Sample(sets.PSDCone(), (3, 3), True),
    "spectraplex": Sample(sets.Spectraplex(2), (3, 3), True),
    "elliptope": Sample(sets.Spectrahedron(np.eye(3), ELLIPTOPE), (3,)),
    "hyperbola": Sample(
        sets.Spectrahedron([[0, 1], [1, 0]], [np.diag(e) for e in np.eye(2)]), (2,)
    ),
    "sparse": Sample(sets.Sparse(2), (2, 3), True),
    "low rank": Sample(sets.LowRank(2), (4, 3), True),
    "sphere": Sample(sets.Sphere(2), (2, 3), True),
    "stiefel": Sample(sets.Stiefel(), (4, 2), True),
    "sparse simplex": Sample(sets.SparseSimplex(2), (2, 3)),
    "product": Sample(sets.Product([sets.L2Ball(), sets.Box(0, 1), sets.Simplex()], GROUPS)),
    "open product": Sample(sets.Product([sets.PSDCone(), sets.L1Ball()], [range(4), [4, 5]])),
    "box & box": Sample(sets.Box(-1, 0.5) & sets.Box(-(a**2), None)),
    "box & hyperplane": Sample(sets.Box(-1, 1) & sets.Hyperplane(a, 0.5)),
    "orthant & halfspace": Sample(sets.NonNegative() & sets.Halfspace(ONES, 1)),
    "orthant & open halfspace": Sample(sets.NonNegative() & sets.Halfspace([1, -1, 2], -1), (3,)),
    "box & simplex": Sample(sets.Box(0.05, 0.4) & sets.Simplex()),
    "box & l1": Sample(sets.Box(-0.1, 0.6) & sets.L1Ball()),
    "box & l2": Sample(sets.Box(0.1, 0.6) & sets.L2Ball()),
    "orthant & l1": Sample(sets.NonNegative() & sets.L1Ball()),
    "psd & l2": Sample(sets.PSDCone() & sets.L2Ball(), (3, 3), True),
    "monotone & box": Sample(sets.Monotone() & sets.Box(0, 1)),
    "affine & affine": Sample(sets.Affine(A, [1, 2, 3]) & sets.Affine([a], [1])),
    "affine & orthant": Sample(sets.Affine(A, A @ ONES) & sets.NonNegative()),
    "l2 & halfspace": Sample(sets.L2Ball() & sets.Halfspace(a, -0.3)),
    "three polyhedra": Sample(sets.Simplex() & sets.Monotone() & sets.Halfspace(np.arange(6), 3)),
    "hull & halfspace": Sample(sets.ConvexHull(POINTS) & sets.Halfspace(a, 0)),
    "l1 & affine": Sample(sets.L1Ball(3) & sets.Affine(A, A @ ONES / 4)),
    "ellipsoid & box": Sample(sets.Ellipsoid(TALL.T @ TALL / 20) & sets.Box(-0.2, 0.6)),
    "psd & box": Sample(sets.PSDCone() & sets.Box(2 * np.eye(3) - 1, 1), (3, 3)),
    "three curved": Sample(sets.L2Ball() & sets.L1Ball(1.8) & sets.Halfspace(a, -0.2)),
    "two cones": Sample(sets.SecondOrderCone() & sets.NonNegative(), (4,)),
    "sparse & box": Sample(sets.Sparse(2) & sets.Box([0.1, -1, -1, 0, -3, 0], 0.5)),
    "sparse & l1": Sample(sets.Sparse(2) & sets.L1Ball(), (6,), True),
    "sparse & sphere": Sample(sets.Sparse(2) & sets.Sphere(), (6,), True),
    "sparse & capped": Sample(sets.Sparse(3) & sets.CappedSimplex(2)),
    "orthant & sphere & sparse": Sample(sets.NonNegative() & sets.Sphere() & sets.Sparse(2)),
    "psd & spectral": Sample(sets.PSDCone() & sets.SpectralBall(), (3, 3)),
    "birkhoff & box": Sample(sets.Birkhoff() & sets.Box(0.1, 0.6), (3, 3)),
    "low rank & psd": Sample(sets.LowRank(1) & sets.PSDCone(), (3, 3), True),
    "low rank & spectraplex": Sample(sets.LowRank(2) & sets.Spectraplex(), (3, 3)),
    "low rank & nuclear": Sample(sets.LowRank(2) & sets.NuclearBall(3), (3, 4)),
}
