"""Frank-Wolfe"""

from itertools import pairwise

import numpy as np
import pytest
from numpy.linalg import norm

import thalweg as tw
from tests.runs import iterates
from thalweg.functions import L1, LeastSquares, Max, Quadratic
from thalweg.methods import FrankWolfe
from thalweg.sets import Box, ConvexHull, L2Ball, Simplex
from thalweg.steps import Exact, OpenLoop, Short

RNG = np.random.default_rng(2)
A, B = RNG.normal(size=(12, 6)), 0.3 * RNG.normal(size=12)
F, CORNER = LeastSquares(A, B), np.eye(6)[0]
MU, *_, L = np.linalg.eigvalsh(A.T @ A)
SLACK = 1e-11


@pytest.fixture(scope="module")
def optimum():
    return tw.minimize(F, subject_to=Simplex(), method="proximal_gradient", tol=1e-13).fun


def test_wolfe_gap():
    """The Wolfe gap ⟨∇f(x), x − y⟩ + h(x) − h(y) is ≥ 0, and bounds φ(x) − φ* when f is convex."""
    phi, box = F + 0.4 * L1(), Box(-1, 1)
    best = tw.minimize(phi, subject_to=box, tol=1e-13).fun
    xs = iterates(phi, np.ones(6), FrankWolfe(OpenLoop()), 40, subject_to=box)
    for k, (x, after) in enumerate(pairwise(xs)):
        g = F.grad(x)
        y = -np.sign(g) * (np.abs(g) > 0.4)
        np.testing.assert_allclose(after, x + 2 / (k + 2) * (y - x), atol=1e-14)
        assert g @ (x - y) + 0.4 * (norm(x, 1) - norm(y, 1)) >= phi(x) - best >= -SLACK


def test_open_loop_rate(optimum):
    """Convex, step 2/(k + 2): f(xₖ) − f* ≤ 2LD²/(k + 1); the curvature constant may replace LD²."""
    constant = tw.analysis.curvature_constant(F, Simplex())
    assert constant == pytest.approx(max(norm(a - b) ** 2 for a in A.T for b in A.T))
    assert constant <= 2 * L
    for k, x in enumerate(iterates(F, CORNER, FrankWolfe(OpenLoop()), 200, subject_to=Simplex())):
        assert k == 0 or F(x) - optimum <= 2 * constant / (k + 1)


@pytest.mark.parametrize("step", [Short(), Short(diameter=np.sqrt(2)), Exact()])
@pytest.mark.parametrize("shift", [0.0, 6.0])
def test_descent(step, shift):
    """Short or exact step: φ falls by ½·min{S, S²/(LD²)}, and min S ≤ max{2Δ/k, √(2LD²Δ/k)}."""
    f = Quadratic(A.T @ A - shift * np.eye(6), -A.T @ B)
    xs = iterates(f, CORNER, FrankWolfe(step), 60, subject_to=Simplex())
    bend, least, fall = 2 * f.gradient_lipschitz, np.inf, f(xs[0]) - f(xs[-1])
    for k, (x, after) in enumerate(pairwise(xs), start=1):
        gap = f.grad(x) @ x - f.grad(x).min()
        least = min(least, gap)
        assert f(x) - f(after) >= min(gap, gap**2 / bend) / 2 - SLACK
        assert least <= max(2 * fall / k, np.sqrt(2 * bend * fall / k))


@pytest.mark.parametrize("step", [OpenLoop(), Exact()])
def test_affine_invariance(step, rng):
    """With open-loop or exact steps, a linear change of variables changes no iterate."""
    M = rng.normal(size=(6, 6))
    plain = iterates(F, CORNER, FrankWolfe(step), 25, subject_to=Simplex())
    changed = LeastSquares(A @ np.linalg.inv(M), B)
    mapped = iterates(changed, M[:, 0], FrankWolfe(step), 25, subject_to=ConvexHull(M.T))
    np.testing.assert_allclose(mapped, plain @ M.T, atol=1e-9)


@pytest.mark.parametrize("step", [Short(), Exact()])
def test_away_steps(step, optimum):
    """Away steps, strongly convex f, facial distance Φ: f(xₖ) − f* ≤ (1 − μΦ²/(4LD²))^(k/2)·Δ."""
    xs = iterates(F, CORNER, FrankWolfe(step, "away"), 400, subject_to=Simplex())
    rate = 1 - MU * (4 / 6) / (4 * L * 2)  # Φ² = 4/n on a simplex of even dimension n.
    for k, x in enumerate(xs):
        assert F(x) - optimum <= rate ** (k / 2) * (F(CORNER) - optimum) + SLACK
    assert F(xs[-1]) - optimum < 1e-9


def test_smoothing_avoids_the_stall():
    """A subgradient stalls on max(x₁, x₂) over the unit disc; the smoothed objective does not."""
    x = np.zeros(2)
    for k in range(500):
        x = x + 2 / (k + 2) * (L2Ball().lmo(Max().subgrad(x)) - x)
    assert x.max() >= -0.5 - SLACK
    res = tw.minimize(Max(), np.zeros(2), subject_to=L2Ball(), method="frank_wolfe", tol=1e-4)
    assert res.certificate.claim == "global"
    assert res.fun == pytest.approx(-np.sqrt(0.5), rel=1e-4)
