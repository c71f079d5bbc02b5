import math

import numpy as np
import pytest
from scipy.optimize import Bounds

import thalweg as tw
from thalweg.functions import L1, LeastSquares, SquaredL2
from thalweg.methods import ProximalGradient
from thalweg.steps import Constant


def bowl(x, center=3.0):
    return np.sum((x - center) ** 2)


@pytest.mark.parametrize("x0", [np.zeros((2, 3)), [0, 1], 5, np.arange(3), np.float32([1, 2])])
def test_the_shape_of_the_start_is_kept_in_floats(x0):
    res = tw.minimize(bowl, x0)
    assert res.x.shape == res.jac.shape == np.shape(x0)
    assert res.x.dtype == float
    np.testing.assert_allclose(res.x, 3, atol=1e-6)


@pytest.mark.parametrize("fun", [lambda x: (x[0] - 2) ** 2, lambda x: math.cosh(x - 2)])
def test_a_scalar_start_suits_both_kinds_of_callable(fun):
    assert tw.minimize(fun, 0.5).x == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("args", [(7.0,), 7.0])
def test_args_reach_the_objective_and_its_derivatives(args):
    res = tw.minimize(bowl, [0.0], jac=lambda x, c: 2 * (x - c), args=args)
    np.testing.assert_allclose(res.x, 7)


@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 1), (4, None)],
        Bounds([-np.inf, 4], [1, np.inf]),
        np.array([[-np.inf, 1], [4, np.inf]]),
    ],
)
def test_bounds_in_each_of_scipys_forms(bounds):
    np.testing.assert_allclose(tw.minimize(bowl, [0, 0], bounds=bounds).x, [1, 4])


def test_complex_data_gives_a_complex_answer(rng):
    A, x = rng.normal(size=(6, 3)) + 1j * rng.normal(size=(6, 3)), np.array([1j, 2, -1 + 1j])
    np.testing.assert_allclose(tw.minimize(LeastSquares(A, A @ x)).x, x, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "ran"), [("L-BFGS-B", "lbfgs"), ("BFGS", "bfgs"), ("proximal_gradient",) * 2]
)
def test_methods_by_name(name, ran):
    assert tw.minimize(bowl, [0.0, 1.0], method=name).method == ran


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"tol": -1}, "tol"),
        ({"tol": math.nan}, "tol"),
        ({"max_iter": 2.5}, "max_iter"),
        ({"max_time": -1}, "max_time"),
        ({"seed": "a"}, "seed"),
        ({"callback": 3}, "callback"),
        ({"x0": [0, math.nan]}, "x0 contains NaN at index 1"),
        ({"x0": []}, "x0 is empty"),
        ({"x0": None}, "x0 is needed"),
        ({"x0": ["a"]}, "x0"),
        ({"bounds": [(0, 1)] * 3}, "bounds has 3 pairs"),
        ({"bounds": [(1, 0), (0, 1)]}, "bounds"),
        ({"bounds": 4}, "bounds"),
        ({"method": "Nelder-Mead"}, "lbfgs"),
        ({"options": {"gtol": 1e-5}}, "use tol"),
    ],
)
def test_a_bad_value_is_named(settings, named):
    with pytest.raises(ValueError, match=named):
        tw.minimize(bowl, **({"x0": [0.0, 0.0]} | settings))


def test_a_start_of_the_wrong_shape_is_named():
    with pytest.raises(ValueError, match=r"x0 has shape \(3,\)"):
        tw.minimize(LeastSquares(np.eye(2), [1, 2]), np.zeros(3))


def test_a_function_takes_no_jac():
    with pytest.raises(ValueError, match="jac"):
        tw.minimize(SquaredL2(), [1.0], jac=lambda x: x)


def test_a_method_that_does_not_fit_names_those_that_do():
    with pytest.raises(TypeError, match=r"gradient for every term.*proximal_gradient"):
        tw.minimize(SquaredL2() + L1(), [1.0], method="gradient_descent")
    with pytest.raises(TypeError, match="gradient_lipschitz"):
        tw.minimize(bowl, [1.0], method=ProximalGradient(step=Constant()))
