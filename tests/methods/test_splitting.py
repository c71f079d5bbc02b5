import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

import thalweg as tw
from thalweg import functions as F
from thalweg import sets as S
from thalweg.methods import ADMM, DouglasRachford, PrimalDual

METHODS = ["auto", "admm", "douglas_rachford", "primal_dual", "augmented_lagrangian"]
RNG = np.random.default_rng(1)
A, B, Z = RNG.standard_normal((12, 5)), RNG.standard_normal(12), RNG.standard_normal(5)
NEAR_Z = F.SquaredL2().shift(Z)


def least_deviations(A, b, **limits):
    m, n = A.shape
    rows = np.block([[A, -np.eye(m)], [-A, -np.eye(m)]])
    bounds = [limits.get("bounds", (None, None))] * n + [(0, None)] * m
    return linprog(np.r_[np.zeros(n), np.ones(m)], rows, np.r_[b, -b], bounds=bounds).fun


def assert_proves(result, optimum):
    assert result.certificate.claim == "global"
    assert result.fun == pytest.approx(optimum, rel=1e-7)
    assert result.certificate.lower_bound <= optimum + 1e-11 * abs(optimum)


@pytest.mark.parametrize("method", [*METHODS, "dykstra"])
def test_nearest_point_of_an_intersection(method):
    # By symmetry the answer is (t, 1/2, 0) on the unit circle.
    sets = S.L2Ball() & S.Halfspace([0, 1, 0], 0.5) & S.Hyperplane([0, 0, 1], 0)
    seen = []
    result = tw.minimize(
        F.SquaredL2().shift([2, 2, 1]),
        subject_to=sets,
        method=method,
        callback=lambda state: seen.append(state.x),
    )
    assert_proves(result, ((2 - 0.75**0.5) ** 2 + 1.5**2 + 1) / 2)
    assert all(x in sets for x in [*seen, result.x])


@pytest.mark.parametrize("method", [*METHODS, "dykstra"])
def test_fused_lasso(method):
    objective = NEAR_Z + 0.2 * F.L1() + 0.3 * F.TotalVariation()
    answer = F.L1().prox(F.TotalVariation().prox(Z, 0.3), 0.2)
    assert_proves(tw.minimize(objective, method=method), objective(answer))


@pytest.mark.parametrize("method", ["auto", "admm", "primal_dual", "augmented_lagrangian"])
@pytest.mark.parametrize("weight", [1e-9, 1e9])
def test_least_deviations_at_any_scale(method, weight):
    result = tw.minimize(weight * F.L1().compose(A, -B), method=method)
    assert_proves(result, weight * least_deviations(A, B))


@pytest.mark.parametrize("method", ["admm", "primal_dual"])
def test_iterates_do_not_depend_on_the_scale_of_the_objective(method):
    objective = NEAR_Z + F.L1().compose(A, -B)
    small, large = (tw.minimize(w * objective, method=method, max_iter=30) for w in (1, 2.0**40))
    np.testing.assert_allclose(small.history["fun"], large.history["fun"] / 2.0**40, rtol=1e-8)


@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator])
def test_any_form_of_matrix(form):
    result = tw.minimize(F.L1().compose(form(A), -B), subject_to=S.NonNegative())
    assert_proves(result, least_deviations(A, B, bounds=(0, None)))


@pytest.mark.parametrize("method", ["auto", "admm", "primal_dual"])
@pytest.mark.parametrize("behind_matrix", [False, True])
def test_linear_program(method, behind_matrix):
    cost, levels = -A.T @ np.abs(B), A @ (3 * Z) + 1
    limit = F.Indicator(S.Polyhedron(A, levels))
    limit = F.Indicator(S.NonNegative()).compose(-A, levels) if behind_matrix else limit
    result = tw.minimize(F.Linear(cost) + limit, method=method)
    assert_proves(result, linprog(cost, A, levels, bounds=(None, None)).fun)


def test_columns_in_very_different_units():
    result = tw.minimize(F.L1().compose(A * [1e-4, 1e-2, 1, 1e2, 1e4], -B), bounds=[(0, None)] * 5)
    assert_proves(result, least_deviations(A, B, bounds=(0, None)))


def test_basis_pursuit():
    result = tw.minimize(F.L1(), subject_to=S.Affine(A.T, Z))
    assert_proves(result, linprog(np.ones(24), A_eq=np.c_[A.T, -A.T], b_eq=Z).fun)


def test_nearest_correlation_matrix():
    # The example of Higham (2002).
    given = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
    unit_diagonal = S.Box(np.where(np.eye(3), 1, -np.inf), np.where(np.eye(3), 1, np.inf))
    result = tw.minimize(F.SquaredL2().shift(given), subject_to=S.PSDCone() & unit_diagonal)
    assert result.certificate.claim == "global"
    np.testing.assert_allclose(result.x[0], [1, 0.7607, 0.1573], atol=2e-4)


