"""Small inputs with known answers, and input that must be refused."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from thalweg import sets
from thalweg.core.errors import EmptySetError, UnboundedError
from thalweg.core.set import exact_membership
from thalweg.functions import SquaredL2

BALLS = [sets.L1Ball, sets.L2Ball, sets.LinfBall, sets.NuclearBall, sets.SpectralBall]


@pytest.mark.parametrize(
    ("C", "x", "expected"),
    [
        (sets.L1Ball(2), [0.5, -0.25, 0], [0.5, -0.25, 0]),
        (sets.L1Ball(2), [3, -2], [1.5, -0.5]),
        (sets.L1Ball(1), [3 + 4j, 0.5], [0.6 + 0.8j, 0]),
        (sets.Simplex(), [0.9, 0.6, -1], [0.65, 0.35, 0]),
        (sets.Simplex(), [1e200, 1e200, 0], [0.5, 0.5, 0]),
        (sets.L2Ball(), [3e200, 4e200], [0.6, 0.8]),
        (sets.GroupBall([[0, 1], [2, 3]], 4), [0, 0, 3, 4], [0, 0, 2.4, 3.2]),
        (sets.SparseSimplex(1), [-5, 0.1, 0.2], [0, 0, 1]),
        (sets.Box(None, [1, None]), [5, 5], [1, 5]),
        (sets.Halfspace([1, 1, 1], 0), [1e6, 1e6, 1e6], [0, 0, 0]),
        (sets.Consensus(), [[1, 2], [3, 6]], [[2, 4], [2, 4]]),
        (sets.Affine([[1, 1]], [[2, 4]]), np.zeros((2, 2)), [[1, 2], [1, 2]]),
        (sets.Ellipsoid(np.diag([1e-24, 1e24])), [2e12, 0], [1e12, 0]),
        (sets.Ellipsoid(np.zeros((2, 2))), [7, 8], [7, 8]),
        (sets.PSDCone(), [[1, 2], [-2, -1]], [[1, 0], [0, 0]]),
        (sets.Product([sets.LowRank(1)], [[[0, 1], [2, 3]]]), [2, 0, 0, 1], [2, 0, 0, 0]),
    ],
)
def test_known_projections(C, x, expected):
    assert_allclose(C.project(x), expected, atol=1e-15)


@pytest.mark.parametrize(
    "C",
    [
        *(ball() for ball in BALLS[:3]),
        sets.LpBall(3),
        sets.Simplex(),
        sets.Sphere(),
        sets.Box(0, 1),
    ],
    ids=repr,
)
def test_a_number_is_a_point(C):
    assert C.project(3).shape == C.lmo(-2).shape == ()
    assert C.project(3) == C.lmo(-2) == pytest.approx(1)


@pytest.mark.parametrize("make", [*BALLS, sets.Simplex, sets.Spectraplex, sets.Sphere])
def test_size_zero_leaves_only_the_origin(make, rng):
    x, C = rng.normal(size=(3, 3)), make(0)
    assert not C.project(x).any()
    assert not C.lmo(x).any()
    assert C.project(x) in C
    assert 1e-30 * x not in C


@pytest.mark.parametrize(
    ("C", "x"),
    [
        (sets.NonNegative(), [1e20, -1e-3]),
        (sets.Box(0, [1e20, 1]), [1e20, 1.001]),
        (sets.Halfspace([0, 1], 0), [1e12, 1]),
        (sets.Affine([[0, 1]], [0]), [1e12, 1]),
        (sets.Polyhedron([[0, 1]], [0]), [1e12, 1]),
        (sets.Monotone(), [1, 0, 1e20]),
        (sets.Consensus(), [[1e20, 0], [1e20, 1]]),
        (sets.Sparse(1), [1e20, 1e-20]),
        (sets.Ellipsoid(np.eye(2), [1e12, 0]), [1e12, 1.1]),
    ],
)
def test_a_huge_entry_hides_no_violation(C, x):
    assert x not in C


@pytest.mark.parametrize("ball", BALLS)
def test_exact_membership_has_no_tolerance(ball):
    outside = [[1 + 1e-15]]
    assert outside in ball()
    with exact_membership():
        assert outside not in ball()
        assert [[1.0]] in ball()


@pytest.mark.parametrize(
    "C",
    [
        sets.NonNegative(),
        sets.Polyhedron([[-1, 0], [0, -1]], 0),
        sets.Ellipsoid(np.diag([0, 1])),
        sets.NonNegative() & sets.Halfspace([0, 1], 1),
    ],
    ids=repr,
)
def test_an_oracle_with_no_minimiser_says_so(C):
    assert not C.is_bounded
    assert C.support([1, 0]) == C.diameter((2,)) == math.inf
    with pytest.raises(UnboundedError):
        C.lmo([-1, 0])


@pytest.mark.parametrize(
    "C",
    [
        sets.Polyhedron([[1, 1], [-1, -1]], [0, -1e-6]),
        sets.Polyhedron([[0, 0]], [-1]),
        sets.Affine([[1, 1], [2, 2]], [1, 3]),
        sets.CappedSimplex(3),
        sets.Spectrahedron(-np.eye(2), [np.diag([1, -1]), [[0, 1], [1, 0]]]),
    ],
    ids=repr,
)
def test_an_empty_set_says_so(C):
    with pytest.raises(EmptySetError, match="empty"):
        C.project([1, 2])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        *((lambda ball=ball: ball(-1), "radius") for ball in BALLS),
        (lambda: sets.Sphere(math.nan), "radius"),
        (lambda: sets.LpBall(0.5), "p must"),
        (lambda: sets.Simplex(-1), "total"),
        (lambda: sets.CappedSimplex(1, -1), "cap"),
        (lambda: sets.Spectraplex(-1), "trace"),
        (lambda: sets.Box([0, 2], [1, 1]), "crossed at index 1"),
        (lambda: sets.Box([0, math.nan], 1), "lower contains NaN at index 1"),
        (lambda: sets.Box(math.inf, math.inf), "lower"),
        (lambda: sets.Box([0, 0], [1, 1, 1]), "shape"),
        (lambda: sets.GroupBall([[0, 1], [1, 2]]), "groups overlap"),
        (lambda: sets.GroupBall([[0], [2]]), "groups leave a gap"),
        (lambda: sets.Ellipsoid([[1, 2], [2, 1]]), "P must be positive semidefinite"),
        (lambda: sets.Ellipsoid([[1, 1], [0, 1]]), "P must be symmetric"),
        (lambda: sets.Ellipsoid(np.eye(2), [0, 0, 0]), "center"),
        (lambda: sets.Halfspace([0, 0], 1), "a must"),
        (lambda: sets.Affine(np.eye(2), [1, 2, 3]), "b has shape"),
        (lambda: sets.Polyhedron([[1, math.nan]], [1]), "A contains NaN"),
        (lambda: sets.ConvexHull([1, 2]), "points"),
        (lambda: sets.Permutahedron([]), "values"),
        (lambda: sets.Sparse(1.5), "s must"),
        (lambda: sets.SparseSimplex(0), "s must"),
        (lambda: sets.LowRank(-1), "r must"),
        (lambda: sets.NormCone(SquaredL2()), "norm must"),
        (lambda: sets.Spectrahedron(np.eye(2), [np.eye(3)]), "As"),
        (lambda: sets.Spectrahedron([[0, 1], [0, 0]], [np.eye(2)]), "A0"),
        (lambda: sets.Product([sets.L1Ball()] * 2, [[0, 1], [1]]), "blocks overlap"),
        (lambda: sets.Product([sets.L1Ball()] * 2, [[0]]), "2 sets, but 1 blocks"),
        (lambda: sets.Product([sets.Box([0, 0], 1)], [[0]]), r"blocks\[0\]"),
        (lambda: sets.NuclearBall().project([1, 2]), "takes a matrix"),
        (lambda: sets.PSDCone().project(np.ones((2, 3))), "square"),
        (lambda: sets.Stiefel().project(np.ones((2, 3))), "no more columns than rows"),
        (lambda: sets.Simplex().project([1j]), "real"),
        (lambda: sets.Simplex().project([]), "at least one entry"),
        (lambda: sets.Simplex().lmo([1, math.nan]), "g contains NaN"),
    ],
)
def test_bad_input_is_refused_by_name(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_a_set_keeps_its_own_copy_of_its_data():
    upper, A = np.ones(2), np.eye(2)
    both = [sets.Box(0, upper), sets.Polyhedron(A, upper), sets.Affine(A, upper)]
    upper[:], A[:] = 9, 0
    for C in both:
        assert_allclose(C.project([5, 5]), [1, 1])
