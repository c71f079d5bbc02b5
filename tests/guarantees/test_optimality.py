"""Optimality."""

import numpy as np
import pytest
from scipy.optimize import linprog

import thalweg as tw
from thalweg import functions as F
from thalweg import sets as S

RNG = np.random.default_rng(3)
A, B = RNG.standard_normal((12, 4)), RNG.standard_normal(12)
FIT = F.LeastSquares(A, B)


def iterates(objective, **options):
    seen = []
    result = tw.minimize(objective, callback=lambda state: seen.append(state.x), **options)
    return seen, result


def test_weak_duality():
    """Every feasible dual point y of f(Ax) + h(x) gives the lower bound −f*(y) − h*(−Aᵀy)."""
    f, h = F.SquaredL2().shift(B), 0.5 * F.L1()
    seen, result = iterates(FIT + h, method="primal_dual")
    for x in seen:
        y = A @ x - B
        y *= min(1, 0.5 / np.abs(A.T @ y).max())
        assert -f.conjugate()(y) - h.conjugate()(-A.T @ y) <= result.fun + 1e-12


def test_reported_bounds_are_true():
    """At every iterate, the certificate's lower bound is at most the optimal value."""
    objective = F.L1().compose(A, -B)
    optimum = -linprog(B, A_eq=A.T, b_eq=np.zeros(4), bounds=(-1, 1)).fun
    for x in iterates(objective, method="admm", max_iter=10)[0]:
        assert -np.inf < tw.certify(objective, x).lower_bound <= optimum + 1e-12


def test_zero_is_a_subgradient():
    """Convex: x is optimal exactly when 0 ∈ ∂φ(x)."""
    objective = FIT + 2 * F.L1()
    x = tw.minimize(objective, tol=1e-13).x
    assert np.all(np.abs(FIT.grad(x)) <= 2 + 1e-9)
    np.testing.assert_allclose(FIT.grad(x)[x != 0], -2 * np.sign(x[x != 0]), atol=1e-6)
    assert tw.certify(objective, x + 1e-3).claim == "none"


def test_normal_cone():
    """Over a convex set, x is optimal exactly when −∇f(x) is in the normal cone."""
    C = S.L1Ball(0.2)
    seen, result = iterates(FIT, subject_to=C, method="douglas_rachford", tol=1e-12)
    outwardness = [C.support(-FIT.grad(x)) + FIT.grad(x) @ x for x in seen]
    assert outwardness[-1] <= 1e-6
    assert all(FIT(x) - result.fun <= gap + 1e-12 for x, gap in zip(seen, outwardness, strict=True))


def test_kkt_conditions():
    """The KKT conditions hold at the solution of a regular convex problem, and prove it optimal."""
    limits = S.Inequality(lambda x: [x @ x - 0.01, x[0] - 5], convex=True)
    result = tw.minimize(FIT, subject_to=limits)
    x, (multipliers,) = result.x, result.certificate.witness
    assert result.certificate.claim == "global"
    assert multipliers[0] > 0 == multipliers[1]
    assert x @ x == pytest.approx(0.01, rel=1e-10)
    np.testing.assert_allclose(FIT.grad(x) + 2 * multipliers[0] * x, 0, atol=1e-6)
    assert result.fun == pytest.approx(tw.minimize(FIT, subject_to=S.L2Ball(0.1)).fun, rel=1e-8)


def test_strong_convexity():
    """μ-strongly convex, v ∈ ∂φ(x): φ(x) − φ* ≤ ‖v‖²/(2μ) and ‖x − x*‖ ≤ ‖v‖/μ."""
    objective, modulus = FIT + 0.5 * F.L1(), np.linalg.eigvalsh(A.T @ A)[0]
    best = tw.minimize(objective, tol=1e-14)
    for x in iterates(objective, method="proximal_gradient")[0]:
        size = np.linalg.norm(objective.subgrad(x))
        assert objective(x) - best.fun <= size**2 / (2 * modulus) + 1e-12
        assert np.linalg.norm(x - best.x) <= size / modulus + 1e-7
