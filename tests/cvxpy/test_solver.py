"""Options, statuses and certificates, as a user of CVXPY meets them."""

import math
import subprocess
import sys

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

import thalweg as tw  # noqa: E402
from thalweg.cvxpy import Solver  # noqa: E402
from thalweg.cvxpy.status import status_of  # noqa: E402
from thalweg.methods.base import Iterate  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.fixture
def ball():
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(3 * x[0] + 4 * x[1] + 100), [cp.norm(x) <= 1])


def test_the_lower_bound_includes_the_constant(ball):
    assert ball.solve(solver=tw.cvxpy.Solver()) == pytest.approx(95, abs=1e-7)
    statistics = ball.solver_stats
    assert isinstance(statistics.extra_stats, tw.Certificate)
    assert 95 - 1e-7 <= statistics.extra_stats.lower_bound <= 95
    assert ball.solution.opt_val == pytest.approx(95, abs=1e-7)
    assert ball.constraints[0].dual_value == pytest.approx(5)
    assert statistics.solver_name == "THALWEG" and statistics.solve_time > 0


def test_the_bound_of_a_maximisation_is_of_its_negative():
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(10 - cp.square(x - 3)), [x <= 1])
    assert problem.solve(solver=Solver()) == pytest.approx(6)
    assert 6 <= -problem.solver_stats.extra_stats.lower_bound <= 6 + 1e-7
    assert problem.constraints[0].dual_value == pytest.approx(4)


@pytest.mark.parametrize(
    ("objective", "status", "value"),
    [
        (lambda x: cp.quad_form(x, np.diag([1.0, 2.0])) - 2 * x[0] + 5, "optimal", 4.0),
        (lambda x: cp.sum_squares(x), "optimal", 0.0),
        (lambda x: 0 * x[0] + 2, "optimal", 2.0),
        (lambda x: x[0], "unbounded", -math.inf),
        (lambda x: cp.quad_form(x, np.diag([1.0, 0.0])) + x[1], "unbounded", -math.inf),
    ],
)
def test_a_problem_with_no_constraints(objective, status, value):
    problem = cp.Problem(cp.Minimize(objective(cp.Variable(2))))
    assert problem.solve(solver=Solver()) == pytest.approx(value)
    assert problem.status == status


def test_parameters_change_the_answer_and_the_problem_is_compiled_once():
    x, low, constant = cp.Variable(), cp.Parameter(), cp.Parameter()
    problem, chains = cp.Problem(cp.Minimize(cp.exp(x) + constant), [x >= low, x <= 2]), []
    for low.value, constant.value in ((0, 1), (3, 0), (1, -7)):
        expected = math.exp(low.value) + constant.value if low.value <= 2 else math.inf
        assert problem.solve(solver=Solver(), enforce_dpp=True) == pytest.approx(expected)
        assert problem.solver_stats.extra_stats.lower_bound == pytest.approx(expected)
        chains.append(problem._cache.solving_chain)
    assert chains[0] is chains[2]


def test_an_infinite_limit_is_no_limit():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[1]), [x <= [math.inf, 2]])
    assert problem.solve(solver=Solver()) == 2
    assert list(problem.constraints[0].dual_value) == [0, 1]


def test_infeasibility_comes_with_farkas_multipliers():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0]), [cp.norm(x) <= 1, x[0] + x[1] >= 2])
    assert problem.solve(solver=Solver()) == math.inf
    assert (problem.status, problem.solver_stats.extra_stats.kind) == ("infeasible", "farkas")
    of_ball, of_row = (constraint.dual_value for constraint in problem.constraints)
    assert 0 < math.sqrt(2) * of_row * (1 - 1e-9) <= of_ball < 2 * of_row


@pytest.mark.parametrize(
    "cone",
    [
        lambda x: cp.norm(x[1:] - 1) <= x[0],
        lambda x: cp.ExpCone(x[1], x[2] + 1, x[0]),
        lambda x: cp.PowCone3D(x[0], x[1] + 1, x[2], 0.3),
        lambda x: cp.bmat([[x[0], x[1]], [x[1], x[2] - 1]]) >> 0,
    ],
)
def test_unboundedness_in_a_cone_is_proved(cone):
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(x[0]), [cone(x)])
    assert problem.solve(solver=Solver()) == math.inf
    assert (problem.status, problem.solver_stats.extra_stats.kind) == ("unbounded", "ray")


def test_a_quasiconvex_problem_is_bisected():
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(cp.sqrt(x) / cp.exp(x)), [x <= 3])
    assert problem.solve(solver=Solver(), qcp=True) == pytest.approx(0.42888, abs=1e-4)


def test_options_of_solve_take_precedence(ball):
    with pytest.raises(TypeError, match="needs a linear program for the engine 'highs'"):
        ball.solve(solver=Solver(engine="highs"))
    ball.solve(solver=Solver(engine="highs", tol=1e-9), engine="clarabel", tol=1e-3)
    assert ball.solver_stats.extra_stats.threshold == pytest.approx(5e-3, rel=1e-3)
    ball.solve(solver=Solver(tol=1e-5))
    assert ball.solver_stats.extra_stats.threshold == pytest.approx(5e-5, rel=1e-3)


