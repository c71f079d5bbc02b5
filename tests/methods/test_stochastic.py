"""The stochastic methods: the textbook's iterates, the compiled loops and the default steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import thalweg as tw
from tests.runs import iterates
from thalweg import functions as fn
from thalweg.functions import L1, FiniteSum, Hinge, Huber, LeastSquares, Logistic, SquaredL2
from thalweg.methods import SAGA, SGD, SVRG, Adam, AMSGrad, FrankWolfe, StochasticFrankWolfe
from thalweg.methods.stochastic import compiled
from thalweg.sets import Box, L1Ball, L2Ball, NonNegative, NuclearBall
from thalweg.steps import Armijo, Constant, Diminishing, OpenLoop

ALL = [SGD, Adam, AMSGrad, SAGA, SVRG]
_rng = np.random.default_rng(3)
A = _rng.standard_normal((60, 5))
B = A @ [2.0, -1.0, 0.0, 0.0, 0.5] + 0.3 * _rng.standard_normal(60)
ZERO, FIT = np.zeros(5), np.linalg.lstsq(A, B)[0]
WIDE = sparse.random_array((60, 150), density=0.03, rng=_rng, data_sampler=_rng.standard_normal)
COUNTS = _rng.poisson(2.0, 60)


def mean_squares(seen=None):
    def jac(x, rows):
        if seen is not None:
            seen.append(rows)
        return A[rows].T @ (A[rows] @ x - B[rows]) / len(rows)

    return FiniteSum(lambda x, rows: np.mean((A[rows] @ x - B[rows]) ** 2) / 2, jac, 60, True)


@pytest.mark.parametrize("kind", [SGD, SAGA, SVRG])
@pytest.mark.parametrize("step", [Constant(0.3), Diminishing(0.3, 0.7)])
@pytest.mark.parametrize("loss", [mean_squares(), LeastSquares(A, B) / 60])
def test_one_batch_is_proximal_gradient(kind, step, loss):
    f = loss + 0.2 * SquaredL2() + 0.1 * L1()
    expected = iterates(f, ZERO, tw.methods.ProximalGradient(step), 8)
    assert_allclose(iterates(f, ZERO, kind(step, batch_size=60), 8), expected, atol=1e-13)


def test_a_pass_reads_each_sample_once_and_k_counts_batches():
    seen = []
    xs = iterates(mean_squares(seen), ZERO, SGD(Diminishing(0.2), batch_size=25), 2)
    assert [len(rows) for rows in seen[:6]] == [25, 25, 10] * 2
    assert sorted(np.concatenate(seen[:3])) == sorted(np.concatenate(seen[3:6])) == list(range(60))
    x = ZERO
    for k, rows in enumerate(seen[:6]):
        x = x - 0.2 / np.sqrt(k + 1) * A[rows].T @ (A[rows] @ x - B[rows]) / len(rows)
    assert_allclose(xs[2], x)


@pytest.mark.parametrize("kind", [Adam, AMSGrad])
@pytest.mark.parametrize("f", [mean_squares(), LeastSquares(A, B) / 60])
def test_adam_takes_the_published_steps(kind, f):
    x, m, v, top = ZERO, 0, 0, 0
    for k in range(1, 31):
        g = f.grad(x)
        m, v = 0.9 * m + 0.1 * g, 0.9 * v + 0.1 * g**2
        top = np.maximum(top, v) if kind is AMSGrad else v
        x = x - 0.1 * m / (1 - 0.9**k) / (np.sqrt(top / (1 - 0.9**k)) + 1e-8)
    assert_allclose(iterates(f, ZERO, kind(Constant(0.1), 60, beta2=0.9), 30)[-1], x)


@pytest.mark.parametrize("kind", [SGD, SVRG, AMSGrad])
@pytest.mark.parametrize("matrix", [A, WIDE], ids=["dense", "sparse"])
def test_the_compiled_loops_follow_the_plain_ones(kind, matrix, monkeypatch):
    losses = [LeastSquares(matrix, B), Logistic(matrix, B > 0), fn.Poisson(matrix, COUNTS)]
    losses += [Huber(0.5).compose(matrix, -B)] + [Hinge().compose(matrix)] * (kind is not SVRG)
    x0, method = np.zeros(matrix.shape[1]), kind(Diminishing(0.02, 0.2), batch_size=7)

    def runs():
        objectives = (loss / 60 + 0.1 * SquaredL2() + 0.01 * L1() for loss in losses)
        return [iterates(f, x0, method, 2, subject_to=Box(-0.02, 1)) for f in objectives]

    fast = runs()
    monkeypatch.setattr(compiled.Compiled, "of", lambda *_: None)
    assert_allclose(fast, runs(), atol=1e-9)


@pytest.mark.parametrize("kind", [SGD, SAGA, SVRG])
@pytest.mark.parametrize("batch_size", [1, 7])
@pytest.mark.parametrize("ridge", [0.0, 2.0])
@pytest.mark.parametrize("C", [None, Box(-0.3, 0.6), Box(0.1, 2)])
def test_just_in_time_updates_are_exact(kind, batch_size, ridge, C, rng, monkeypatch):
    monkeypatch.setattr(compiled, "_LAZY_COST", 0)
    monkeypatch.setattr(compiled, "_WORK_PER_CALL", 200)
    rest = ridge * SquaredL2() + L1(rng.choice([0, 0.05, 1], 150)) + fn.Linear(rng.normal(size=150))
    x0, method = rng.standard_normal(150), kind(Diminishing(0.05, 0.2), batch_size)
    lazy, eager = (
        iterates(Logistic(X, B > 0) / 5 + rest, x0, method, 3, subject_to=C)
        for X in (WIDE, WIDE.toarray())
    )
    assert_allclose(lazy, eager, atol=1e-11)


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("f", [mean_squares(), LeastSquares(A, B)])
def test_default_steps_work_in_any_units(kind, f):
    first, *others = (iterates(unit * f, ZERO, kind(), 60) for unit in (1.0, 2.0**-30, 2.0**30))
    assert_allclose(first[-1], FIT, atol=2e-2)
    for other in others:
        assert_allclose(other[:10], first[:10], atol=1e-5)


@pytest.mark.parametrize("kind", [SAGA, SVRG])
@pytest.mark.parametrize(
    ("f", "C"),
    [
        (Logistic(WIDE, B > 0) + 0.5 * L1(), None),
        (fn.Poisson(A, COUNTS) + SquaredL2(), NonNegative()),
        (LeastSquares(A * np.geomspace(0.01, 100, 60)[:, None], B), None),
        (LeastSquares(A, B) + LeastSquares(np.diff(np.eye(5), axis=0), np.zeros(4)), L2Ball(1)),
        (LeastSquares(A, np.c_[B, COUNTS]) + 3 * fn.Nuclear(), None),
        (LeastSquares(A + 1j * A[::-1], B) + L1(), None),
        (SquaredL2().shift(B).compose(A), L1Ball(1)),
    ],
)
def test_variance_reduction_reaches_a_certified_optimum(kind, f, C):
    result = tw.minimize(f, subject_to=C, method=kind())
    assert result.certificate.claim == "global"
    assert result.fun == pytest.approx(tw.minimize(f, subject_to=C).fun, rel=1e-7)


def test_sgd_trains_a_support_vector_machine():
    f = Hinge().compose(np.sign(B)[:, None] * A) + SquaredL2()
    assert tw.minimize(f, method="sgd").fun == pytest.approx(tw.minimize(f).fun, rel=5e-3)


@pytest.mark.parametrize("kind", [*ALL, StochasticFrankWolfe])
def test_the_seed_decides_the_run(kind):
    f, settings = LeastSquares(A, B), {"subject_to": Box(-3, 3)}
    one, again, other = (iterates(f, ZERO, kind(), 3, seed=s, **settings) for s in (1, 1, 2))
    assert_array_equal(one, again)
    assert not np.array_equal(one, other)


@pytest.mark.parametrize("kind", [SGD, SAGA, SVRG])
@pytest.mark.parametrize("f", [mean_squares(), LeastSquares(A, B), LeastSquares(WIDE, B)])
def test_divergence_is_reported(kind, f):
    result = tw.minimize(f + 1e-3 * L1(), np.zeros(f.shape or 5), method=kind(Constant(1e3)))
    assert result.status == "non_finite" and "smaller step" in result.message
    assert np.isfinite(result.fun)


def test_a_constant_with_no_size_is_safe_for_the_batch():
    f = LeastSquares(A, B)
    assert tw.minimize(f, method=SVRG(Constant(), 4)).success
    assert_allclose(
        iterates(f, ZERO, SGD(Constant(), 60), 1)[1], A.T @ B / np.linalg.norm(A, 2) ** 2
    )


def test_frank_wolfe_with_one_batch_is_the_plain_method():
    f, settings = LeastSquares(A, B), {"subject_to": L1Ball(2)}
    expected = iterates(f, ZERO, FrankWolfe(OpenLoop()), 10, **settings)
    assert_allclose(iterates(f, ZERO, StochasticFrankWolfe(None, 60), 10, **settings), expected)


@pytest.mark.parametrize(
    ("f", "x0", "C"),
    [
        (mean_squares(), ZERO, L1Ball(2)),
        (
            fn.ObservedEntries([0, 1, 2, 0], [0, 1, 2, 2], [3, 1, 2, 1], (3, 3)),
            None,
            NuclearBall(3),
        ),
    ],
)
def test_frank_wolfe_gives_a_mixture_near_the_optimum(f, x0, C):
    result = tw.minimize(f, x0, subject_to=C, method="stochastic_frank_wolfe")
    assert result.fun == pytest.approx(tw.minimize(f, x0, subject_to=C).fun, rel=1e-2)
    assert_allclose(np.tensordot(result.weights, list(result.atoms), 1), result.x, atol=1e-12)


def test_refusals_say_what_is_missing():
    for f in (SquaredL2(), LeastSquares(aslinearoperator(A), B)):
        with pytest.raises(TypeError, match=r"FiniteSum.*Methods that can"):
            tw.minimize(f, ZERO, method="sgd")
    with pytest.raises(TypeError, match="smooth loss"):
        tw.minimize(Hinge().compose(A), method="saga")
    with pytest.raises(TypeError, match="bounded"):
        tw.minimize(LeastSquares(A, B), subject_to=NonNegative(), method=StochasticFrankWolfe())
    for name, value in [("step", 0.1), ("step", Armijo()), ("batch_size", 0), ("beta2", 1)]:
        with pytest.raises(ValueError, match=name):
            Adam(**{name: value})


def test_a_finite_sum_checks_its_callables():
    with pytest.raises(ValueError, match="n must"):
        FiniteSum(np.sum, np.sum, 0)
    with pytest.raises(ValueError, match=r"jac.*shape"):
        tw.minimize(FiniteSum(lambda x, i: 0.0, lambda x, i: A[i], 60), ZERO, method="sgd")
    with pytest.raises(ValueError, match="one number"):
        FiniteSum(lambda x, i: B[i], np.sum, 60)(ZERO)
