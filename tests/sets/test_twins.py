"""Each fast operator against a slow, obvious one."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

from thalweg import sets
from thalweg.functions import L1, L2, Linf


def by_bisection(x, total, cap=np.inf):
    low, high = x.min() - total, x.max()
    for _ in range(90):
        middle = (low + high) / 2
        low, high = (middle, high) if np.clip(x - middle, 0, cap).sum() > total else (low, middle)
    return np.clip(x - low, 0, cap)


def by_slsqp(x, *slacks):
    constraints = [{"type": "ineq", "fun": slack} for slack in slacks]
    options = {"ftol": 1e-14, "maxiter": 500}

    def distance(u):
        return (u - x) @ (u - x) / 2, u - x

    return optimize.minimize(distance, x / 9, jac=True, constraints=constraints, options=options).x


LONG = {
    "gaussian": lambda rng, n: rng.normal(size=n),
    "sorted": lambda rng, n: np.sort(rng.random(n)),
    "ties": lambda rng, n: rng.integers(0, 3, n).astype(float),
    "constant": lambda rng, n: np.full(n, 0.3),
    "periodic": lambda rng, n: np.where(np.arange(n) % 61, rng.random(n), -5.0),
    "spiked": lambda rng, n: np.where(np.arange(n) % 61, 0.0, 5 + rng.random(n)),
}


@pytest.mark.parametrize("kind", LONG)
@pytest.mark.parametrize("size", [7, 40_000])
@pytest.mark.parametrize("share", [1e-4, 0.05])
def test_simplex_and_l1_ball_match_bisection(rng, kind, size, share):
    x, total = LONG[kind](rng, size), share * size
    assert_allclose(sets.Simplex(total).project(x), by_bisection(x, total), atol=1e-11)
    shrunk = np.sign(x) * by_bisection(abs(x), total)
    assert_allclose(sets.L1Ball(total).project(x), shrunk, atol=1e-11)
    capped = sets.CappedSimplex(total, 2.5 * share).project(x)
    assert_allclose(capped, by_bisection(x, total, 2.5 * share), atol=1e-11)


@pytest.mark.parametrize("kind", LONG)
@pytest.mark.parametrize("s", [0, 5, 3000, 50_000])
def test_sparse_keeps_the_largest_magnitudes(rng, kind, s):
    x = LONG[kind](rng, 40_000)
    nearest = sets.Sparse(s).project(x)
    kept = nearest != 0
    assert np.array_equal(nearest[kept], x[kept])
    assert kept.sum() <= s
    assert np.array_equal(np.sort(abs(nearest))[::-1][:s], np.sort(abs(x))[::-1][:s])


@pytest.mark.parametrize(
    "other",
    [
        sets.Box(-0.2, 0.9),
        sets.NonNegative(),
        sets.L1Ball(),
        sets.L2Ball(),
        sets.LinfBall(0.5),
        sets.LpBall(3),
        sets.Sphere(3),
        sets.Simplex(2),
        sets.CappedSimplex(1.5),
        sets.NonNegative() & sets.L1Ball(),
        sets.NonNegative() & sets.L2Ball(),
        sets.NonNegative() & sets.Sphere(),
    ],
    ids=repr,
)
def test_sparse_intersections_match_trying_every_support(rng, other):
    for x in [*rng.normal(size=(8, 5)), -rng.random(5)]:
        distances = []
        for support in map(list, combinations(range(5), 2)):
            candidate = np.zeros(5)
            candidate[support] = other.project(x[support])
            distances.append(np.linalg.norm(candidate - x))
        both = other & sets.Sparse(2)
        assert both.project(x) in both
        assert np.linalg.norm(both.project(x) - x) == pytest.approx(min(distances))


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e40])
@pytest.mark.parametrize("shape", [(130, 110), (110, 130)])
def test_partial_svd_matches_the_full_one(rng, scale, shape):
    for x in (rng.normal(size=shape), rng.normal(size=shape) + 1j * rng.normal(size=shape)):
        left, values, right = np.linalg.svd(x)
        truncated = (left[:, :4] * values[:4]) @ right[:4]
        assert_allclose(sets.LowRank(4).project(scale * x) / scale, truncated, atol=1e-9)
        atom = -2 * np.outer(left[:, 0], right[0])
        assert_allclose(sets.NuclearBall(2).lmo(scale * x), atom, atol=1e-7)


@pytest.mark.parametrize("x", [np.zeros((120, 120)), np.eye(120), np.ones((120, 120))])
def test_partial_svd_copes_with_zero_and_repeated_values(x):
    values = np.linalg.svd(x, compute_uv=False)
    nearest = sets.LowRank(3).project(x)
    assert nearest in sets.LowRank(3)
    assert np.linalg.norm(x - nearest) == pytest.approx(np.linalg.norm(values[3:]), abs=1e-9)
    assert np.vdot(x, sets.NuclearBall().lmo(x)) == pytest.approx(-values[0])


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil"])
@pytest.mark.parametrize("shape", [(1, 9), (6, 4), (150, 120)])
def test_the_nuclear_oracle_takes_sparse_gradients(rng, layout, shape):
    g = rng.normal(size=shape) * (rng.random(shape) < 0.4)
    ball, stored = sets.NuclearBall(3), sparse.coo_matrix(g).asformat(layout)
    assert_allclose(ball.lmo(stored), ball.lmo(g), atol=1e-8)
    assert ball.support(stored) == pytest.approx(3 * np.linalg.norm(g, 2), rel=1e-13)
    assert ball.lmo(0 * stored) in ball


def test_monotone_matches_the_min_max_formula(rng):
    x = rng.normal(size=12)
    expected = [
        max(min(x[j : k + 1].mean() for k in range(i, 12)) for j in range(i + 1)) for i in range(12)
    ]
    assert_allclose(sets.Monotone().project(x), expected)


VALUES = [0.0, 1.0, 1.0, 3.5]
VERTICES = [
    (sets.Birkhoff(), [np.eye(4)[list(order)] for order in permutations(range(4))]),
    (sets.Permutahedron(VALUES), list(permutations(VALUES))),
    (sets.CappedSimplex(2.25), list(permutations([1, 1, 0.25, 0]))),
    (sets.Polyhedron(np.vstack([np.eye(3), -np.eye(3)]), 1), list(product([-1, 1], repeat=3))),
]


@pytest.mark.parametrize(("polytope", "vertices"), VERTICES)
@pytest.mark.parametrize("scale", [1, 1e6])
def test_polytopes_match_the_hull_of_their_vertices(rng, polytope, vertices, scale):
    hull = sets.ConvexHull(vertices)
    for direction, offset in rng.normal(size=(5, 2, *hull.shape)):
        x = scale * np.round(direction) + offset  # Ties put the answer inside a face.
        assert_allclose(polytope.project(x), hull.project(x), atol=1e-13 * scale)
        assert_allclose(polytope.lmo(offset), hull.lmo(offset), atol=1e-12)


def test_curved_sets_match_a_general_solver(rng):
    root, center, x = rng.normal(size=(4, 4)), rng.normal(size=4), 3 * rng.normal(size=4)

    def in_ellipsoid(u):
        return 1 - np.sum((root @ (u - center)) ** 2)

    nearest = sets.Ellipsoid(root.T @ root, center).project(x)
    assert_allclose(nearest, by_slsqp(x, in_ellipsoid), atol=1e-5)
    for p in (1.5, 4):
        expected = by_slsqp(x, lambda u, p=p: 1 - np.linalg.norm(u, p))
        assert_allclose(sets.LpBall(p).project(x), expected, atol=1e-5)


def test_sets_that_are_the_same_agree(rng):
    arrows = [np.outer(np.eye(4)[i], np.eye(4)[3]) for i in range(3)]
    arrows = [arrow + arrow.T for arrow in arrows]
    signs = np.array(list(product([-1, 1], repeat=3)))
    pairs = [
        (sets.NormCone(L2()), sets.SecondOrderCone()),
        (sets.Spectrahedron(np.zeros((4, 4)), [*arrows, np.eye(4)]), sets.SecondOrderCone()),
        (sets.NormCone(L1()), sets.Polyhedron(np.column_stack([signs, -np.ones(8)]), 0)),
        (sets.NormCone(Linf()), sets.ConicHull(np.column_stack([signs, np.ones(8)]))),
        (sets.GroupBall([[0], [1], [2], [3]]), sets.L1Ball()),
        (sets.Ellipsoid(np.eye(4) / 4), sets.L2Ball(2)),
    ]
    for (one, other), x in product(pairs, 2 * rng.normal(size=(6, 4))):
        assert_allclose(one.project(x), other.project(x), atol=1e-9)


def test_the_polar_of_a_conic_hull_is_found_despite_tied_gradients(rng):
    for _ in range(200):
        cone, x = sets.ConicHull(rng.normal(size=(7, 6))), rng.normal(size=6)
        assert np.linalg.norm(cone.project(x - cone.project(x))) <= 1e-11


def test_the_diameter_of_a_large_polytope_is_an_upper_bound(rng):
    polytope = sets.Polyhedron(rng.normal(size=(80, 15)), 1)
    for g in rng.normal(size=(3, 15)):
        assert np.linalg.norm(polytope.lmo(g) - polytope.lmo(-g)) <= polytope.diameter((15,)) < 1e4
