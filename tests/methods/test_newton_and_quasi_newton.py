from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.optimize import rosen, rosen_der, rosen_hess, rosen_hess_prod

import thalweg as tw
from tests.methods.nist import correct_digits, read_problem
from thalweg.functions import LeastSquares, NonlinearLeastSquares, Quadratic, SquaredL2
from thalweg.methods import BFGS, LBFGS, GaussNewton, Newton
from thalweg.steps import Constant, Exact, Wolfe


def iterates(objective, x0, method, count, **settings):
    seen = [np.array(x0, dtype=float)]
    settings |= {"tol": 0, "max_iter": count, "callback": lambda state: seen.append(state.x)}
    tw.minimize(objective, x0, method=method, **settings)
    return np.array(seen)


def bfgs_update(H, s, y):
    V = np.eye(len(s)) - np.outer(y, s) / (s @ y)
    return V.T @ H @ V + np.outer(s, s) / (s @ y)


@pytest.fixture
def quadratic(rng):
    root = rng.standard_normal((12, 6))
    return root.T @ root / 30, rng.standard_normal(6)


def test_bfgs_is_the_textbook_recursion(quadratic):
    Q, c = quadratic
    points, H = iterates(Quadratic(Q, c), np.zeros(6), BFGS(Constant(0.5)), 8), np.eye(6)
    for x, following in pairwise(points):
        assert_allclose(following, x - 0.5 * H @ (Q @ x + c))
        H = bfgs_update(H, following - x, Q @ (following - x))


def test_lbfgs_is_bfgs_on_the_latest_pairs(quadratic):
    Q, c = quadratic
    points = iterates(Quadratic(Q, c), np.zeros(6), LBFGS(Constant(0.5), memory=3), 9)
    steps = np.diff(points, axis=0)
    for k in range(1, 9):
        latest = Q @ steps[k - 1]
        H = steps[k - 1] @ latest / (latest @ latest) * np.eye(6)
        for s in steps[max(k - 3, 0) : k]:
            H = bfgs_update(H, s, Q @ s)
        assert_allclose(steps[k], -0.5 * H @ (Q @ points[k] + c))


@pytest.mark.parametrize("method", [BFGS(Exact()), LBFGS(Exact())])
def test_exact_steps_solve_a_quadratic_in_n_iterations(quadratic, method):
    Q, c = quadratic
    assert_allclose(iterates(Quadratic(Q, c), np.zeros(6), method, 6)[-1], np.linalg.solve(Q, -c))


def test_pure_newton_is_the_textbook_recursion():
    points = iterates(rosen, [-1.2, 1], Newton(Constant(1)), 5, jac=rosen_der, hess=rosen_hess)
    for x, following in pairwise(points):
        assert_allclose(following, x - np.linalg.solve(rosen_hess(x), rosen_der(x)))


def test_newton_solves_a_quadratic_in_one_iteration(quadratic):
    result = tw.minimize(Quadratic(*quadratic), np.zeros(6), method="newton")
    assert (result.success, result.nit) == (True, 1)


def test_newton_descends_where_the_hessian_is_indefinite():
    result = tw.minimize(lambda x: np.cos(x).sum(), [0.1, -0.2], method="newton")
    assert result.fun == pytest.approx(-2)
    assert np.all(np.diff(result.history["fun"]) <= 0)


@pytest.mark.parametrize(
    "curvature",
    [{}, {"hessp": rosen_hess_prod}, {"hess": lambda x: sparse.csr_array(rosen_hess(x))}],
    ids=["differences", "products", "sparse"],
)
def test_newton_with_many_variables(rng, curvature):
    x0 = 1 + 0.2 * rng.standard_normal(300)
    result = tw.minimize(rosen, x0, jac=rosen_der, method="newton", **curvature)
    assert result.success
    assert result.nit < 40
    assert_allclose(result.x, 1, atol=1e-7)


def test_auto_factorises_a_banded_problem(rng):
    size = 20_000
    D = sparse.diags_array([-1.0, 1.0], offsets=[0, -1], shape=(size + 1, size))
    b = rng.standard_normal(size + 1)
    result = tw.minimize(LeastSquares(D, b))
    assert result.certificate.claim == "global"
    assert result.nit <= 2
    assert result.fun == pytest.approx(b.sum() ** 2 / (2 * b.size))