def test_an_unknown_or_bad_option_is_named(ball):
    with pytest.raises(TypeError, match="no option 'eps'; it takes tol, max_time, engine"):
        ball.solve(solver=Solver(), eps=1e-6)
    with pytest.raises(TypeError, match="eps"):
        Solver(eps=1e-6)
    for name, value in {"tol": -1, "max_time": math.nan, "engine": "scs"}.items():
        with pytest.raises(ValueError, match=name):
            Solver(**{name: value})
        with pytest.raises(ValueError, match=name):
            ball.solve(solver=Solver(), **{name: value})


def test_verbose_reports_the_certificate(ball, capsys):
    ball.solve(solver=Solver())
    assert not capsys.readouterr().out
    for solver, options in ((Solver(verbose=True), {}), (Solver(), {"verbose": True})):
        ball.solve(solver=solver, **options)
        assert "Certificate: global" in capsys.readouterr().out


def test_the_time_limit_is_a_user_limit(ball):
    ball.solve(solver=Solver())
    with pytest.warns(UserWarning, match="not certified. Reached the limit on time"):
        ball.solve(solver=Solver(max_time=0))
    assert (ball.status, ball.solver_stats.extra_stats.claim) == ("user_limit", "none")
    assert np.isnan(ball.constraints[0].dual_value)


def test_an_answer_that_fails_its_check_is_an_error(ball, monkeypatch):
    monkeypatch.setattr("thalweg.methods.conic.conic.witness_of", lambda *_: [np.ones((1, 3))])
    with pytest.raises(cp.SolverError, match="no answer that it can certify"):
        ball.solve(solver=Solver())
    assert ball.value is None


def test_a_near_miss_says_that_it_is_not_certified(monkeypatch):
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= 1, x >= 0])

    def nearly(self, problem, x, context):
        witness = [np.ones(1), np.array([1 - 1e-7, 1e-7])]
        yield Iterate(np.ones(1), witness=witness, feasible=False)

    monkeypatch.setattr(tw.methods.Conic, "iterate", nearly)
    with pytest.warns(UserWarning, match="not certified"):
        assert problem.solve(solver=Solver()) == 1
    assert (problem.status, problem.solver_stats.extra_stats.claim) == (
        "optimal_inaccurate",
        "none",
    )
    assert problem.constraints[0].dual_value == pytest.approx(1)


@pytest.mark.parametrize(
    ("claim", "kind", "measure", "ending", "expected"),
    [
        ("none", "duality_gap", 1e-3, "stalled", "solver_error"),
        ("none", "feasibility", 1e-9, "stalled", "solver_error"),
        ("stationary", "stationarity", 0.0, "converged", "solver_error"),
        ("none", "duality_gap", 1e-7, "stopped", "user_limit"),
        ("none", "unchecked", math.inf, "infeasible", "infeasible_inaccurate"),
        ("none", "unchecked", math.inf, "unbounded", "unbounded_inaccurate"),
    ],
)
def test_no_status_says_more_than_the_certificate(claim, kind, measure, ending, expected):
    certificate = tw.Certificate(claim, kind, measure, 1e-8)
    assert status_of(tw.Result(np.ones(1), 1.0, ending, "", certificate, "conic")) == expected


@pytest.mark.parametrize("attribute", ["integer", "boolean"])
def test_integer_variables_are_refused(attribute):
    x = cp.Variable(**{attribute: True})
    with pytest.raises(cp.SolverError, match="mixed-integer"):
        cp.Problem(cp.Minimize(x), [x >= 0.5]).solve(solver=Solver())


def test_a_matrix_that_is_only_said_to_be_semidefinite_is_refused():
    x = cp.Variable(2)
    objective = cp.quad_form(x, np.array([[1.0, 2.0], [2.0, 1.0]]), assume_PSD=True)
    with pytest.raises(cp.SolverError, match="positive semidefinite"):
        cp.Problem(cp.Minimize(objective), [cp.abs(x) <= 1]).solve(solver=Solver())


def test_cvxpy_can_factorise_a_matrix_that_rounding_has_made_indefinite():
    x, P = cp.Variable(2), np.array([[1.0, 1 + 1e-12], [1 + 1e-12, 1.0]])
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P)), [x >= 1])
    with pytest.raises(cp.SolverError, match="use_quad_obj=False"):
        problem.solve(solver=Solver())
    assert problem.solve(solver=Solver(), use_quad_obj=False) == pytest.approx(4)


def test_without_cvxpy_the_error_names_the_extra():
    script = "import sys; sys.modules['cvxpy'] = None; import thalweg; thalweg.cvxpy"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError" in run.stderr and "pip install 'thalweg[cvxpy]'" in run.stderr
