"""Lower bounds are true, and `global` is claimed only within the threshold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

import thalweg as tw
from thalweg.functions import (
    L1,
    LeastSquares,
    Linear,
    Logistic,
    Quadratic,
    Smooth,
    SquaredL2,
    Support,
)
from thalweg.methods import ProximalGradient
from thalweg.sets import Box, L1Ball, LinfBall, NonNegative, Simplex

FISTA = ProximalGradient(accelerated=True)
FREE_FIRST = np.array([0.0, 1, 1, 1, 1, 1])
PROBLEMS = {
    "least squares": lambda A, b: (LeastSquares(A, b), None),
    "lasso": lambda A, b: (LeastSquares(A, b) + L1(), None),
    "lasso with a free entry": lambda A, b: (LeastSquares(A, b) + L1(FREE_FIRST), None),
    "elastic net": lambda A, b: (LeastSquares(A, b) + L1() + SquaredL2(), None),
    "non-negative": lambda A, b: (LeastSquares(A, b), NonNegative()),
    "non-negative lasso": lambda A, b: (LeastSquares(A, b) + L1(), NonNegative()),
    "box": lambda A, b: (LeastSquares(A, b), LinfBall(0.1)),
    "simplex": lambda A, b: (LeastSquares(A, b), Simplex()),
    "support": lambda A, b: (LeastSquares(A, b) + Support(Box(-1, 2)), None),
    "logistic": lambda A, b: (Logistic(A, np.sign(b)), None),
    "sparse logistic": lambda A, b: (Logistic(A, np.sign(b)) + L1(FREE_FIRST), None),
    "quadratic": lambda A, b: (Quadratic(A.T @ A, A.T @ b), NonNegative()),
}


def make(name, seed=0):
    rng = np.random.default_rng(seed)
    return PROBLEMS[name](rng.normal(size=(40, 6)), rng.normal(size=40))


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_claim_is_global_and_can_be_checked_again(name):
    f, C = make(name)
    res = tw.minimize(f, subject_to=C, method=FISTA)
    assert (res.certificate.claim, res.certificate.kind) == ("global", "duality_gap")
    assert 0 <= res.fun - res.certificate.lower_bound <= res.certificate.threshold
    assert res.certificate.threshold <= 1.01e-8 * abs(res.fun) + 1e-12
    for witness in (None, res.certificate.witness):
        assert tw.certify(f, res.x, subject_to=C, witness=witness).claim == "global"


@pytest.mark.parametrize("name", PROBLEMS)
@given(seed=st.integers(0, 99), distance=st.sampled_from([1e-6, 1e-3, 1.0, 1e3]))
def test_no_point_or_witness_gives_a_bound_above_the_optimum(name, seed, distance):
    f, C = make(name, seed % 3)
    best = tw.minimize(f, subject_to=C, method=FISTA, tol=1e-12)
    rng = np.random.default_rng(seed)
    x = best.x + distance * rng.normal(size=6)
    x = x if C is None else C.project(x)
    found = tw.certify(f, x, subject_to=C, witness=distance * rng.normal(size=40))
    assert found.lower_bound <= best.fun + 1e-14 * abs(best.fun)
    assert found.claim != "global" or f(x) - best.fun <= found.threshold


def test_the_lasso_witness_is_a_feasible_dual_point(rng):
    A, b = rng.normal(size=(15, 40)), rng.normal(size=15)
    certificate = tw.minimize(LeastSquares(A, b) + 0.5 * L1(), method=FISTA).certificate
    y = certificate.witness
    assert np.abs(A.T @ y).max() <= 0.5 * (1 + 1e-14)
    assert -y @ y / 2 - y @ b == pytest.approx(certificate.lower_bound, rel=1e-12)


def test_agreement_with_scipy_on_non_negative_least_squares(rng):
    A, b = rng.normal(size=(30, 12)), rng.normal(size=30)
    res = tw.minimize(LeastSquares(A, b), subject_to=NonNegative(), method=FISTA)
    assert res.certificate.lower_bound <= optimize.nnls(A, b)[1] ** 2 / 2 <= res.fun * (1 + 1e-14)


@pytest.mark.parametrize("smallest", [1e-5, 1e-9, 1e-12])
@pytest.mark.parametrize("C", [None, Box(-np.inf, 1e15)])
def test_a_tiny_gradient_at_twice_the_optimum_is_not_global(smallest, C):
    rotation = linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    A = rotation @ np.array([[1.0, 0], [0, smallest], [0, 0]]) @ turn
    f = LeastSquares(A, rotation @ np.ones(3))  # Its least value is ½.
    x = turn.T @ [1.0, 0.0]
    found = tw.certify(f, x, subject_to=C)
    assert f(x) == pytest.approx(1.0)
    assert found.claim != "global"
    assert found.lower_bound <= 0.5 + 1e-3


@pytest.mark.parametrize(("weight", "constant"), [(1e-9, 0), (1e9, 0), (1, 1e12), (1, -7)])
def test_units_change_neither_answer_nor_verdict(weight, constant):
    f, _ = make("lasso")
    plain, changed = (tw.minimize(g, method=FISTA) for g in (f, weight * f + constant))
    np.testing.assert_allclose(changed.x, plain.x, atol=1e-7)
    assert changed.certificate.claim == "global"
    assert tw.certify(weight * f + constant, plain.x + 0.01).claim == "none"


def test_a_constant_hidden_in_a_callable_loosens_nothing():
    center = np.array([3.0, -2.0])
    f = Smooth(lambda x: np.sum((x - center) ** 2) / 2 + 1e12, lambda x: x - center, convex=True)
    assert tw.certify(f, [1.49, -0.51], subject_to=L1Ball(2)).claim == "none"
    res = tw.minimize(f, [0.0, 0.0], subject_to=L1Ball(2))
    assert res.certificate.claim == "global"
    np.testing.assert_allclose(res.x, [1.5, -0.5], atol=1e-7)


def test_strong_convexity_proves_a_function_with_no_conjugate():
    f = Smooth(lambda x: np.exp(x).sum(), np.exp, convex=True) + SquaredL2()
    res = tw.minimize(f, [1.0, 2.0])
    assert (res.certificate.claim, res.certificate.kind) == ("global", "strong_convexity")
    np.testing.assert_allclose(res.x, -0.5671432904, atol=1e-4)  # Minus the omega constant.


def test_convexity_alone_is_only_stationary():
    res = tw.minimize(
        Smooth(lambda x: np.cosh(x).sum(), np.sinh, convex=True) + Linear([0.3, 0.7]), [1.0, 2.0]
    )
    assert (res.certificate.claim, res.certificate.lower_bound) == ("stationary", -np.inf)
    far = tw.certify(Smooth(lambda x: np.exp(-x[0]), lambda x: -np.exp(-x), convex=True), [40.0])
    assert far.claim != "global"
    assert far.lower_bound == -np.inf


def test_a_point_outside_the_set_gets_no_claim():
    found = tw.certify(SquaredL2(), [0.0, 0.0], subject_to=Box(1, 2))
    assert (found.claim, found.kind, found.value) == ("none", "feasibility", 1.0)
