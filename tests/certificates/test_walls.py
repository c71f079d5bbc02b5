import numpy as np
import pytest
from numpy.testing import assert_allclose

import thalweg as tw

BOUNDS = [(0, 4), (None, None)]
with_and_without_jac = pytest.mark.parametrize("given", [True, False])


def root_and_bowl(sign, given, bend=1.0):
    def fun(x):
        return sign * np.sqrt(x[0]) + bend * (x[1] - 1) ** 2

    def jac(x):
        return np.array([sign * 0.5 / np.sqrt(x[0]), 2 * bend * (x[1] - 1)])

    return fun, {"jac": jac if given else None, "bounds": BOUNDS}


@with_and_without_jac
def test_a_minimum_against_an_infinite_slope_is_stationary(given):
    fun, settings = root_and_bowl(1, given)
    result = tw.minimize(fun, [1.0, 0.0], **settings)
    assert result.certificate.claim == "stationary"
    assert_allclose(result.x, [0, 1], atol=1e-7)


@with_and_without_jac
@pytest.mark.parametrize(
    ("sign", "bend", "x"),
    [(-1, 1, [0.0, 1.0]), (1, 1, [0.0, 1.01]), (1, -1, [0.0, 1.0])],
    ids=["falls from the bound", "another variable is off", "another variable is at a maximum"],
)
def test_a_wall_hides_no_way_down(sign, bend, x, given):
    fun, settings = root_and_bowl(sign, given, bend)
    assert tw.certify(fun, x, **settings).claim == "none"


def test_an_infinite_jac_that_the_values_contradict_is_no_wall():
    fun, _ = root_and_bowl(-1, False)
    _, wrong = root_and_bowl(1, True)
    assert tw.certify(fun, [0.0, 1.0], **wrong).claim == "none"


@with_and_without_jac
def test_a_start_on_a_singular_bound_is_moved_inside(given):
    jac = (lambda x: np.log(x) + 1) if given else None
    result = tw.minimize(lambda x: x @ np.log(x), np.zeros(3), jac=jac, bounds=[(0, 1)] * 3)
    assert result.success
    assert_allclose(result.x, np.exp(-1), rtol=1e-7)
