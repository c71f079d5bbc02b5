"""The cones that the checker trusts, against CVXPY's own cones and exact arithmetic."""

import math
from decimal import Decimal
from itertools import product

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

import thalweg as tw  # noqa: E402
from thalweg.core.set import exact_membership  # noqa: E402
from thalweg.cvxpy.cones import (  # noqa: E402
    ExponentialCones,
    PowerCones,
    SecondOrderCones,
    SemidefiniteCones,
)
from thalweg.cvxpy.constraint import ConeConstraint  # noqa: E402
from thalweg.functions import SquaredL2  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

ROOT_2 = math.sqrt(2)
COUNT = 150
ALPHAS = np.resize([0.05, 0.3, 0.5, 0.9], COUNT)


def semidefinite(Z):
    def matrix(a, b, c, d, e, f):
        b, d, e = b / ROOT_2, d / ROOT_2, e / ROOT_2
        return cp.bmat([[a, b, d], [b, c, e], [d, e, f]])

    return [matrix(*(Z[i, j] for j in range(6))) >> 0 for i in range(Z.shape[0])]


def columns(Z):
    return Z[:, 0], Z[:, 1], Z[:, 2]


KINDS = {
    "second_order": (SecondOrderCones(), 4, lambda Z: [cp.SOC(Z[:, 0], Z[:, 1:], axis=1)]),
    "exponential": (ExponentialCones(), 3, lambda Z: [cp.ExpCone(*columns(Z))]),
    "power": (PowerCones(ALPHAS), 3, lambda Z: [cp.PowCone3D(*columns(Z), ALPHAS)]),
    "semidefinite": (SemidefiniteCones(), 6, semidefinite),
}


@pytest.fixture(params=KINDS, scope="module")
def kind(request):
    return KINDS[request.param]


@pytest.fixture(scope="module")
def moreau(kind):
    """Points, and their projections on the cones by Clarabel."""
    _, size, twin = kind
    points, Z = np.random.default_rng(1).standard_normal((COUNT, size)), cp.Variable((COUNT, size))
    if size == 6:  # Few random matrices are definite.
        points += np.resize([-2.0, 0.0, 2.0], (COUNT, 1)) * [1, 0, 1, 0, 0, 1]
    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12)
    cp.Problem(cp.Minimize(cp.sum_squares(Z - points)), twin(Z)).solve(cp.CLARABEL, **tight)
    return points, Z.value


def alone(rows, index):
    """The rows with all but one at the apex."""
    return rows * (np.arange(len(rows)) == index)[:, None]


def support(cones, y):
    with exact_membership():
        return cones.support(np.array(y, dtype=float, ndmin=2))


def is_member(cones, z, slack=0.0):
    z = np.array([z], dtype=float)
    return cones._is_within(z, np.broadcast_to(slack, z.shape))


def test_a_member_is_its_own_projection(kind, moreau):
    points, nearest = moreau
    expected = np.abs(points - nearest).max(axis=1) < 1e-4
    assert 5 < expected.sum() < COUNT - 5
    for scale in (1.0, 1e-200, 1e200):
        assert np.array_equal(kind[0].rows_within(scale * points, 0 * points), expected)


def test_the_support_is_zero_exactly_where_the_projection_is(kind, moreau):
    points, nearest = moreau
    expected = np.where(np.abs(nearest).max(axis=1) < 1e-4, 0.0, math.inf)
    assert 5 < np.sum(expected == 0) < COUNT - 5
    assert [support(kind[0], alone(points, index)) for index in range(COUNT)] == list(expected)


def test_the_slack_reaches_a_member_only_if_one_is_there(kind, moreau, rng):
    (cones, size, twin), (points, _) = kind, moreau
    slack = rng.uniform(0.2, 1.0, points.shape)
    Z, factor = cp.Variable(points.shape), cp.Variable((COUNT, 1))
    box = cp.abs(Z - points) <= cp.multiply(slack, factor)
    cp.Problem(cp.Minimize(cp.sum(factor)), [box, *twin(Z)]).solve(cp.CLARABEL)
    is_outside = factor.value.ravel() > 1e-2
    assert not cones.rows_within(points, 0.99 * factor.value * slack)[is_outside].any()
    if size != 6:  # For matrices the test is sufficient, but not necessary.
        assert cones.rows_within(points, (1.01 * factor.value + 1e-6) * slack).all()


def test_the_conic_form_projects_as_clarabel_does(kind, moreau):
    (cones, _, _), (points, nearest) = kind, moreau
    if isinstance(cones, PowerCones):
        cones = PowerCones(ALPHAS[:8])
    identity = np.eye(points[:8].size)
    C = ConeConstraint(cones, identity, points[:8])
    result = tw.minimize(SquaredL2(), subject_to=C, method=tw.methods.Conic())
    np.testing.assert_allclose(result.x.reshape(8, -1) + points[:8], nearest[:8], atol=1e-4)
    assert result.success and result.x in C
    assert np.zeros(len(identity)) not in C and C.violation(np.zeros(len(identity))) > 0.01


