"""Small smooth problems on which optimisers tend to claim too much, or give up."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

import thalweg as tw

METHODS = ["auto", "lbfgs", "bfgs", "newton"]
BOUNDED_METHODS = ["auto", "lbfgs", "newton"]
with_and_without_jac = pytest.mark.parametrize("given", [True, False], ids=["jac", "differences"])


def solve(fun, jac, x0, given=True, **settings):
    return tw.minimize(fun, x0, jac=jac if given else None, **settings)


def bowl(x):
    return (x[0] - 3) ** 2 + 50 * (x[1] + 2) ** 2


def bowl_der(x):
    return np.array([2 * (x[0] - 3), 100 * (x[1] + 2)])


def saddle(x):
    return x[0] ** 2 - x[1] ** 2 + x[1] ** 4 / 2


def saddle_der(x):
    return np.array([2 * x[0], 2 * x[1] ** 3 - 2 * x[1]])


@with_and_without_jac
@pytest.mark.parametrize("method", METHODS)
def test_rosenbrock(method, given):
    result = solve(rosen, rosen_der, [-1.2, 1.0], given, method=method)
    assert result.certificate.claim == ("local" if method == "auto" else "stationary")
    assert_allclose(result.x, 1, atol=2e-8)
    assert result.fun == rosen(result.x)


@pytest.mark.parametrize("method", METHODS)
def test_nan_everywhere_is_no_success(method):
    result = tw.minimize(lambda x: np.nan, [1.0], jac=np.zeros_like, method=method)
    assert (result.status, result.success) == ("non_finite", False)


@pytest.mark.parametrize("method", METHODS)
def test_nan_gradient_is_no_success(method):
    result = tw.minimize(bowl, [1.0, 1.0], jac=lambda x: x * np.nan, method=method)
    assert (result.status, result.success) == ("non_finite", False)


@with_and_without_jac
@pytest.mark.parametrize("bounds", [[(0, 10)], None])
@pytest.mark.parametrize("method", BOUNDED_METHODS)
def test_a_trial_that_is_not_finite_shortens_the_step(method, bounds, given):
    result = solve(
        lambda x: 5 * x - np.log(x), lambda x: 5 - 1 / x, [2.0], given, bounds=bounds, method=method
    )
    assert result.success
    assert_allclose(result.x, 0.2, atol=1e-8)


@with_and_without_jac
@pytest.mark.parametrize(
    ("fun", "jac", "x0", "least"),
    [
        (lambda x: (x**2 - 4) ** 2, lambda x: 4 * x * (x**2 - 4), [0.0], 0.0),
        (saddle, saddle_der, [1.0, 0.0], -0.5),
        (lambda x: x**6 - x**4, lambda x: 6 * x**5 - 4 * x**3, [0.0], -4 / 27),
        (lambda x: x**4 + x**3, lambda x: 4 * x**3 + 3 * x**2, [0.0], -27 / 256),
        (lambda x: np.cos(x).sum(), lambda x: -np.sin(x), np.zeros(12), -12.0),
    ],
    ids=["maximum", "saddle", "flat maximum", "inflection", "many directions"],
)
def test_auto_goes_on_downhill(fun, jac, x0, least, given):
    result = solve(fun, jac, x0, given)
    assert result.certificate.claim == "local"
    assert result.fun == pytest.approx(least, abs=1e-12)


@pytest.mark.parametrize(("weight", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e12)])
def test_leaving_a_saddle_does_not_depend_on_units(weight, offset):
    result = solve(lambda x: weight * saddle(x) + offset, lambda x: weight * saddle_der(x), [1, 0])
    assert result.certificate.claim == "local"
    assert_allclose(np.abs(result.x), [0, 1], atol=1e-8)


def test_a_named_method_stays_on_the_saddle_and_claims_no_minimum():
    result = solve(saddle, saddle_der, [1.0, 0.0], method="lbfgs")
    assert result.certificate.claim == "stationary"
    assert_allclose(result.x, 0, atol=1e-8)


def test_a_saddle_among_many_variables_is_left():
    curvatures = np.linspace(1, 10, 20_000)
    curvatures[777] = -0.5
    x0 = np.where(curvatures > 0, 1.0, 0.0)
    result = solve(
        lambda x: curvatures @ x**2 / 2 + x[777] ** 4 / 4,
        lambda x: curvatures * x + (curvatures < 0) * x * x * x,
        x0,
    )
    assert result.certificate.claim == "local"
    assert "estimate" in result.message
    assert result.fun == pytest.approx(-1 / 16)


@with_and_without_jac
def test_a_maximum_on_a_bound_is_left(given):
    result = solve(lambda x: -(x**2), lambda x: -2 * x, [0.0], given, bounds=[(0, 1)])
    assert result.success
    assert result.x == 1


@with_and_without_jac
@pytest.mark.parametrize("method", METHODS)
def test_a_linear_objective_is_unbounded(method, given):
    result = solve(lambda x: x[0] - 2 * x[1], lambda x: [1, -2], [0, 0], given, method=method)
    assert (result.status, result.success) == ("unbounded", False)


@with_and_without_jac
def test_running_away_slowly_is_no_success(given):
    result = solve(lambda x: -np.log(x), lambda x: -1 / x, [1.0], given, bounds=[(0, None)])
    assert (result.status, result.success) == ("unbounded", False)


def test_a_minimum_at_infinity_is_no_success():
    result = solve(lambda x: np.exp(-x), lambda x: -np.exp(-x), [600.0])
    assert not result.success
    assert "infinity" in result.message


@pytest.mark.parametrize("offset", [0, 1e12])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "jac",
    [np.zeros_like, lambda x: -bowl_der(x), lambda x: bowl_der(x + 1), lambda x: 2 * x],
    ids=["zero", "negated", "shifted", "unrelated"],
)
def test_a_wrong_gradient_is_suspected(jac, method, offset):
    result = tw.minimize(lambda x: bowl(x) + offset, [1.0, 1.0], jac=jac, method=method)
    assert not result.success
    assert "gradient" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_a_kink_returns_the_best_point_seen(method):
    result = solve(lambda x: np.abs(x - 2), lambda x: np.sign(x - 2), [4.7], method=method)
    assert result.fun == abs(result.x[0] - 2) < 1e-6


@with_and_without_jac
def test_a_sharp_valley_is_not_taken_for_a_minimum(given):
    def jac(x):
        side = np.sign(x[1] - x[0] ** 2)
        return [2 * (x[0] - 1) - 200 * side * x[0], 100 * side]

    result = solve(lambda x: 100 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2, jac, [-1.2, 1], given)
    assert not result.success or result.fun < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_a_run_cut_short_returns_its_best_point(method):
    result = solve(rosen, rosen_der, [-1.2, 1.0], method=method, max_iter=3)
    assert (result.status, result.success, result.nit) == ("max_iter", False, 3)
    assert result.fun == rosen(result.x) == result.history["fun"].min()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("weight", "offset"), [(1e-9, 0), (1e9, 0), (1, -7), (1, 1e12)])
@pytest.mark.parametrize(
    ("fun", "jac", "solution"), [(bowl, bowl_der, [3, -2]), (rosen, rosen_der, [1, 1])]
)
def test_units_of_the_objective_change_nothing(fun, jac, solution, weight, offset, method):
    result = solve(
        lambda x: weight * fun(x) + offset, lambda x: weight * jac(x), [-1.2, 1], method=method
    )
    assert result.success
    assert_allclose(result.x, solution, atol=5e-8)


@with_and_without_jac
@pytest.mark.parametrize("units", [(1e-12, 1), (1e-6, 1e6), (1e9, 1), (1e-9, 1e-9)])
def test_units_of_the_variables_change_nothing(units, given):
    units = np.array(units)
    start = units * [-1.2, 1]
    result = solve(lambda x: rosen(x / units), lambda x: rosen_der(x / units) / units, start, given)
    assert result.success
    assert_allclose(result.x / units, 1, atol=1e-6)


@pytest.mark.parametrize(
    ("fun", "precision"),
    [
        (lambda x: bowl(x) + 1e12, 1e-2),
        (lambda x: (bowl(x) + 1e8) - 1e8, 1e-4),
        (lambda x: bowl(x.astype(np.float32)) + np.float32(1), 1e-4),
        (lambda x: bowl(x) + 1e-7 * math.sin(1e9 * (x[0] + math.e * x[1]) ** 2), 1e-4),
    ],
    ids=["offset", "cancellation", "float32", "noise"],
)
def test_differences_fit_the_precision_of_the_objective(fun, precision):
    result = tw.minimize(fun, [0.0, 0.0])
    assert result.success
    assert_allclose(result.x, [3, -2], atol=precision)


def test_heavy_noise_is_not_passed_off_as_rounding(rng):
    result = tw.minimize(lambda x: rosen(x) + 0.1 * rng.standard_normal(), [-1.2, 1], max_iter=30)
    assert not result.success or rosen(result.x) < 0.5


@pytest.mark.parametrize("size", [5, 400])
def test_a_gradient_in_single_precision_reports_the_precision_reached(rng, size):
    A = rng.standard_normal((3 * size, size)).astype(np.float32)
    b = rng.standard_normal(3 * size).astype(np.float32)

    def both(x):
        residual = A @ x.astype(np.float32) - b
        return residual @ residual / 2, A.T @ residual

    result = tw.minimize(both, np.zeros(size), jac=True)
    assert result.success
    assert "precision" in result.message
    assert_allclose(result.x, np.linalg.lstsq(A, b)[0], atol=1e-5)


@with_and_without_jac
@pytest.mark.parametrize(
    ("fun", "jac", "x0"),
    [
        (lambda x: np.sum(x**4), lambda x: 4 * x**3, [1.0, -2.0]),
        (lambda x: (x[0] - 1) ** 4 + x[1] ** 2, lambda x: [4 * (x[0] - 1) ** 3, 2 * x[1]], [3, 1]),
        (lambda x: (x.sum() - 1) ** 2, lambda x: np.full(3, 2 * (x.sum() - 1)), [1, 2, 4.5]),
        (lambda x: (x @ x - 2) ** 2, lambda x: 4 * (x @ x - 2) * x, [0.3, 0.4]),
        (lambda x: (x[0] - 1) ** 2, lambda x: [2 * (x[0] - 1), 0], [3, 1]),
    ],
    ids=["quartic", "mixed", "plane", "ring", "unused variable"],
)
def test_degenerate_minima_succeed_without_a_claim_of_curvature(fun, jac, x0, given):
    result = solve(fun, jac, x0, given)
    assert result.certificate.claim == "stationary"
    assert result.fun < 1e-15


@pytest.mark.parametrize("method", METHODS)
def test_callables_may_edit_their_argument_and_reuse_their_output(method):
    buffer = np.empty(2)

    def fun(x):
        value, x[:] = rosen(x), np.nan
        return value

    def jac(x):
        buffer[:], x[:] = rosen_der(x), np.nan
        return buffer

    x0 = np.array([-1.2, 1.0])
    x0.flags.writeable = False
    plain = solve(rosen, rosen_der, x0, method=method)
    assert np.array_equal(solve(fun, jac, x0, method=method).x, plain.x)


@with_and_without_jac
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("x0", [np.zeros((2, 3), order="F"), [1, 2], 5, np.zeros((2, 2), complex)])
def test_the_shape_of_the_start_is_kept(x0, method, given):
    target = np.arange(np.size(x0)).reshape(np.shape(x0)) + (1j if np.iscomplexobj(x0) else 0.5)
    result = solve(
        lambda x: np.sum(np.abs(x - target) ** 2),
        lambda x: 2 * (x - target),
        x0,
        given,
        method=method,
    )
    assert result.success
    assert result.x.shape == np.shape(x0)
    assert_allclose(result.x, target, atol=1e-7)


@pytest.mark.parametrize("method", BOUNDED_METHODS)
def test_nothing_is_evaluated_outside_the_bounds(method):
    lower, upper = np.array([-2, 0.5, 1.5, 0]), np.array([0.5, 0.5, 3, 1e-7])

    def fun(x):
        assert np.all((lower <= x) & (x <= upper))
        return np.sum((x - [1, 2, 2, -1]) ** 2)

    result = tw.minimize(fun, [0, 0.5, 3, 1e-7], bounds=np.c_[lower, upper], method=method)
    assert result.success
    assert_allclose(result.x, [0.5, 0.5, 2, 0], atol=1e-8)


def test_an_error_in_the_objective_reaches_the_caller():
    def fun(x):
        raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine"):
        tw.minimize(fun, [1.0])
