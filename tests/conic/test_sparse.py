"""A sparse matrix stays sparse, and gives the answers that its dense copy gives."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import thalweg as tw
from tests.conic.reference import Reference, check_set, has_form
from thalweg.core.operators import LinearMap
from thalweg.functions import L1, LeastSquares, Linear, Quadratic, SquaredL2
from thalweg.numerics.definiteness import eigenvalue_floor, is_affordable, is_semidefinite
from thalweg.sets import Affine, Box, Ellipsoid, Polyhedron


def steps(n):
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")


def scattered(rows, columns, each):
    """So many Gaussian entries in each row, at random places."""
    rng = np.random.default_rng(rows)
    places = np.repeat(np.arange(rows), each), rng.integers(columns, size=rows * each)
    return sparse.csr_array((rng.standard_normal(rows * each), places), shape=(rows, columns))


def gram(A):
    return sparse.csr_array(A.conj().T @ A)


def arrow(n, corner):
    """Semidefinite exactly when the corner is at least n − 1."""
    edge = sparse.csr_array(np.ones((1, n - 1)))
    return sparse.block_array([[np.array([[corner]]), edge], [edge.T, sparse.eye_array(n - 1)]])


def units(n):
    return sparse.diags_array(np.geomspace(0.1, 10, n))


def dominant(n):
    links = scattered(n, n, 4)
    return links + links.T + sparse.diags_array(abs(links + links.T).sum(axis=1) + 1)


SEMIDEFINITE = {
    "definite": lambda n: gram(steps(n)) + units(n),
    "path": lambda n: gram(steps(n)),
    "path in other units": lambda n: gram(steps(n) @ units(n)),
    "pairs": lambda n: gram(steps(n)[::2] @ units(n)),
    "random": lambda n: gram(scattered(n // 2, n, 2)),
    "arrow": lambda n: arrow(n, n + 5.0),
    "diagonal": lambda n: sparse.diags_array(np.arange(n) % 3.0),
    "dominant": dominant,
}


def test_the_guard_sees_a_dense_copy(guard):
    with pytest.raises(AssertionError, match="made dense"):
        steps(300).todense()


@pytest.mark.parametrize("name", SEMIDEFINITE)
def test_an_ellipsoid_agrees_with_its_dense_copy_and_its_form(name, rng):
    P, (center, x, v) = SEMIDEFINITE[name](210), rng.standard_normal((3, 210))
    C, twin = Ellipsoid(P, center), Ellipsoid(P.toarray(), center)
    assert sparse.issparse(C.P) and C.is_bounded == twin.is_bounded
    for scale in (1, 1e4):
        assert_allclose(C.project(scale * x), twin.project(scale * x), atol=1e-7 * scale)
    assert C.violation(x) == pytest.approx(twin.violation(x))
    for y in (v, P @ v):
        assert C.support(y) == pytest.approx(twin.support(y))
    assert twin.diameter(C.shape) <= C.diameter(C.shape)
    assert_allclose(Reference(C.shape, C).envelope(x)[1], C.project(x), atol=1e-3)
    assert_allclose(pickle.loads(pickle.dumps(C)).project(x), C.project(x))


def test_a_sparse_cylinder_has_the_right_cones():
    C = Ellipsoid(SEMIDEFINITE["pairs"](210))
    check_set(C, Reference(C.shape, C), "sparse cylinder")


@pytest.mark.parametrize("name", ["definite", "path", "arrow", "dominant"])
def test_an_ellipsoid_in_100_000_variables(name, guard, rng):
    P, x = SEMIDEFINITE[name](100_000), rng.standard_normal(100_000)
    C = Ellipsoid(P)
    u = C.project(x)
    normal = P @ u
    assert u in C and x not in C and u @ normal == pytest.approx(1)
    assert_allclose(x - u, (x - u) @ u * normal, atol=1e-5)
    assert C.support(normal) == pytest.approx(1)
    assert (C.support(np.ones(100_000)) < math.inf) == C.is_bounded == (name != "path")
    assert has_form(C, C.shape)


def test_a_program_over_a_sparse_ellipsoid(guard, rng):
    C, c = Ellipsoid(SEMIDEFINITE["definite"](3000)), rng.standard_normal(3000)
    result = tw.minimize(Linear(c), subject_to=C, method=tw.methods.Conic())
    assert result.certificate.claim == "global" and result.fun == pytest.approx(-C.support(-c))


def test_a_bad_sparse_ellipsoid_is_refused():
    with pytest.raises(ValueError, match="positive semidefinite, but is not"):
        Ellipsoid(arrow(300, 298.9))
    with pytest.raises(ValueError, match="symmetric"):
        Ellipsoid(sparse.eye_array(300) + sparse.eye_array(300, k=1))


@pytest.mark.parametrize("name", SEMIDEFINITE)
@pytest.mark.parametrize("field", [float, complex])
def test_a_quadratic_agrees_with_its_dense_copy(name, field, rng):
    Q, (c, x, v) = SEMIDEFINITE[name](210), rng.standard_normal((3, 210))
    if field is complex:
        phases = sparse.diags_array(np.exp(1j * v))
        Q, x, v = phases.conj() @ Q @ phases, x + 1j * c, v + 1j * x
    f, twin = Quadratic(Q, c), Quadratic(Q.toarray(), c)
    assert f.is_convex and not f.is_iterative
    assert_allclose(f.prox(x, 3), twin.prox(x, 3), atol=1e-9)
    assert f.strong_convexity == pytest.approx(twin.strong_convexity, rel=2e-3, abs=1e-10)
    assert 1 - 1e-12 <= f.gradient_lipschitz / twin.gradient_lipschitz <= 1.011
    for y in (v, f.grad(v)):
        assert f.conjugate()(y) == pytest.approx(twin.conjugate()(y))
    assert_allclose(f.conjugate().prox(x), twin.conjugate().prox(x), atol=1e-7)
    assert_allclose(pickle.loads(pickle.dumps(f)).prox(x, 3), f.prox(x, 3))


@pytest.mark.parametrize("name", ["definite", "path", "random", "arrow"])
def test_a_quadratic_stays_sparse(name, guard, rng):
    Q, x = SEMIDEFINITE[name](1200), rng.standard_normal(1200)
    f = Quadratic(Q)
    assert f.is_convex and f.gradient_lipschitz > f.strong_convexity >= 0
    assert_allclose(f.prox(x + 2 * Q @ x, 2), x, atol=1e-9)
    assert f.conjugate()(Q @ x) == pytest.approx(f(x))


def test_a_quadratic_whose_factor_fills_in(guard, rng):
    Q, x = gram(scattered(3000, 1200, 8)), rng.standard_normal(1200)
    f, least = Quadratic(Q), np.linalg.eigvalsh(Q @ np.eye(1200))[0]
    assert 0.998 * least <= f.strong_convexity <= least
    assert_allclose(f.prox(x + 2 * Q @ x, 2), x, atol=1e-9)


def test_an_indefinite_sparse_quadratic_has_a_prox_for_short_steps(guard):
    f = Quadratic(gram(steps(1200)) - sparse.eye_array(1200) / 2)
    assert not f.is_convex and 0.5 <= f.weak_convexity <= 0.501
    assert_allclose(f.prox(np.ones(1200), 1), 2)
    with pytest.raises(ValueError, match="step below"):
        f.prox(np.ones(1200), 2.1)


@pytest.mark.parametrize("shift", [-3, -0.01, 0, 0.01, 3])
def test_the_floor_is_just_below_the_least_eigenvalue(shift):
    Q = gram(scattered(400, 250, 3)) + shift * sparse.eye_array(250)
    least = np.linalg.eigvalsh(Q.toarray())[0]
    assert least - 2e-3 * abs(least) - 1e-10 <= eigenvalue_floor(Q) <= least + 1e-14


def test_a_wide_band_with_little_fill_is_decided(guard):
    n = 100_000
    assert is_semidefinite(arrow(n, n - 1.0)) and not is_semidefinite(arrow(n, n - 1.01))
    Q = gram(scattered(12_000, 30_000, 3))
    assert is_semidefinite(Q) and not is_semidefinite(Q - 1e-9 * sparse.diags_array(Q.diagonal()))


def test_a_factor_that_would_fill_in_is_not_attempted():
    assert not is_affordable(gram(scattered(2000, 1000, 4)), 1e6)


def full_row(n):
    return sparse.vstack([steps(n), np.ones((1, n))], "csr")


MATRICES = {
    "wide": steps,
    "tall": lambda n: steps(n).T,
    "in other units": lambda n: steps(n) @ sparse.diags_array(np.geomspace(1e-3, 1e3, n)),
    "dependent": lambda n: sparse.vstack([steps(n)[::2], steps(n)[::4], sparse.csr_array((1, n))]),
    "random": lambda n: scattered(n // 2, n, 2),
    "complex": lambda n: steps(n) + 1j * abs(steps(n)),
    "full row": full_row,
    "full column": lambda n: full_row(n)[2:].T,
}


@pytest.mark.parametrize("name", MATRICES)
def test_least_squares_agrees_with_its_dense_copy(name, rng):
    A = MATRICES[name](240)
    b, x = rng.standard_normal(A.shape[0]), rng.standard_normal(A.shape[1]).astype(A.dtype)
    f, twin = LeastSquares(A, b), LeastSquares(A.toarray(), b)
    assert_allclose(f.prox(x, 2), twin.prox(x, 2), atol=1e-7)
    assert f.strong_convexity == pytest.approx(twin.strong_convexity, rel=2e-3, abs=1e-8)
    assert 1 - 1e-12 <= f.gradient_lipschitz / twin.gradient_lipschitz <= 1.021
    for y in (x, f.grad(x)):
        assert f.conjugate()(y) == pytest.approx(twin.conjugate()(y))
    assert_allclose(f.conjugate().prox(x), twin.conjugate().prox(x), atol=1e-6)
    assert L1().compose(A).offers("conjugate") == L1().compose(A.toarray()).offers("conjugate")
    assert_allclose(pickle.loads(pickle.dumps(f)).prox(x, 2), f.prox(x, 2))


@pytest.mark.parametrize("name", MATRICES)
def test_least_squares_stays_sparse(name, guard, rng):
    A = MATRICES[name](2100 if name in ("dependent", "random") else 1200)
    b, x = rng.standard_normal(A.shape[0]), rng.standard_normal(A.shape[1]).astype(A.dtype)
    f = LeastSquares(A, b)
    assert_allclose(f.prox(x + 2 * f.grad(x), 2), x, atol=1e-4)
    assert f.conjugate()(f.grad(x)) == pytest.approx(np.vdot(x, f.grad(x)).real - f(x))


def test_a_small_singular_value_does_not_lower_the_conjugate():
    A = sparse.block_diag([sparse.eye_array(240), [[1, 1], [1, 1 + 1e-9]]])
    assert LeastSquares(A, np.eye(242)[-1]).conjugate()(np.zeros(242)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("shape", [(5000, 150), (150, 5000), (100_000, 2), (500, 500)])
def test_the_norm_and_least_gain_need_no_dense_copy(shape, request):
    A = steps(501)[:, 1:] if shape == (500, 500) else scattered(*shape, 1)
    if shape == (100_000, 2):
        A = sparse.vstack([A[:50], sparse.csr_array((99_950, 2))])
    values = np.linalg.svd(A.toarray(), compute_uv=False)
    request.getfixturevalue("guard")
    mapped = LinearMap(A)
    least = values[-1] if shape[0] >= shape[1] else 0.0
    assert values[0] <= mapped.norm <= 1.011 * values[0]
    assert 0.999 * least <= mapped.least_gain <= least


def staircase(n):
    """Bounds, equalities with repeated and empty rows, and inequalities with one full row."""
    E = sparse.vstack([steps(n)[::10], steps(n)[:1000:10], sparse.csr_array((3, n))])
    G = sparse.vstack([abs(steps(n)[3::7]), np.ones((1, n))])
    return E, G, Box(-1, 1) & Affine(E, 0) & Polyhedron(G, 0.2)


def test_a_quadratic_program_in_100_000_variables(guard, rng):
    n = 100_000
    P, q = gram(steps(n)) + sparse.diags_array(np.arange(n) % 2.0), rng.standard_normal(n)
    E, G, sets = staircase(n)
    result = tw.minimize(Quadratic(P, q), subject_to=sets)
    on_box, on_equalities, on_rows = result.multipliers
    assert result.certificate.claim == "global" and result.x in sets and on_rows.min() >= 0
    assert_allclose(P @ result.x + q + on_box + E.T @ on_equalities + G.T @ on_rows, 0, atol=1e-9)
    assert_allclose(on_rows * (G @ result.x - 0.2), 0, atol=1e-9)
    assert_allclose(np.abs(on_box), on_box * result.x, atol=1e-9)


def test_projections_and_a_proof_of_emptiness_stay_sparse(guard, rng):
    n, x = 5000, rng.standard_normal(5000)
    E, _, sets = staircase(n)
    assert_allclose(E @ Affine(E, 0).project(x), 0, atol=1e-12)
    near = sets.project(x)
    assert near in sets and sets.support(x - near) == pytest.approx((x - near) @ near)
    assert tw.certify(SquaredL2().shift(x), near, subject_to=sets).claim == "global"
    rising = Polyhedron(-steps(n), -1e-3)
    assert tw.minimize(L1(), subject_to=rising & Box(-1, 1)).certificate.kind == "farkas"
