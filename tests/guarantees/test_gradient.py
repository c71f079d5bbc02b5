"""Gradient and proximal gradient"""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.linalg import norm

import thalweg as tw
from tests.runs import iterates
from thalweg.functions import L1, LeastSquares, Logistic, Quadratic, Smooth, SquaredL2
from thalweg.methods import GradientDescent, PerturbedGradient, ProximalGradient
from thalweg.sets import Box, Sparse
from thalweg.steps import Armijo, Constant, Exact

SLACK = 1e-10
WAVY = Smooth(  # x² + 3 sin²x: not convex, but Polyak-Łojasiewicz with μ = 1/32.
    lambda x: np.sum(x**2 + 3 * np.sin(x) ** 2),
    lambda x: 2 * x + 3 * np.sin(2 * x),
    gradient_lipschitz=8.0,
)


@pytest.fixture(params=range(3))
def bowl(request):
    rng = np.random.default_rng(request.param)
    A, b = rng.normal(size=(14, 10)), rng.normal(size=14)
    values = np.linalg.eigvalsh(A.T @ A)
    best = np.linalg.lstsq(A, b)[0]
    x0 = rng.normal(size=10)
    return SimpleNamespace(
        f=LeastSquares(A, b), A=A, b=b, mu=values[0], L=values[-1], best=best, x0=x0
    )


def test_cocoercivity(rng):
    """Convex: ⟨∇f(x) − ∇f(y), x − y⟩ ≥ ‖∇f(x) − ∇f(y)‖²/L, and more when strongly convex."""
    loss = Logistic(rng.normal(size=(20, 5)), rng.choice([-1, 1], 20))
    for f in (loss, loss + SquaredL2()):
        mu, L = f.strong_convexity or 0.0, f.gradient_lipschitz
        for x, y in pairwise(iterates(f, rng.normal(size=5), GradientDescent(), 20)):
            change, step = f.grad(x) - f.grad(y), x - y
            assert change @ step >= (mu * L * step @ step + change @ change) / (mu + L) - SLACK


def test_one_point_contraction(bowl):
    """Step η ≤ 2/(μ + L): ‖x⁺ − x*‖² ≤ (1 − 2ημL/(μ + L))‖x − x*‖²."""
    eta = 1.3 / (bowl.mu + bowl.L)
    xs = iterates(bowl.f, bowl.x0, GradientDescent(Constant(eta)), 60)
    errors = norm(xs - bowl.best, axis=1) ** 2
    rate = 1 - 2 * eta * bowl.mu * bowl.L / (bowl.mu + bowl.L)
    assert np.all(errors[1:] <= rate * errors[:-1] + SLACK)


@pytest.mark.parametrize("eta", [0.01, 0.125, 0.24])
def test_descent_lemma(eta):
    """Any step η < 2/L descends: f(x⁺) ≤ f(x) − (η − Lη²/2)‖∇f(x)‖²."""
    for x, after in pairwise(iterates(WAVY, [5.0, -2.0], GradientDescent(Constant(eta)), 50)):
        assert WAVY(after) <= WAVY(x) - (eta - 4 * eta**2) * norm(WAVY.grad(x)) ** 2 + SLACK


def test_least_gradient():
    """Step 1/L, convex or not: min over i < k of ‖∇f(xᵢ)‖² ≤ 2LΔ/k."""
    xs = iterates(WAVY, [5.0, -2.0], GradientDescent(Constant()), 50)
    least = np.minimum.accumulate([norm(WAVY.grad(x)) ** 2 for x in xs])
    assert np.all(least <= 2 * 8 * WAVY(xs[0]) / np.arange(1, len(xs) + 1))


@pytest.mark.parametrize("accelerated", [False, True])
def test_convex_rates(bowl, accelerated):
    """Convex, step 1/L: φ(xₖ) − φ* ≤ LR²/(2k); accelerated with no restart, ≤ 2LR²/(k + 1)²."""
    phi = bowl.f + 0.3 * L1()
    best = tw.minimize(phi, tol=1e-13)
    method = ProximalGradient(Constant(), accelerated=accelerated, restart=False)
    xs = iterates(phi, bowl.x0, method, 150)[1:]
    k, scale = np.arange(1, len(xs) + 1), bowl.L * norm(bowl.x0 - best.x) ** 2
    bound = 2 * scale / (k + 1) ** 2 if accelerated else scale / (2 * k)
    assert np.all([phi(x) - best.fun for x in xs] <= bound)


def test_best_constant_step(bowl):
    """Strongly convex, step 2/(L + μ): ‖xₖ − x*‖ ≤ ((κ − 1)/(κ + 1))ᵏ·R."""
    xs = iterates(bowl.f, bowl.x0, GradientDescent(Constant(2 / (bowl.L + bowl.mu))), 80)
    errors, rate = norm(xs - bowl.best, axis=1), (bowl.L - bowl.mu) / (bowl.L + bowl.mu)
    assert np.all(errors <= rate ** np.arange(len(xs)) * errors[0] + SLACK)


