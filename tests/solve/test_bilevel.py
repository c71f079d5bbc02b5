import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from sklearn.linear_model import Lasso

import thalweg as tw
from thalweg.functions import L1, L2, LeastSquares, Linear, Smooth, SquaredL2
from thalweg.sets import Box

RNG = np.random.default_rng(3)
TRUTH = np.array([2.0, -1, 0, 0, 0, 0.5, 0, 0])
A, V = RNG.normal(size=(2, 25, 8))
B, W = A @ TRUTH + RNG.normal(size=25), V @ TRUTH + RNG.normal(size=25)


def held_out(theta, x):
    return np.sum((V @ x - W) ** 2) / 2


@pytest.mark.parametrize("start", [0.0, [0.0]])
def test_the_ridge_penalty_matches_a_search_on_the_closed_form(start):
    def closed_form(t):
        return held_out(t, np.linalg.solve(A.T @ A + np.exp(t) * np.eye(8), A.T @ B))

    def inner(theta):
        return LeastSquares(A, B) + np.exp(np.sum(theta)) * SquaredL2()

    res = tw.bilevel(held_out, inner, start, np.zeros(8))
    best = minimize_scalar(closed_form, bounds=(-8, 8), options={"xatol": 1e-9})
    assert res.success
    assert res.x.shape == np.shape(start)
    assert res.x == pytest.approx(best.x, abs=1e-4)


def test_the_lasso_hypergradient_matches_differences_of_a_peer():
    def peer(t):
        return held_out(t, Lasso(t / 25, fit_intercept=False, tol=1e-14).fit(A, B).coef_)

    def inner(theta):
        return LeastSquares(A, B) + theta[0] * L1()

    res = tw.bilevel(held_out, inner, [6.0], np.zeros(8), subject_to=Box(0, 50), max_iter=0)
    assert res.jac[0] == pytest.approx((peer(6.001) - peer(5.999)) / 0.002, rel=1e-5)
    tuned = tw.bilevel(held_out, inner, [6.0], np.zeros(8), subject_to=Box(0, 50))
    assert tuned.fun <= min(peer(tuned.x[0] * 1.05), peer(tuned.x[0] / 1.05), res.fun)


def test_an_outer_objective_of_both_with_an_inner_callable():
    res = tw.bilevel(
        lambda theta, x: np.sum((x - [1, 4]) ** 2) + theta @ theta,
        lambda theta: Smooth(
            lambda x: np.cosh(x - 2 * theta).sum(), lambda x: np.sinh(x - 2 * theta)
        ),
        [0.0, 0.0],
        [0.0, 0.0],
        subject_to=Box(0, 1),
    )
    assert res.success
    np.testing.assert_allclose(res.x, [0.4, 1.0], atol=1e-5)


def test_an_inner_problem_with_no_minimum_is_no_success():
    res = tw.bilevel(lambda theta, x: x @ x, lambda theta: Linear(theta), [1.0], [0.0])
    assert (res.status, res.success) == ("non_finite", False)


def test_a_kink_that_cannot_be_differentiated_is_refused():
    with pytest.raises(TypeError, match="L2"):
        tw.bilevel(held_out, lambda theta: LeastSquares(A, B) + L2(), [1.0], np.zeros(8))