@pytest.mark.parametrize("isotropic", [False, True])
def test_image_denoising(isotropic, rng):
    noisy, penalty = rng.random((12, 9)), F.TotalVariation(isotropic)
    objective = F.SquaredL2().shift(noisy) + 0.2 * penalty
    result = tw.minimize(objective)
    assert result.certificate.claim == "global"
    assert result.certificate.lower_bound <= objective(penalty.prox(noisy, 0.2))
    np.testing.assert_allclose(result.x, penalty.prox(noisy, 0.2), atol=1e-3)


def test_complex_unknowns():
    turn = np.exp(0.7j)
    result = tw.minimize(F.L1().compose(A, -turn * B), np.zeros(5, complex))
    assert_proves(result, least_deviations(A, B))


def test_an_optimum_of_zero():
    result = tw.minimize(F.L1().compose(A, -A @ Z) + F.L2().compose(A, -A @ Z))
    assert result.certificate.claim == "global"
    np.testing.assert_allclose(result.x, Z)


def test_an_optimum_at_the_origin():
    result = tw.minimize(NEAR_Z + 50 * F.L1().compose(A) + F.Linf(), np.ones(5))
    assert_proves(result, Z @ Z / 2)


def test_an_optimum_at_the_edge_of_a_domain():
    cost = np.array([0.0, 1, 60, 900])
    result = tw.minimize(F.NegEntropy() + F.Linear(cost), subject_to=S.Simplex())
    assert_proves(result, -np.log(np.exp(-cost).sum()))


@pytest.mark.parametrize("method", ["auto", "admm", "primal_dual", "augmented_lagrangian"])
def test_unbounded(method):
    objective = F.Linear([-1.0, -1, 0]) + 0.1 * F.TotalVariation()
    sets = S.Halfspace([1, -2, 0], 1) & S.SecondOrderCone()
    assert tw.minimize(objective, subject_to=sets, method=method).status == "unbounded"


@pytest.mark.parametrize("method", METHODS)
def test_infeasible(method):
    far = F.Indicator(S.Box(5, 6)).compose(A[:2])
    result = tw.minimize(NEAR_Z + far, subject_to=S.L2Ball(0.1), method=method)
    assert result.status == "infeasible"


def test_a_smooth_part_that_is_not_convex():
    def wells(x):
        return np.sum((x**2 - 1) ** 2)

    objective = F.Smooth(wells, lambda x: 4 * x * (x**2 - 1)) + 0.1 * F.L1().compose(A)
    result = tw.minimize(objective, Z, subject_to=S.L2Ball(2))
    assert result.certificate.claim == "stationary"
    moves = 1e-4 * np.random.default_rng(0).standard_normal((200, 5))
    assert all(objective(S.L2Ball(2).project(result.x + d)) > result.fun - 1e-10 for d in moves)
    assert tw.certify(objective, result.x, subject_to=S.L2Ball(2), tol=1e-7).claim == "stationary"
    assert tw.certify(objective, 0.999 * result.x, subject_to=S.L2Ball(2)).claim == "none"


@pytest.mark.parametrize(
    ("penalty", "sets"),
    [
        (F.MCP(0.5, 3) + 0.2 * F.TotalVariation(), []),
        (0.1 * F.L0(), [S.Hyperplane(Z, 1)]),
        (0.1 * F.L1().compose(A[:3]), [S.Sparse(2)]),
        (0.1 * F.L1(), [S.Sphere(), S.Halfspace(Z, -0.3)]),
    ],
)
def test_terms_and_sets_that_are_not_convex(penalty, sets):
    result = tw.minimize(F.LeastSquares(A, B) + penalty, subject_to=sets)
    assert result.certificate.claim == "stationary"
    assert all(result.x in one for one in sets)


def test_a_run_cut_short_returns_a_feasible_point():
    sets = S.Polyhedron(A, np.abs(B)) & S.L1Ball(0.5)
    result = tw.minimize(NEAR_Z + F.Linf(), subject_to=sets, method="admm", max_iter=3)
    assert result.status == "max_iter"
    assert result.x in sets


@pytest.mark.parametrize("method", ["admm", "douglas_rachford", "dykstra"])
def test_a_term_with_no_prox_is_refused(method):
    with pytest.raises(TypeError, match=r"prox.*primal_dual"):
        tw.minimize(NEAR_Z + F.Smooth(np.sum, convex=True) + F.L1(), method=method)


def test_dykstra_needs_a_squared_distance():
    with pytest.raises(TypeError, match="squared distance"):
        tw.minimize(F.L1().shift(Z) + F.L2(), method="dykstra")


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [(ADMM, "penalty", 0), (DouglasRachford, "relaxation", 2), (PrimalDual, "dual_step", -1)],
)
def test_bad_settings(kind, name, value):
    with pytest.raises(ValueError, match=name):
        kind(**{name: value})
