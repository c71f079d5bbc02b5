from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import thalweg as tw
from tests.models.subset_cases import KINDS, TRAP_X, TRAP_Y, brute_force, hard_data, objective
from thalweg.certificates.swap import swap_certificate
from thalweg.core.problem import Problem
from thalweg.functions import L1, LeastSquares, SquaredL2
from thalweg.sets import NonNegative, Sparse


def fitted(X, y, support, ridge=0.0):
    A = np.vstack([X[:, support], np.sqrt(ridge) * np.eye(len(support))])
    x = np.zeros(X.shape[1])
    x[support] = np.linalg.lstsq(A, np.append(y, np.zeros(len(support))), rcond=1e-11)[0]
    return x


def check(X, y, x, size, ridge=0.0):
    problem = Problem(LeastSquares(X, y) + ridge * SquaredL2(), [Sparse(size)], x)
    return swap_certificate(problem, x, 1e-8)


@pytest.mark.parametrize("ridge", [0.0, 2.0])
@pytest.mark.parametrize("kind", KINDS)
def test_value_is_what_the_best_of_all_swaps_saves(kind, ridge):
    X, y = hard_data(kind, seed=1)
    support = [0, 3, 8]
    neighbours = [{*support, j} - {i} for i, j in product(support, range(10))]
    here = objective(X, y, support, ridge, intercept=False)
    best = min(objective(X, y, one, ridge, intercept=False) for one in neighbours)
    certificate = check(X, y, fitted(X, y, support, ridge), 3, ridge)
    assert certificate.value == pytest.approx(max(here - best, 0) / 2, abs=1e-6 * here)


def test_each_way_to_fall_short_is_named(rng):
    X = rng.standard_normal((30, 6))
    y = 3 * X[:, 1] - 2 * X[:, 4] + 0.1 * rng.standard_normal(30)
    best = fitted(X, y, [1, 4])
    assert check(X, y, best, 2).claim == "swap_optimal"
    for x, note in [
        (1.01 * best, "not the best fit"),
        (fitted(X, y, [1, 2]), "replacing column 2 by column 4"),
        (fitted(X, y, [1]), "adding column 4"),
        (np.zeros(6), "adding column 1"),
        (np.ones(6), "not sparse"),
    ]:
        certificate = check(X, y, x, 2)
        assert certificate.claim == "none"
        assert note in certificate.note


def test_certify_says_only_stationary_of_a_fit_that_a_swap_improves():
    worse = fitted(TRAP_X, TRAP_Y, [0, 2])
    loss = LeastSquares(TRAP_X, TRAP_Y)
    assert tw.certify(loss, worse, subject_to=Sparse(2)).claim in ("none", "stationary")
    assert tw.certify(loss, [1, -1, 0], subject_to=Sparse(2)).claim == "swap_optimal"


@pytest.mark.parametrize("storage", [np.asarray, sparse.coo_array, aslinearoperator])
@pytest.mark.parametrize("weight", [1e-9, 1.0, 1e9])
def test_minimize_reaches_the_best_subset(storage, weight):
    X, y = hard_data("correlated", seed=2)
    loss = weight * (LeastSquares(storage(X), y) + 0.5 * SquaredL2())
    result = tw.minimize(loss, subject_to=Sparse(4))
    assert (result.method, result.certificate.claim) == ("subset_search", "swap_optimal")
    assert result.fun == pytest.approx(weight * brute_force(X, y, 4, 0.5, intercept=False) / 2)


def test_minimize_recovers_a_large_sparse_vector(rng):
    A, x = rng.standard_normal((200, 600)), np.zeros(600)
    x[:45] = rng.standard_normal(45)
    result = tw.minimize(LeastSquares(A, A @ x), subject_to=Sparse(45))
    assert result.success
    np.testing.assert_allclose(result.x, x, atol=1e-10)


@pytest.mark.parametrize(
    ("y", "size", "expected"),
    [(TRAP_Y, 2, [1, -1, 0]), (TRAP_Y, 9, [1, -1, 0]), (TRAP_Y, 0, 0), (0 * TRAP_Y, 2, 0)],
)
def test_minimize_on_degenerate_problems(y, size, expected):
    result = tw.minimize(LeastSquares(TRAP_X, y), subject_to=Sparse(size), method="subset_search")
    assert result.success
    np.testing.assert_allclose(result.x, expected, atol=1e-12)


def test_the_method_refuses_other_problems():
    loss = LeastSquares(TRAP_X, TRAP_Y)
    for f, feasible in [(loss + L1(), Sparse(2)), (loss, Sparse(2) & NonNegative()), (loss, None)]:
        with pytest.raises(TypeError, match="Sparse"):
            tw.minimize(f, subject_to=feasible, method="subset_search")
