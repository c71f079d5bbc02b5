import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import thalweg as tw
from tests.runs import iterates
from thalweg.functions import (
    L1,
    L2,
    GroupL2,
    LeastSquares,
    Logistic,
    Quadratic,
    Smooth,
    SquaredL2,
    separable,
)
from thalweg.methods import AlternatingMinimization, BlockCoordinateDescent, CoordinateDescent
from thalweg.sets import Box, L1Ball, Product, Simplex

RNG = np.random.default_rng(1)
A, B = RNG.normal(size=(20, 5)), RNG.normal(size=20)
FIT, HALVES = LeastSquares(A, B), [[0, 3], [1, 2, 4]]
PROBLEMS = {
    "dense": (FIT + L1(), None),
    "sparse": (2 * LeastSquares(sparse.csr_array(A * (A > 0)), B) + SquaredL2(), Box(-0.1, 1)),
    "quadratic": (0.5 * Quadratic(A.T @ A, A.T @ B) + L1([0, 1, 1, 2, 0]), Box(-0.2, 0.2)),
    "logistic": (Logistic(A, np.sign(B)) + 0.5 * L1(), None),
    "no derivative": (Smooth(FIT), Box(-0.2, np.inf)),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("order", ["cyclic", "random", "greedy"])
def test_coordinate_descent_finds_the_optimum(name, order):
    f, C = PROBLEMS[name]
    res = tw.minimize(f, np.zeros(5), subject_to=C, method=CoordinateDescent(order))
    assert res.success
    assert_allclose(res.x, tw.minimize(f, np.zeros(5), subject_to=C, tol=1e-13).x, atol=1e-4)


@pytest.mark.parametrize("f", [FIT, Quadratic(A.T @ A, -A.T @ B), Smooth(FIT, FIT.grad)])
def test_cyclic_sweeps_are_gauss_seidel_iterations(f):
    Q, x = A.T @ A, np.ones(5)
    for found in iterates(f, x, CoordinateDescent(), 4)[1:]:
        x = np.linalg.solve(np.tril(Q), A.T @ B - np.triu(Q, 1) @ x)
        assert_allclose(found, x, atol=1e-10)


def test_values_alone_find_a_kink():
    res = tw.minimize(lambda x: np.abs(x - [1.25, -7]).sum(), [0, 0], method="coordinate_descent")
    assert_allclose(res.x, [1.25, -7], atol=1e-12)


@pytest.mark.parametrize("order", ["gauss_seidel", "jacobi", "random"])
@pytest.mark.parametrize(
    ("f", "C"),
    [
        (FIT, Box(-0.2, 0.2)),
        (FIT + GroupL2(HALVES), None),
        (FIT + separable([L1(), 2 * L2()], HALVES), None),
        (FIT, Product([Simplex(), L1Ball(0.3)], HALVES)),
    ],
)
def test_each_block_may_have_its_own_term_or_set(f, C, order):
    res = tw.minimize(f, subject_to=C, method=BlockCoordinateDescent(HALVES, order), tol=1e-6)
    assert res.certificate.claim == "global"
    assert res.fun == pytest.approx(tw.minimize(f, subject_to=C).fun, rel=1e-6)


def test_given_solvers_factor_a_matrix():
    M = np.arange(12.0).reshape(3, 4) ** 2
    solvers = [lambda x: M @ x[3:] / (x[3:] @ x[3:]), lambda x: M.T @ x[:3] / (x[:3] @ x[:3])]
    res = tw.minimize(
        lambda x: np.sum((np.outer(x[:3], x[3:]) - M) ** 2),
        np.ones(7),
        method=AlternatingMinimization([range(3), range(3, 7)], solvers),
    )
    assert res.success
    assert res.fun == pytest.approx(np.sum(np.linalg.svd(M, compute_uv=False)[1:] ** 2))


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: BlockCoordinateDescent([[0, 1], [1, 2, 3, 4]]), "overlap"),
        (lambda: BlockCoordinateDescent([[0, 1], [3, 4]]), "gap: index 2"),
        (lambda: BlockCoordinateDescent(HALVES, solvers=[len]), "solvers"),
        (lambda: BlockCoordinateDescent(HALVES, solvers=[np.sum, None]), r"solvers\[0\]"),
        (lambda: AlternatingMinimization([[0], [1], [2, 3, 4]]), "two"),
    ],
)
def test_bad_blocks_are_refused(make, named):
    with pytest.raises(ValueError, match=named):
        tw.minimize(FIT, method=make())


def test_a_set_that_couples_the_blocks_is_refused():
    with pytest.raises(TypeError, match=r"separate by block.*proximal_gradient"):
        tw.minimize(FIT, subject_to=Simplex(), method=BlockCoordinateDescent(HALVES))
