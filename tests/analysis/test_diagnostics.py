import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import rosen, rosen_der

import thalweg as tw
from thalweg import analysis
from thalweg.functions import L1, L2, LeastSquares, Nonsmooth, Quadratic, Smooth, SquaredL2
from thalweg.methods import GradientDescent
from thalweg.sets import Box, L2Ball, Sparse
from thalweg.steps import Constant


@pytest.mark.parametrize(
    ("f", "x", "kind"),
    [
        (rosen, [1, 1], "minimum"),
        (lambda x: np.cos(x).sum(), [0, 0], "maximum"),
        (lambda x: x[0] ** 2 - x[1] ** 2, [0, 0], "saddle"),
        (lambda x: 1e-9 * x[0] * x[1], [0, 0], "saddle"),
        (lambda x: x**3, 0.0, "degenerate"),
        (lambda x: x[0] ** 2 + x[1] ** 4, [0, 0], "degenerate"),
        (rosen, [0, 0], "not_stationary"),
        (1e-12 * SquaredL2(), [1, 1], "not_stationary"),
    ],
)
def test_classify(f, x, kind):
    assert analysis.classify(f, x).kind == kind


@pytest.mark.parametrize("size", [3, 5000])
def test_classify_gives_the_way_down(size):
    diagonal = np.linspace(1, 2, size)
    diagonal[1] = -1
    found = analysis.classify(Quadratic(sparse.diags_array(diagonal)), np.zeros(size))
    assert found.kind == "saddle"
    np.testing.assert_allclose(found.eigenvalues[[0, -1]], [-1, 2], rtol=1e-2)
    assert abs(found.direction[1]) == pytest.approx(1)


@pytest.mark.parametrize("size", [4, 300])
def test_check_gradient(size, rng):
    x = rng.normal(size=size)
    assert analysis.check_gradient(Smooth(rosen, rosen_der), x) < 1e-7
    assert analysis.check_gradient(rosen, x, jac=lambda x: 1.1 * rosen_der(x)) > 0.01
    with pytest.raises(ValueError, match="jac"):
        analysis.check_gradient(rosen, x)


def test_a_right_gradient_passes_at_a_minimum():
    assert analysis.check_gradient(rosen, np.ones(3), jac=rosen_der) < 1e-6


def test_curvature_of_a_quadratic_is_its_spectrum():
    found = analysis.curvature(Quadratic(np.diag(np.linspace(2, 10, 30))), np.ones(30), 1.0)
    assert (found.lower, found.upper, found.condition) == pytest.approx((2, 10, 5))
    assert found.is_estimate


def test_curvature_shows_weak_convexity():
    found = analysis.curvature(lambda x: np.sum(x**2 + 3 * np.sin(x) ** 2), [0.0], 3.0)
    assert (found.lower, found.upper) == pytest.approx((-4, 8), abs=0.05)
    assert found.condition == np.inf


def test_a_wide_matrix_is_well_conditioned_on_sparse_vectors(rng):
    f, x = LeastSquares(rng.normal(size=(60, 100)) / np.sqrt(60), np.zeros(60)), np.zeros(100)
    free, restricted = (analysis.curvature(f, x, 1.0, C) for C in (None, Sparse(2)))
    assert free.lower == pytest.approx(0, abs=1e-9)
    assert 0.2 < restricted.lower < 0.8 < 1.2 < restricted.upper < free.upper


def test_a_product_is_convex_in_each_factor_only():
    def f(x):
        return (x[0] * x[1] - 4) ** 2

    assert analysis.curvature(f, [1.0, 1.0], 0.1).lower < 0
    for block in analysis.marginal_curvature(f, [1.0, 1.0], [[0], [1]], 0.1):
        assert 2 * 0.9**2 - 1e-3 < block.lower < 2 < block.upper < 2 * 1.1**2 + 1e-3


def test_one_point_conditions():
    bowl = analysis.one_point_conditions(Quadratic(np.diag([1.0, 3, 4])), np.zeros(3), 1.0)
    assert bowl.polyak_lojasiewicz == pytest.approx(1)
    assert (bowl.quadratic_growth, *bowl.regularity) == pytest.approx((1, 1 / 4, 1))
    wavy = analysis.one_point_conditions(lambda x: np.sum(x**2 + 3 * np.sin(x) ** 2), [0.0], 5.0)
    assert wavy.polyak_lojasiewicz >= 1 / 32
    assert analysis.one_point_conditions(lambda x: -np.cos(x[0]), [0.0], 6.0).restricted_secant < 0


def test_observed_rates():
    def rate(f, method, count):
        return analysis.observed_rate(tw.minimize(f, [1.0], method=method, tol=0, max_iter=count))

    linear = rate(SquaredL2() + 1, GradientDescent(Constant(0.1)), 60)
    assert (linear.kind, linear.rate) == ("linear", pytest.approx(0.81))
    slow = rate(
        Smooth(lambda x: x[0] ** 4, lambda x: 4 * x**3), GradientDescent(Constant(0.1)), 999
    )
    assert (slow.kind, slow.rate) == ("sublinear", pytest.approx(2, abs=0.1))
    well = Smooth(lambda x: np.exp(x[0]) - x[0], np.expm1, hess=lambda x: np.diag(np.exp(x)))
    assert rate(well, "newton", 8).kind == "superlinear"
    with pytest.raises(ValueError, match="too few"):
        rate(SquaredL2(), GradientDescent(Constant(1.0)), 5)


@pytest.mark.parametrize(
    ("f", "holds"),
    [
        (lambda x: np.exp(x @ x), {"convex", "quasiconvex", "log_convex"}),
        (lambda x: x @ x, {"convex", "quasiconvex"}),
        (L1(), {"convex", "quasiconvex"}),
        (lambda x: np.abs(x).sum() ** 0.5, {"quasiconvex"}),
        (lambda x: 2 + np.sin(3 * x).sum(), set()),
    ],
)
@pytest.mark.parametrize("name", ["convex", "quasiconvex", "log_convex"])
def test_counterexamples_exist_exactly_when_the_property_fails(f, holds, name):
    found = analysis.counterexample(f, name, [0.0, 0.0], 2.0, samples=300)
    assert (found is None) == (name in holds)
    if found and name == "convex":
        x, y, t = found
        assert f(t * x + (1 - t) * y) > t * f(x) + (1 - t) * f(y)


@pytest.mark.parametrize("f", [L1(), Nonsmooth(L1(), L1().subgrad), lambda x: np.abs(x).sum()])
def test_is_subgradient(f):
    assert analysis.is_subgradient(f, [2.0, 0.0], [1.0, -0.7])
    assert not analysis.is_subgradient(f, [2.0, 0.0], [1.0, 1.1])
    assert not analysis.is_subgradient(f, [2.0, 0.0], [0.9, 0.0])


def test_is_subgradient_of_a_sum():
    assert analysis.is_subgradient(SquaredL2() + 5 * L2(), [3.0, 4.0], [6.0, 8.0])
    assert not analysis.is_subgradient(SquaredL2() + 5 * L2(), [3.0, 4.0], [6.0, 8.001])


def test_is_normal():
    assert analysis.is_normal(Box(0, 1), [1.0, 0.5], [3e-9, 0.0])
    assert not analysis.is_normal(Box(0, 1), [1.0, 0.5], [-3.0, 0.0])
    assert analysis.is_normal(L2Ball(5), [3.0, 4.0], [6e9, 8e9])
    assert not analysis.is_normal(L2Ball(5), [6.0, 8.0], [6.0, 8.0])
    assert analysis.is_normal(Sparse(1), [2.0, 0.0], [0.0, 9.0])