@pytest.mark.parametrize("noise", [1e-16, 1e-14, 1e-10, 1e-6])
def test_a_dual_just_outside_is_moved_inside_and_not_far(kind, moreau, noise, rng):
    cones, (points, nearest) = kind[0], moreau
    polar = cones._support_domain()
    edge = polar.project(points - nearest)
    np.testing.assert_allclose(edge, points - nearest, atol=1e-3)
    sizes = np.abs(edge).max(axis=1, keepdims=True)
    for _ in range(20):
        y = edge + noise * sizes * rng.uniform(-1, 1, edge.shape)
        moved = polar.project(y)
        assert support(cones, moved) == 0
        assert np.all(np.abs(moved - y) <= (30 * noise + 1e-14) * sizes)


def test_any_point_is_moved_into_the_polar_cone(kind, rng):
    cones, size, _ = kind
    for spread in (1, 10, 100):
        y = rng.choice([-1, 0, 1], (COUNT, size)) * 10 ** rng.uniform(
            -spread, spread, (COUNT, size)
        )
        assert support(cones, cones._support_domain().project(y)) == 0


def test_a_dual_inside_is_left_as_it_is(kind, moreau):
    points, nearest = moreau
    is_inside = np.abs(nearest).max(axis=1) < 1e-4
    moved = kind[0]._support_domain().project(points)
    assert np.array_equal(moved[is_inside], points[is_inside])


def test_a_huge_cone_excuses_no_other(kind, moreau):
    cones, (points, nearest) = kind[0], moreau
    outside = np.argmax(np.abs(points - nearest).max(axis=1))
    z = 1e30 * cones.member_near(points)
    assert z in cones
    z[outside] = points[outside]
    assert z not in cones


# Each face of the closure, and both sides of it at very different scales.
GRID = list(product([-1e3, -1.1, -1e-9, -1e-300, 0.0, 1e-300, 1e-9, 0.7, 1e3], repeat=3))


def is_exponential(u, w, t):
    if w <= 0 or t <= 0:
        return w == 0 and u <= 0 and t >= 0
    return u <= w * (t / w).ln()


def is_dual_exponential(u, w, t):
    if u >= 0 or t <= 0:
        return u == 0 and w >= 0 and t >= 0
    return w / u <= 1 + (-(t / u)).ln()


def is_power(t, w, u, alpha):
    return t >= 0 and w >= 0 and t**alpha * w ** (1 - alpha) >= abs(u) * (1 - Decimal("1e-20"))


def test_the_faces_of_the_exponential_cone_and_of_its_polar():
    cones = ExponentialCones()
    for z in GRID:
        assert is_member(cones, z) == is_exponential(*map(Decimal, z)), z
        assert (support(cones, -np.array(z)) == 0) == is_dual_exponential(*map(Decimal, z)), z


@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.5, 0.99])
def test_the_faces_of_the_power_cone_and_of_its_polar(alpha):
    cones, exact = PowerCones(np.array([alpha])), Decimal(alpha)
    for z in GRID:
        t, w, u = map(Decimal, z)
        assert is_member(cones, z, 1e-12 * np.abs(z)) == is_power(t, w, u, exact), z
        is_dual = is_power(t / exact, w / (1 - exact), u, exact)
        assert (support(cones, -np.array(z)) == 0) == is_dual, z


@pytest.mark.parametrize(
    ("cones", "z", "enough", "too_little"),
    [
        (ExponentialCones(), [-1, -1e-9, 0], [0, 1e-9, 0], [1, 0.9e-9, 1]),
        (ExponentialCones(), [-1e3, 1e-9, 0], [0, 1e-9, 0], [1, 0.9e-9, 0]),
        (ExponentialCones(), [1e-9, 0, 1], [0, 1e-10, 0], [0, 1e-11, 1]),
        (ExponentialCones(), [1, 5, 2.72], [0, 100, 0], [0, 3.9, 0]),
        (PowerCones(np.array([0.5])), [0, 1, 1e-6], [1.1e-12, 0, 0], [0.9e-12, 0, 0]),
        (PowerCones(np.array([0.5])), [-1e-9, 1, 0], [1e-9, 0, 0], [0.9e-9, 1, 1]),
        (SecondOrderCones(), [0, 1e-200], [0, 1e-200], [0, 0.9e-200]),
        (SecondOrderCones(), [-1e-9], [1e-9], [0.9e-9]),
        (SemidefiniteCones(), [1e20, 0, -1], [0, 0, 1], [1e8, 0, 0.9]),
        (SemidefiniteCones(), [1, 1e-9, 0], [0, 1e-9, 0], [1, 0.9e-9, 0]),
        (SemidefiniteCones(), [1e-18, 1e-9, 1e-18], [0, 1e-9, 0], [0, 0.9e-9, 0]),
        (SemidefiniteCones(), [1e20, 2e10, 1], [0, 0, 1.1], [1e8, 1e-2, 0.9]),
        (SemidefiniteCones(), [1e-300, 1e300, 1e-300], [1e300, 0, 1e300], [0, 0, 0]),
    ],
)
def test_each_entry_has_its_own_slack(cones, z, enough, too_little):
    assert is_member(cones, z, enough)
    assert not is_member(cones, z, too_little)
