import time

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import thalweg as tw
from thalweg.functions import L1, LeastSquares, Linear, SquaredL2
from thalweg.methods import GradientDescent, ProximalGradient
from thalweg.sets import Box, Halfspace, L2Ball, NonNegative
from thalweg.steps import Constant

START = [-1.2, 1.0]


def descend(**settings):
    return tw.minimize(rosen, START, jac=rosen_der, method="gradient_descent", **settings)


@pytest.mark.parametrize("limit", [{"max_iter": 7}, {"options": {"maxiter": 7}}])
def test_an_iteration_limit_returns_the_best_point(limit):
    res = descend(**limit)
    assert (res.status, res.nit, res.success) == ("max_iter", 7, False)
    assert res.fun == rosen(res.x) == res.history["fun"].min()
    assert {len(column) for column in res.history.values()} == {7}
    assert "max_iter" in res.message


def test_no_iterations_certifies_the_start():
    assert descend(max_iter=0).x.tolist() == START
    assert tw.minimize(SquaredL2().shift([1, 2]), [1, 2], max_iter=0).success


def test_a_time_limit_ends_the_run():
    res = descend(max_time=0.01, callback=lambda state: time.sleep(0.02))
    assert (res.status, res.nit) == ("max_time", 1)


def test_the_callback_sees_each_iterate_and_can_stop():
    states = []
    res = descend(callback=lambda state: states.append(state) or state.nit == 3)
    assert res.status == "stopped"
    assert [state.nit for state in states] == [1, 2, 3]
    assert [state.fun for state in states] == [rosen(state.x) for state in states]


def test_a_callback_cannot_damage_the_run():
    res = descend(max_iter=5, callback=lambda state: state.x.fill(np.nan))
    np.testing.assert_array_equal(res.x, descend(max_iter=5).x)


def test_ctrl_c_keeps_the_work_done():
    def interrupt(state):
        if state.nit == 4:
            raise KeyboardInterrupt

    res = descend(callback=interrupt)
    assert (res.status, res.nit, res.success) == ("stopped", 4, False)
    assert res.fun == rosen(res.x) < rosen(START)


def test_a_diverging_step_is_reported_with_the_best_point():
    res = tw.minimize(SquaredL2(), [1.0, 2.0], method=GradientDescent(step=Constant(3.0)))
    assert (res.status, res.success, res.fun) == ("non_finite", False, 2.5)
    assert "smaller step" in res.message


def test_tol_zero_runs_to_the_limit(rng):
    f = LeastSquares(rng.normal(size=(9, 5)), rng.normal(size=9))
    method = ProximalGradient(step=Constant(0.01))
    assert tw.minimize(f + L1(), method=method, tol=0, max_iter=150).nit == 150


@pytest.mark.parametrize("output", ["last", "average", "best"])
def test_outputs(output):
    seen = []
    method = ProximalGradient(step=Constant(2.1), output=output)
    res = tw.minimize(
        SquaredL2(), [1.0], method=method, max_iter=4, callback=lambda state: seen.append(state.x)
    )
    expected = {"last": seen[-1], "average": np.mean(seen), "best": 1.0}[output]
    np.testing.assert_allclose(res.x, expected)
    assert res.fun == res.x[0] ** 2 / 2


@pytest.mark.parametrize("extra", [0.0, 0.5 * L1()])
def test_a_linear_objective_is_unbounded(extra):
    res = tw.minimize(Linear([1.0, -2.0]) + extra)
    assert (res.status, res.success) == ("unbounded", False)
    assert res.certificate.kind == "ray" and "This is proved" in res.message
    assert (Linear([1.0, -2.0]) + extra)(res.certificate.witness) < 0


@pytest.mark.parametrize(
    "make", [lambda: Box(0, 1) & Box(2, 3), lambda: L2Ball(1) & Halfspace([1, 1], -5)]
)
def test_an_empty_set_is_infeasible(make):
    res = tw.minimize(SquaredL2(), [0.0, 0.0], subject_to=make())
    assert (res.status, res.success) == ("infeasible", False)
    assert "proved" in res.message


def test_a_minimum_of_zero_at_the_origin_is_certified():
    res = tw.minimize(SquaredL2(), [1.0, 2.0], method=GradientDescent(step=Constant(0.5)))
    assert res.success
    assert res.nit < 100
    np.testing.assert_allclose(res.x, 0, atol=1e-8)


def test_an_infeasible_start_is_moved_and_left_unchanged():
    start = np.array([-5.0, 2.0])
    start.flags.writeable = False
    res = tw.minimize(SquaredL2().shift([-1, 3]), start, subject_to=NonNegative())
    np.testing.assert_allclose(res.x, [0, 3], atol=1e-7)
    np.testing.assert_allclose(res.jac, [1, 0], atol=1e-7)


def test_progress_is_drawn_on_a_terminal_only(capsys, monkeypatch):
    descend(max_iter=3, progress=True)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    descend(max_iter=3, progress=True)
    assert "iteration 3" in capsys.readouterr().err


def test_a_result_prints_briefly_and_displays_in_a_notebook():
    res = tw.minimize(SquaredL2().shift(np.ones(1000)))
    assert len(str(res)) < 600
    assert "global" in str(res)
    assert "global" in res._repr_html_()
    assert "lower_bound" in res.certificate._repr_html_()


def test_a_start_on_the_edge_of_a_domain_is_moved_inside():
    res = tw.minimize(tw.functions.NegEntropy() + Linear([1.0, -1.0]))
    assert res.certificate.claim == "global"
    np.testing.assert_allclose(res.x, np.exp([-2, 0]), rtol=1e-4)
