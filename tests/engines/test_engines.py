"""The route through the engines: each by name, what they are never given, and how they stop."""

import math
import signal
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import thalweg as tw
from thalweg.engines import attempts
from thalweg.engines.program import ConeProgram, Verdict, Watch, no_answer
from thalweg.engines.search import Search
from thalweg.engines.with_clarabel import clarabel
from thalweg.engines.with_highs import highs
from thalweg.engines.with_piqp import piqp
from thalweg.functions import L1, L2, LeastSquares, Linear, Quadratic, TotalVariation
from thalweg.methods import Conic
from thalweg.sets import Affine, Box, L2Ball, NonNegative, Polyhedron, Simplex, Spectrahedron

TRIANGLE = Polyhedron([[1, 2], [3, 1]], [4, 7]) & NonNegative()

CALLS = {
    "simplex": lambda program, watch: highs(program, watch, interior=False),
    "barrier": lambda program, watch: highs(program, watch, interior=True),
    "piqp": lambda program, watch: piqp(program, watch, tol=1e-9, is_long=False),
    "piqp apart": lambda program, watch: piqp(program, watch, tol=1e-9, is_long=True),
    "clarabel": lambda program, watch: clarabel(program, watch, tol=1e-9),
    "clarabel apart": lambda program, watch: clarabel(program, watch, tol=1e-9, is_long=True),
}
STOPPABLE = [name for name in CALLS if name != "piqp"]  # A short run of PIQP is left to finish.


@pytest.fixture(scope="module")
def program():
    """A linear program with equalities, inequalities and bounds, and a single solution."""
    rng, n = np.random.default_rng(0), 600
    rows = sparse.random_array((400, n), density=0.05, rng=rng, data_sampler=rng.standard_normal)
    A = sparse.vstack([rows, sparse.eye_array(n), -2 * sparse.eye_array(n)], "csr")
    b = np.r_[np.zeros(100), np.ones(300 + 2 * n)]
    return ConeProgram(sparse.csr_array((n, n)), rng.standard_normal(n), A, b, 100, 300 + 2 * n)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_an_answer_meets_the_optimality_conditions(call, program):
    answer = call(program, Watch())
    slack = program.b - program.A @ answer.x
    assert answer.verdict == Verdict.SOLVED and min(slack.min(), answer.z[100:].min()) > -1e-7
    assert_allclose(program.q + program.A.T @ answer.z, 0, atol=1e-6)
    assert_allclose(slack * answer.z, 0, atol=1e-5)


@pytest.mark.parametrize("name", STOPPABLE)
def test_a_deadline_reaches_the_engine(name, program):
    assert CALLS[name](program, Watch(time.perf_counter())).verdict == Verdict.UNFINISHED


@pytest.mark.parametrize("name", STOPPABLE)
def test_ctrl_c_reaches_the_engine(name, program):
    with pytest.raises(KeyboardInterrupt):
        CALLS[name](program, Watch(math.inf, lambda *news: signal.raise_signal(signal.SIGINT)))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("engine", ["auto", "highs", "piqp", "clarabel"])
def test_each_engine_ends_at_the_exact_vertex(engine):
    result = tw.minimize(Linear([-1, -1]), subject_to=TRIANGLE, method=Conic(engine))
    assert result.certificate.claim == "global"
    assert_allclose(result.x, [2, 1], rtol=1e-14)
    assert_allclose(result.multipliers, [[0.4, 0.2], [0, 0]], rtol=1e-14)


def _misled(program, watch, **settings):
    return no_answer(program, Verdict.SOLVED)._replace(x=np.zeros(program.q.size))


@pytest.mark.parametrize(
    "faulty",
    [
        _misled,
        lambda program, watch, **settings: no_answer(program),
        lambda program, watch, **settings: no_answer(program, Verdict.INFEASIBLE),
        lambda program, watch, **settings: no_answer(program, Verdict.UNBOUNDED),
    ],
)
def test_another_engine_follows_a_wrong_one(faulty, monkeypatch):
    monkeypatch.setattr(attempts, "highs", faulty)
    result = tw.minimize(Linear([-1, -1]), subject_to=TRIANGLE)
    assert result.certificate.claim == "global" and result.fun == pytest.approx(-3)


def test_a_run_with_no_time_says_so():
    result = tw.minimize(Linear([-1, -1]), subject_to=TRIANGLE, max_time=1e-9)
    assert result.status == "max_time" and not result.success


def test_an_engine_refuses_what_it_cannot_take():
    with pytest.raises(TypeError, match="a linear program for the engine 'highs'"):
        tw.minimize(Quadratic(np.eye(2)), subject_to=TRIANGLE, method=Conic("highs"))
    with pytest.raises(TypeError, match="linear or quadratic program for the engine 'piqp'"):
        tw.minimize(L2(), subject_to=TRIANGLE, method=Conic("piqp"))
    with pytest.raises(TypeError, match="conic form"):
        tw.minimize(L1().compose(aslinearoperator(np.eye(2))), method="conic")
    with pytest.raises(ValueError, match="engine"):
        Conic("cplex")


@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("least", [-1, -1e-6])
def test_an_indefinite_matrix_reaches_no_engine(least, stored, monkeypatch):
    start = Search.__init__

    def checked(self, program, *arguments, **settings):
        assert np.linalg.eigvalsh(program.P.toarray())[0] >= 0
        start(self, program, *arguments, **settings)

    monkeypatch.setattr(Search, "__init__", checked)
    objective = Quadratic(stored([[1 + least, 1 - least], [1 - least, 1 + least]]), [-1, -2])
    assert tw.minimize(objective, subject_to=TRIANGLE).certificate.claim in ("stationary", "local")
    with pytest.raises(TypeError, match="convex"):
        tw.minimize(objective, subject_to=TRIANGLE, method="conic")


def test_our_own_methods_keep_the_problems_that_they_win(rng):
    fit = LeastSquares(rng.standard_normal((50, 200)), rng.standard_normal(50))
    image = tw.functions.SquaredL2().shift(rng.standard_normal((256, 256))) + TotalVariation()
    for objective, sets in [
        (fit + L1(), None),
        (fit, Simplex()),
        (fit, L2Ball(0.1)),
        (image, None),
    ]:
        assert tw.minimize(objective, subject_to=sets, tol=1e-2).method != "conic"
    assert tw.minimize(fit, subject_to=Affine(np.eye(2, 200), 0) & Box(0, 1)).method == "conic"


@pytest.mark.parametrize("n", [5, 9, 35])
def test_the_max_cut_relaxation_of_an_odd_cycle(n):
    """Its value is n·(1 + cos(π/n))/2 (Delorme and Poljak 1993)."""
    ring = np.roll(np.eye(n), 1, axis=0)
    laplacian = 2 * np.eye(n) - ring - ring.T
    sets = Spectrahedron(-laplacian / 4, [np.diag(row) for row in np.eye(n)])
    result = tw.minimize(Linear(np.ones(n)), subject_to=sets, tol=1e-7)
    optimum = n * (1 + math.cos(math.pi / n)) / 2
    assert result.certificate.claim == "global" and result.certificate.lower_bound <= optimum
    assert result.fun == pytest.approx(optimum, rel=1e-7)
    (gram,) = result.multipliers
    assert np.linalg.eigvalsh(gram)[0] > -1e-12 and np.allclose(gram.diagonal(), 1)
