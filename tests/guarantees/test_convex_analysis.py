"""The identities of convex analysis, on every function and rule of the catalogue."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.functions.samples import CATALOGUE, CONJUGATES, DUALS, GROUPS, TALL, C, convex, each
from thalweg import functions as F
from thalweg import sets as S
from thalweg.numerics.arrays import inner, norm


def is_norm(f):
    try:
        return hasattr(f, "dual") and f.dual() is not None
    except NotImplementedError:
        return False


@each("conjugate", where=convex)
def test_fenchel_young(sample):
    """f(x) + f*(y) ≥ ⟨x, y⟩, with equality when y is a subgradient at x."""
    f, conjugate = sample.f, sample.f.conjugate()
    for x, z in zip(sample.members(3), sample.points(3)[::-1], strict=True):
        y = conjugate.prox(z) if conjugate.offers("prox") else z / 4
        assert f(x) + conjugate(y) >= inner(x, y) - 1e-8
        if f.offers("subgrad") and np.isfinite(y := f.subgrad(x)).all():
            assert f(x) + conjugate(y) == pytest.approx(inner(x, y), abs=1e-7)
        if f.offers("prox"):
            u = f.prox(z, 0.6)
            y = (z - u) / 0.6
            assert f(u) + conjugate(y) == pytest.approx(inner(u, y), abs=1e-7)


@each("conjugate", where=lambda f: f.is_convex and f.conjugate().offers("conjugate"))
def test_biconjugate(sample):
    """f** = f for a closed convex f."""
    for x in sample.members(2):
        assert sample.f.conjugate().conjugate()(x) == pytest.approx(sample.f(x), abs=1e-8)


@each("hvp", "conjugate", where=lambda f: f.conjugate().offers("hvp"), among=CATALOGUE[:-1])
def test_conjugate_derivatives_invert(sample):
    """For a smooth, strictly convex f, ∇f* inverts ∇f and ∇²f* inverts ∇²f."""
    f, conjugate, (x, v, *_) = sample.f, sample.f.conjugate(), sample.members()
    if sample.name == "NegLogDet":
        x, v = (x + x.T) / 2, v + v.T
    assert_allclose(conjugate.grad(f.grad(x)), x, atol=1e-8)
    assert_allclose(conjugate.hvp(f.grad(x), f.hvp(x, v)), v, atol=1e-7)


@each("prox", "conjugate", where=lambda f: f.is_convex and f.conjugate().offers("prox"))
def test_moreau_decomposition(sample):
    """x = prox of t·f at x, plus t times the prox of f*/t at x/t."""
    for x, t in zip(sample.points(2), (0.3, 4.0), strict=True):
        parts = sample.f.prox(x, t) + t * sample.f.conjugate().prox(x / t, 1 / t)
        assert_allclose(parts, x, atol=1e-7)


def test_infimal_convolution_and_sum_are_conjugate(rng):
    """The conjugate of an infimal convolution is the sum of the conjugates, and the reverse."""
    f, g = F.Huber(0.7), F.SquaredL2().shift(C)
    for y in rng.uniform(-0.7, 0.7, (5, 4)):
        both = f.conjugate()(y) + g.conjugate()(y)
        assert F.infimal_convolution(f, g).conjugate()(y) == pytest.approx(both)
        convolved = F.infimal_convolution(f.conjugate(), g.conjugate())
        assert (f + g).conjugate()(3 * y) == pytest.approx(convolved(3 * y))


def test_textbook_conjugates(rng):
    """Quadratics, affine functions, the hinge and log-sum-exp have the textbook's conjugates."""
    y, Q, p = rng.standard_normal(4), TALL.T @ TALL, rng.dirichlet(np.ones(4))
    assert F.Quadratic(Q).conjugate()(y) == pytest.approx(y @ np.linalg.solve(Q, y) / 2)
    affine = (F.Linear(C) + 3).conjugate()
    assert affine(C) == -3 and affine(C + 1e-6) == np.inf
    assert F.Semicircle(2).conjugate()(y) == pytest.approx(2 * np.sqrt(1 + y @ y))
    assert F.Hinge().conjugate()(-p) == pytest.approx(-1) and F.Hinge().conjugate()(p) == np.inf
    assert F.LogSumExp().conjugate()(p) == pytest.approx(p @ np.log(p))
    assert F.LogSumExp().conjugate()(1.001 * p) == np.inf
    assert F.Indicator(S.GroupBall(GROUPS)).conjugate()(y) == S.GroupBall(GROUPS).support(y)


@each(where=is_norm, among=CATALOGUE + DUALS)
def test_norm_and_dual_ball(sample):
    """The conjugate of a norm is the indicator of the dual norm's unit ball."""
    for y in sample.points():
        y = y / sample.f.dual()(y)
        assert sample.f.conjugate()(0.999 * y) == 0 and sample.f.conjugate()(1.001 * y) == np.inf


@each(where=is_norm, among=CATALOGUE + DUALS)
def test_holder(sample):
    """⟨u, x⟩ ≤ ‖u‖·‖x‖ in the dual norm, and a subgradient attains it."""
    f, dual, points = sample.f, sample.f.dual(), sample.points(6)
    for u, x in pairwise(points):
        assert inner(u, x) <= f(u) * dual(x) * (1 + 1e-12)
        assert inner(dual.subgrad(x), x) == pytest.approx(dual(x))
        assert f(dual.subgrad(x)) == pytest.approx(1)


@each("subgrad", where=lambda f: f.weak_convexity is not None)
def test_subgradient_inequality(sample):
    """f(u) ≥ f(x) + ⟨g, u − x⟩ − (m/2)‖u − x‖² through every rule, with m = 0 when f is convex."""
    f, points = sample.f, sample.members(5)
    for x in points[:2]:
        if not np.isfinite(g := f.subgrad(x)).all():
            continue  # A smooth function has no subgradient on the edge of its domain.
        for u in [*points, *(0.99 * x + 0.01 * point for point in points)]:
            assert f(u) >= f(x) + inner(g, u - x) - f.weak_convexity / 2 * norm(u - x) ** 2 - 1e-8


@each(where=lambda f: f.gradient_lipschitz is not None)
def test_descent_lemma(sample):
    """f(u) ≤ f(x) + ⟨∇f(x), u − x⟩ + (L/2)‖u − x‖² when the gradient is L-Lipschitz."""
    f, (x, *others) = sample.f, sample.members()
    for u in others:
        bound = f(x) + inner(f.grad(x), u - x) + f.gradient_lipschitz / 2 * norm(u - x) ** 2
        assert f(u) <= bound + 1e-8


@each("prox", where=convex, among=CATALOGUE + DUALS + CONJUGATES)
def test_firm_nonexpansiveness(sample):
    """‖prox x − prox z‖² ≤ ⟨prox x − prox z, x − z⟩ for a convex function."""
    x, z = sample.points(2, scale=2)
    change = sample.f.prox(x, 0.9) - sample.f.prox(z, 0.9)
    assert inner(change, change) <= inner(change, x - z) + 1e-9