def test_projected_rate(bowl):
    """Strongly convex, projected, step 1/L: ‖xₖ − x*‖² ≤ (1 − 1/κ)ᵏ·R²."""
    from scipy.optimize import lsq_linear

    best = lsq_linear(bowl.A, bowl.b, (-0.2, 0.2), method="bvls").x
    start, method = np.clip(bowl.x0, -0.2, 0.2), ProximalGradient(Constant())
    errors = (
        norm(iterates(bowl.f, start, method, 80, subject_to=Box(-0.2, 0.2)) - best, axis=1) ** 2
    )
    assert np.all(errors <= (1 - bowl.mu / bowl.L) ** np.arange(len(errors)) * errors[0] + SLACK)


def test_exact_line_search(bowl):
    """Strongly convex, exact line search: f(xₖ) − f* ≤ (1 − 1/κ)ᵏ·Δ."""
    xs = iterates(bowl.f, bowl.x0, GradientDescent(Exact()), 80)
    gaps = np.array([bowl.f(x) for x in xs]) - bowl.f(bowl.best)
    assert np.all(gaps <= (1 - bowl.mu / bowl.L) ** np.arange(len(xs)) * gaps[0] + SLACK)


def test_stationarity_witness():
    """Non-convex f, convex h, λ ≤ 1/M: vₖ ∈ ∇f + ∂h, and min ‖vᵢ‖ ≤ (L + 1/λ)·√(2Δ/(Mk))."""
    phi, step = WAVY + 0.5 * L1(), 1 / 8
    xs, least = iterates(phi, [5.0, -2.0], ProximalGradient(Constant(step)), 40), np.inf
    for k, (x, after) in enumerate(pairwise(xs), start=1):
        v = (x - after) / step + WAVY.grad(after) - WAVY.grad(x)
        subgradient = v - WAVY.grad(after)
        assert np.all(np.abs(subgradient) <= 0.5 + SLACK)
        assert subgradient @ after == pytest.approx(0.5 * np.abs(after).sum())
        least = min(least, norm(v))
        assert least <= (8 + 1 / step) * np.sqrt(2 * phi(xs[0]) / (8 * k))


def test_armijo_accepts(bowl):
    """Along −∇f, Armijo accepts once the step is at most 2(1 − slope)/L."""
    rule = Armijo(initial=10, shrink=0.7, slope=0.3)
    for x, after in pairwise(iterates(bowl.f, bowl.x0, GradientDescent(rule), 40)):
        assert norm(after - x) / norm(bowl.f.grad(x)) >= 0.7 * 2 * (1 - 0.3) / bowl.L - SLACK


def test_polyak_lojasiewicz():
    """Polyak-Łojasiewicz, step 1/L: f(xₖ) − f* ≤ (1 − μ/L)ᵏ·Δ without convexity."""
    values = np.array([WAVY(x) for x in iterates(WAVY, [9.0], GradientDescent(Constant()), 60)])
    assert np.all(values <= (1 - 1 / 32 / 8) ** np.arange(len(values)) * values[0])


def test_regularity_condition():
    """If 2⟨∇f, x − x*⟩ ≥ a‖∇f‖² + b‖x − x*‖², step a gives ‖x⁺ − x*‖² ≤ (1 − ab)‖x − x*‖²."""
    a, b = 0.1, 0.8
    for x, after in pairwise(iterates(WAVY, [9.0], GradientDescent(Constant(a)), 40)):
        assert 2 * WAVY.grad(x) @ x >= a * norm(WAVY.grad(x)) ** 2 + b * x @ x
        assert after @ after <= (1 - a * b) * x @ x


def test_projection_on_a_non_convex_set(rng):
    """Restricted β/α < 2, step 1/β: each projected step multiplies the error in f by β/α − 1."""
    A, truth = rng.normal(size=(3000, 12)), np.zeros(12)
    truth[[2, 7]] = 1, -2
    alpha, *_, beta = np.linalg.eigvalsh(A.T @ A)
    f, method = LeastSquares(A, A @ truth), ProximalGradient(Constant(1 / beta))
    assert beta / alpha < 2
    for x, after in pairwise(iterates(f, np.zeros(12), method, 12, subject_to=Sparse(2))):
        assert f(after) <= (beta / alpha - 1) * f(x) + SLACK


def test_few_rows_recover_a_sparse_vector(rng):
    """With Gaussian A, a small multiple of s·log p rows recovers an s-sparse vector."""
    s, p = 5, 400
    A, truth = rng.normal(size=(int(3 * s * np.log(p)), p)), np.zeros(p)
    truth[rng.choice(p, s, replace=False)] = rng.choice([-1, 1], s)
    res = tw.minimize(LeastSquares(A, A @ truth), subject_to=Sparse(s), method="proximal_gradient")
    np.testing.assert_allclose(res.x, truth, atol=1e-6)


def test_strict_saddles_are_left(rng):
    """A random start or a perturbation leaves a strict saddle; descent along its axis stays."""
    f = Quadratic(np.diag([2.0, -2.0])) + Smooth(
        lambda x: x[1] ** 4 / 2, lambda x: [0, 2 * x[1] ** 3]
    )
    assert tw.minimize(f, [1.0, 0.0], method=GradientDescent()).fun == pytest.approx(0)
    assert tw.minimize(f, rng.normal(size=2), method=GradientDescent()).fun == pytest.approx(-0.5)
    for start in ([1.0, 0.0], [0.0, 0.0]):
        res = tw.minimize(f, start, method=PerturbedGradient())
        assert (res.fun, res.certificate.claim) == (pytest.approx(-0.5), "local")
