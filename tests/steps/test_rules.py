"""A method and a step rule give exactly the textbook's iterates."""

from functools import partial

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.optimize import linprog, rosen, rosen_der

import thalweg as tw
from tests.runs import iterates
from thalweg import steps
from thalweg.functions import L1, LeastSquares, Quadratic, Smooth
from thalweg.methods import BFGS, LBFGS, FrankWolfe, GradientDescent, ProximalGradient, Subgradient
from thalweg.sets import L1Ball

Q, C = np.array([[3.0, 1, 0], [1, 2, 0.5], [0, 0.5, 9]]), np.array([1.0, -2, 3])
F, X0, BEST = Quadratic(Q, C), np.array([2.0, 1, -1]), np.linalg.solve(Q, -C)
OPAQUE = Smooth(F, F.grad)
SEARCHES = [
    steps.Armijo(),
    steps.Backtracking(),
    steps.BarzilaiBorwein(),
    steps.Exact(),
    steps.TrialAndError(),
]


def armijo(k, x, g):
    sizes = (0.5**j for j in range(60))
    return next(t for t in sizes if F(x - t * g) <= F(x) - 1e-4 * t * g @ g)


@pytest.mark.parametrize(
    ("f", "rule", "size"),
    [
        (F, steps.Constant(0.1), lambda k, x, g: 0.1),
        (F, steps.Constant(), lambda k, x, g: 1 / norm(Q, 2)),
        (F, steps.Diminishing(0.2), lambda k, x, g: 0.2 / np.sqrt(k + 1)),
        (F, steps.Normalized(0.3), lambda k, x, g: 0.3 / norm(g)),
        (F + 5, steps.Polyak(F(BEST) + 5), lambda k, x, g: (F(x) - F(BEST)) / (g @ g)),
        (F, steps.Exact(), lambda k, x, g: g @ g / (g @ Q @ g)),
        (OPAQUE, steps.Exact(), lambda k, x, g: g @ g / (g @ Q @ g)),
        (OPAQUE, steps.Exact(limit=0.01), lambda k, x, g: 0.01),
        (F, steps.Armijo(), armijo),
    ],
)
def test_gradient_descent_follows_the_formula(f, rule, size):
    x = X0
    for k, found in enumerate(iterates(f, X0, GradientDescent(rule), 8)[1:]):
        x = x - size(k, x, F.grad(x)) * F.grad(x)
        assert_allclose(found, x, rtol=1e-9, atol=1e-12)


def test_barzilai_borwein_follows_the_formula():
    xs = iterates(F, X0, GradientDescent(steps.BarzilaiBorwein()), 7)
    for before, x, after in zip(xs, xs[1:], xs[2:], strict=False):
        s = x - before
        assert_allclose(after, x - s @ s / (s @ Q @ s) * F.grad(x))


@pytest.mark.parametrize(
    ("scaling", "D"),
    [
        ([1, 2, 0.5], np.diag([1, 2, 0.5])),
        (np.linalg.inv(Q),) * 2,
        ("diagonal", np.diag(1 / np.diag(Q))),
    ],
)
def test_scaling_and_momentum(scaling, D):
    before = x = X0
    for found in iterates(F, X0, GradientDescent(steps.Constant(0.1), scaling, 0.5), 6)[1:]:
        before, x = x, x - 0.1 * D @ F.grad(x) + 0.5 * (x - before)
        assert_allclose(found, x)


@pytest.mark.parametrize("f", [F, OPAQUE])
def test_acceleration_is_fista(f):
    method = ProximalGradient(steps.Constant(0.1), accelerated=True, restart=False)
    x, y, t = X0, X0, 1.0
    for found in iterates(f + L1(), X0, method, 12)[1:]:
        forward = y - 0.1 * F.grad(y)
        before, x = x, np.sign(forward) * np.maximum(np.abs(forward) - 0.1, 0)
        t_before, t = t, (1 + np.sqrt(1 + 4 * t**2)) / 2
        y = x + (t_before - 1) / t * (x - before)
        assert_allclose(found, x, atol=1e-12)


