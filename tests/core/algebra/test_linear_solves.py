import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from thalweg.functions import LeastSquares
from thalweg.numerics.cholesky import cholesky, factor
from thalweg.numerics.conjugate_gradient import conjugate_gradient


def three_diagonals(n, reach, beside=1.0):
    side = np.full(n - reach, beside)
    diagonals = [side.conj(), np.full(n, 3.0), side]
    return sparse.diags_array(diagonals, offsets=[-reach, 0, reach], format="csr")


@pytest.mark.parametrize("reach", [1, 600])
def test_sparse_factors_solve_and_refuse_the_indefinite(reach, rng):
    M, b = three_diagonals(1200, reach), rng.normal(size=1200)
    assert_allclose(M @ factor(M)(b), b, atol=1e-12)
    assert factor(M - 2.5 * sparse.eye_array(1200)) is None


@pytest.mark.parametrize(("n", "reach"), [(40, 1), (40, 20), (1200, 600)])
def test_hermitian_matrices_are_solved_with_a_ridge(n, reach, rng):
    M, b = three_diagonals(n, reach, 0.6 + 0.8j), rng.normal(size=n) + 1j
    x = cholesky(M, 0.5)(b)
    assert_allclose(M @ x + 0.5 * x, b, atol=1e-12)
    assert cholesky(M, -2.5) is None


def test_a_pivot_off_the_diagonal_does_not_pass_for_definite():
    assert cholesky(three_diagonals(1200, 600), -3.0) is None


def test_a_singular_matrix_is_nudged():
    M = np.ones((2, 2))
    assert cholesky(M) is None
    assert_allclose(M @ factor(M)(np.ones(2)), 1)


def test_a_function_that_holds_a_factor_can_be_pickled():
    f = LeastSquares(np.eye(3)[:, :2], np.ones(3))
    u = f.prox([3, 5])
    assert_allclose(pickle.loads(pickle.dumps(f)).prox([3, 5]), u)


def test_conjugate_gradients_solve_or_stop_at_negative_curvature():
    scales, b = np.array([[1.0, 2], [3, 4]]), np.full((2, 2), 1e200 + 1e200j)
    assert_allclose(conjugate_gradient(lambda v: scales * v, b, 1e-12, 9).x, b / scales)
    cut_short = conjugate_gradient(lambda v: (scales - 1.5) * v, np.ones((2, 2)), 1e-12, 9)
    assert cut_short.is_indefinite and cut_short.x.sum() > 0
