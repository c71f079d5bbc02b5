"""Ordinary CVXPY models, against Clarabel called by CVXPY itself."""

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from thalweg.cvxpy import Solver  # noqa: E402

TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
MODELS = []


def model(build):
    MODELS.append(build)
    return build


def regression(rng, rows=30, columns=6):
    return rng.standard_normal((rows, columns)), rng.standard_normal(rows), cp.Variable(columns)


def covariance(rng, side):
    samples = rng.standard_normal((3 * side, side))
    return samples.T @ samples / len(samples)


@model
def least_squares(rng):
    A, b, x = regression(rng)
    return cp.Minimize(cp.sum_squares(A @ x - b) + 7), []


@model
def lasso(rng):
    A, b, x = regression(rng)
    return cp.Minimize(cp.sum_squares(A @ x - b) + 3 * cp.norm1(x)), []


@model
def huber(rng):
    A, b, x = regression(rng)
    return cp.Minimize(cp.sum(cp.huber(A @ x - b, 0.5))), [x >= -0.1]


@model
def chebyshev_fit(rng):
    A, b, x = regression(rng)
    return cp.Minimize(cp.norm_inf(A @ x - b)), [cp.sum(x) == 1]


@model
def norms_of_several_sizes(rng):
    A, b, x = regression(rng)
    groups = cp.sum(cp.norm(cp.reshape(x, (2, 3), order="F"), axis=0))
    return cp.Minimize(cp.norm(A @ x - b) + 0.7 * groups), [cp.norm(x[:3]) <= 0.05]


@model
def three_norm(rng):
    A, b, x = regression(rng)
    return cp.Minimize(cp.pnorm(A @ x - b, 3)), []


@model
def three_norm_by_power_cones(rng):
    A, b, x = regression(rng)
    return cp.Minimize(cp.pnorm(A @ x - b, 3, approx=False)), []


@model
def portfolio(rng):
    w = cp.Variable(12, nonneg=True)
    utility = rng.random(12) @ w - cp.quad_form(w, covariance(rng, 12))
    return cp.Maximize(utility), [cp.sum(w) == 1, w[:4] <= 0.1]


@model
def portfolio_with_a_limit_on_risk(rng):
    w = cp.Variable(12)
    risk = cp.quad_form(w, covariance(rng, 12))
    return cp.Maximize(rng.random(12) @ w), [cp.sum(w) == 1, w >= 0, risk <= 0.15]


@model
def logistic_regression(rng):
    A, b, x = regression(rng, 60)
    return cp.Minimize(cp.sum(cp.logistic(cp.multiply(np.sign(b), A @ x))) + cp.norm1(x)), []


@model
def poisson_regression(rng):
    A, _, x = regression(rng)
    counts = rng.poisson(2.0, len(A))
    return cp.Minimize(cp.sum(cp.exp(A @ x)) - counts @ A @ x + cp.sum_squares(x)), []


@model
def maximum_entropy(rng):
    A, p = rng.standard_normal((4, 15)), cp.Variable(15)
    return cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1, A @ p == A @ rng.dirichlet([1] * 15)]


@model
def log_sum_exp(rng):
    A, b, x = regression(rng)
    return cp.Minimize(cp.log_sum_exp(A @ x + b)), [cp.abs(x) <= 1]


@model
def water_filling(rng):
    power = cp.Variable(8)
    return cp.Maximize(cp.sum(cp.log(rng.random(8) + power))), [power >= 0, cp.sum(power) == 1]


@model
def geometric_mean(rng):
    x = cp.Variable(5)
    return cp.Maximize(cp.geo_mean(x)), [rng.random((3, 5)) @ x <= 1]


@model
def geometric_mean_by_power_cones(rng):
    x = cp.Variable(4)
    return cp.Maximize(cp.geo_mean(x, [1, 2, 3, 5], approx=False)), [rng.random((3, 4)) @ x <= 1]


@model
def graphical_lasso(rng):
    X = cp.Variable((4, 4), symmetric=True)
    loss = cp.trace(covariance(rng, 4) @ X) - cp.log_det(X)
    return cp.Minimize(loss + 0.1 * cp.sum(cp.abs(X))), []


@model
def nearest_correlation(rng):
    X, target = cp.Variable((5, 5), symmetric=True), rng.standard_normal((5, 5))
    return cp.Minimize(cp.sum_squares(X - target - target.T)), [X >> 0, cp.diag(X) == 1]


@model
def maximum_cut(rng):
    X = cp.Variable((8, 8), PSD=True)
    return cp.Maximize(cp.trace(covariance(rng, 8) @ X)), [cp.diag(X) == 1]


@model
def largest_eigenvalue(rng):
    x = cp.Variable(5)
    return cp.Minimize(cp.lambda_max(covariance(rng, 5) + cp.diag(x))), [cp.sum(x) == 0]


@model
def nuclear_norm(rng):
    X, target = cp.Variable((4, 3)), rng.standard_normal((4, 3))
    return cp.Minimize(cp.normNuc(X) + cp.sum_squares(X - target)), []


@model
def spectral_norm_that_vanishes(rng):
    X, target = cp.Variable((10, 10)), np.outer(*rng.standard_normal((2, 10)))
    return cp.Minimize(cp.sigma_max(X - target) + 0.005 * cp.sum(cp.abs(X))), []


@model
def complex_basis_pursuit(rng):
    A, z = rng.standard_normal((4, 9, 2)) @ [1, 1j], cp.Variable(9, complex=True)
    return cp.Minimize(cp.norm1(z)), [A @ z == rng.standard_normal((4, 2)) @ [1, 1j]]


@model
def hermitian_ground_state(rng):
    H, X = rng.standard_normal((3, 3, 2)) @ [1, 1j], cp.Variable((3, 3), hermitian=True)
    return cp.Minimize(cp.real(cp.trace((H + H.conj().T) @ X))), [X >> 0, cp.real(cp.trace(X)) == 1]


@model
def geometric_program(rng):
    h, w, d = (cp.Variable(pos=True) for _ in range(3))
    limits = [2 * (h * w + h * d) <= 100 + rng.random(), w * d <= 10, h / w <= 2, d / w >= 0.5]
    return cp.Maximize(h * w * d), limits


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:.*being approximated")
@pytest.mark.parametrize("build", MODELS, ids=lambda build: build.__name__)
def test_a_model_is_certified_and_agrees_with_clarabel(build, rng):
    problem, gp = cp.Problem(*build(rng)), build is geometric_program
    optimum = problem.solve(solver=cp.CLARABEL, gp=gp, **TIGHT)
    points = [variable.value for variable in problem.variables()]
    duals = [constraint.dual_value for constraint in problem.constraints]

    assert problem.solve(solver=Solver(), gp=gp) == pytest.approx(optimum, rel=1e-7)
    assert problem.status == cp.OPTIMAL
    for variable, point in zip(problem.variables(), points, strict=True):
        np.testing.assert_allclose(variable.value, point, atol=1e-3)
    for constraint, dual in zip(problem.constraints, duals, strict=True):
        np.testing.assert_allclose(constraint.dual_value, dual, atol=1e-3)
        assert np.max(constraint.violation()) <= 1e-10

    least = np.log(optimum) if gp else optimum
    least *= -1 if isinstance(problem.objective, cp.Maximize) else 1
    certificate = problem.solver_stats.extra_stats
    assert certificate.claim == "global"
    assert certificate.lower_bound == pytest.approx(least, rel=1e-7)
    assert certificate.lower_bound <= least + 1e-9 * abs(least)