@pytest.mark.parametrize("method", ["lbfgs", "newton"])
@pytest.mark.parametrize("size", [10, 500])
def test_bounds_agree_with_bounded_least_squares(rng, method, size):
    A, b = rng.standard_normal((2 * size, size)), 10 * rng.standard_normal(2 * size)
    result = tw.minimize(
        lambda x: (np.sum((A @ x - b) ** 2) / 2, A.T @ (A @ x - b)),
        np.zeros(size),
        jac=True,
        bounds=[(-0.5, 1)] * size,
        method=method,
    )
    assert result.success
    assert_allclose(result.x, optimize.lsq_linear(A, b, (-0.5, 1), tol=1e-14).x, atol=1e-6)


@pytest.mark.parametrize("curvature", [0.9, 0.1])
def test_every_wolfe_step_meets_both_conditions(curvature):
    points = iterates(rosen, [-1.2, 1], BFGS(Wolfe(curvature=curvature)), 15, jac=rosen_der)
    for x, following in pairwise(points):
        slope = rosen_der(x) @ (following - x)
        assert rosen(following) <= rosen(x) + 1e-4 * slope
        assert abs(rosen_der(following) @ (following - x)) <= curvature * -slope


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: Wolfe(0.5, 0.1), "slope"),
        (lambda: LBFGS(memory=0), "memory"),
        (lambda: Newton(1), "step"),
    ],
)
def test_bad_settings_are_named(build, name):
    with pytest.raises(ValueError, match=name):
        build()


TIMES = np.linspace(0, 4, 20)
SIGNAL = 3 * np.exp(-0.7 * TIMES) + 0.05 * np.sin(9 * TIMES)


def decay(b):
    return b[0] * np.exp(-b[1] * TIMES) - SIGNAL


def decay_jacobian(b):
    return np.c_[np.exp(-b[1] * TIMES), -b[0] * TIMES * np.exp(-b[1] * TIMES)]


def test_pure_gauss_newton_is_the_textbook_recursion():
    f = NonlinearLeastSquares(decay, decay_jacobian)
    points = iterates(f, [2, 1], GaussNewton(Constant(1)), 4)
    for x, following in pairwise(points):
        assert_allclose(following, x - np.linalg.lstsq(decay_jacobian(x), decay(x))[0])


@pytest.mark.parametrize(
    "jac", [None, decay_jacobian, lambda b: sparse.csr_array(decay_jacobian(b))]
)
@pytest.mark.parametrize("ridge", [0, 0.3])
@pytest.mark.parametrize("upper", [np.inf, 2.5])
def test_gauss_newton_agrees_with_scipy(jac, ridge, upper):
    objective = NonlinearLeastSquares(decay, jac) + ridge * SquaredL2()
    result = tw.minimize(objective, [1, 2], bounds=[(0, upper)] * 2)
    expected = optimize.least_squares(
        lambda b: np.r_[decay(b), np.sqrt(ridge) * b], [1, 2], bounds=(0, upper), ftol=1e-15
    )
    assert (result.method, result.success) == ("gauss_newton", True)
    assert_allclose(result.x, expected.x, rtol=1e-6)


def test_gauss_newton_with_fewer_residuals_than_variables():
    result = tw.minimize(NonlinearLeastSquares(lambda x: x @ x - 4), [1.0, 0.5, 0.2])
    assert result.success
    assert result.x @ result.x == pytest.approx(4)


def test_gauss_newton_refuses_a_plain_callable():
    with pytest.raises(TypeError, match="NonlinearLeastSquares"):
        tw.minimize(rosen, [0, 0], method="gauss_newton")


@pytest.mark.parametrize("name", ["BoxBOD", "Hahn1", "MGH09", "Nelson", "Rat43", "Thurber"])
def test_certified_values_from_the_far_start(data_folder, name):
    problem = read_problem(data_folder / "nist_strd" / f"{name}.dat")
    result = tw.minimize(NonlinearLeastSquares(problem.residual), problem.starts[0])
    assert result.success
    assert correct_digits(result.x, problem.certified) >= 6