@pytest.mark.parametrize("rule", SEARCHES, ids=repr)
@pytest.mark.parametrize("constant", [0, 1e12])
def test_searches_reach_the_minimum_when_values_are_swamped(rule, constant):
    res = tw.minimize(lambda x: F(x) + constant, X0, jac=F.grad, method=GradientDescent(rule))
    assert res.success
    assert_allclose(res.x, BEST, atol=1e-6)


@pytest.mark.parametrize("rule", SEARCHES, ids=repr)
def test_a_trial_outside_the_domain_shortens_the_step(rule):
    f = Smooth(lambda x: np.sum(5 * x - np.log(x)), lambda x: 5 - 1 / x)
    assert tw.minimize(f, [2.0], method=GradientDescent(rule)).x == pytest.approx(0.2)


@pytest.mark.parametrize("rule", SEARCHES, ids=repr)
def test_searches_serve_proximal_gradient(rule):
    res = tw.minimize(F + 0.5 * L1(), X0, subject_to=None, method=ProximalGradient(rule), tol=1e-6)
    assert res.certificate.claim == "global"
    assert tw.minimize(F, X0, subject_to=L1Ball(1), method=ProximalGradient(rule), tol=1e-6).success


def test_barzilai_borwein_is_safe_on_a_curved_valley():
    res = tw.minimize(
        rosen, [-1.2, 1], jac=rosen_der, method=GradientDescent(steps.BarzilaiBorwein())
    )
    assert_allclose(res.x, 1, atol=1e-5)


@pytest.mark.parametrize(("weight", "unit"), [(1, 1), (1e9, 1), (1e-9, 1e3), (1, 1e-3)])
def test_the_default_subgradient_step_needs_no_tuning(weight, unit, rng):
    A, b = rng.normal(size=(40, 8)), rng.normal(size=40)
    optimum = -linprog(b, A_eq=A.T, b_eq=np.zeros(8), bounds=(-1, 1)).fun
    res = tw.minimize(weight * L1().compose(A, -unit * b), method=Subgradient(), max_iter=2000)
    assert res.fun / (weight * unit) == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: steps.Constant(0), "size"),
        (lambda: steps.Armijo(shrink=1), "shrink"),
        (lambda: steps.Diminishing(1, -1), "power"),
        (lambda: GradientDescent(step=0.1), "step"),
        (lambda: GradientDescent(momentum=1), "momentum"),
        (lambda: ProximalGradient(output="first"), "output"),
        (lambda: tw.minimize(F, method=GradientDescent(scaling=[1, -1, 1])), "scaling"),
    ],
)
def test_a_bad_setting_is_named(make, named):
    with pytest.raises(ValueError, match=named):
        make()


@pytest.mark.parametrize("rule", [*SEARCHES, steps.Wolfe()], ids=repr)
@pytest.mark.parametrize("method", [BFGS, LBFGS, partial(ProximalGradient, accelerated=True)])
def test_no_search_crawls_or_diverges_along_a_curved_valley(method, rule):
    result = tw.minimize(rosen, [-1.2, 1], jac=rosen_der, method=method(rule), max_iter=1500)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize("rule", [*SEARCHES, steps.Wolfe()], ids=repr)
@pytest.mark.parametrize(
    "method", [partial(ProximalGradient, accelerated=True), partial(FrankWolfe, variant="away")]
)
def test_every_search_converges_on_a_set(method, rule, rng):
    f = LeastSquares(rng.standard_normal((30, 8)) * np.logspace(0, 1, 8), rng.standard_normal(30))
    result = tw.minimize(f, subject_to=L1Ball(0.1), method=method(rule), max_iter=1000)
    assert result.certificate.claim == "global"


def test_an_exact_search_along_a_subgradient_stops_at_the_kink():
    found = iterates(L1([2, 1]), [1.0, 3], Subgradient(steps.Exact()), 1)[1]
    assert_allclose(found, [0, 2.5], atol=1e-12)
