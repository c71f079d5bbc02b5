import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from thalweg.numerics.ldl import SparseLDL
from thalweg.numerics.rounding import absolute_product
from thalweg.numerics.saddle import SaddleSystem


@pytest.mark.parametrize("unit", [1, 1j])
def test_ldl_solves_as_lapack_does(unit, rng):
    A = rng.standard_normal((8, 8)) + unit * rng.standard_normal((8, 8))
    matrix, rhs = A.conj().T @ A, rng.standard_normal((8, 2)) + 1j
    assert_allclose(SparseLDL(sparse.csr_array(matrix))(rhs), np.linalg.solve(matrix, rhs))


def test_the_root_and_the_signs_of_the_pivots(rng):
    A = sparse.random_array((30, 30), density=0.1, rng=rng)
    matrix = sparse.csr_array(A.T @ A + sparse.eye_array(30))
    root = SparseLDL(matrix).root()
    assert_allclose((root.T @ root).toarray(), matrix.toarray(), atol=1e-12)
    saddle = sparse.block_array([[matrix, A[:7].T], [A[:7], -sparse.eye_array(7)]])
    assert np.sum(SparseLDL(saddle).pivots < 0) == 7


@pytest.mark.parametrize("matrix", [np.ones((2, 2)), np.diag([1.0, 0.0])])
def test_a_zero_pivot_is_an_error(matrix):
    with pytest.raises(np.linalg.LinAlgError):
        SparseLDL(sparse.csr_array(matrix))


@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("rows", [6, 200])
def test_a_singular_saddle_system_is_solved_to_rounding_or_reported(rows, stored, rng):
    root, C = rng.standard_normal((3, 12)), rng.standard_normal((rows, 12))
    C[-1] = C[0] + C[1]
    matrix = np.block([[root.T @ root, C.T], [C, np.zeros((rows, rows))]])
    system = SaddleSystem(stored(root.T @ root), stored(C), np.zeros(rows))
    rhs = matrix @ rng.standard_normal(len(matrix))
    solution, error = system.solve(rhs, np.zeros(len(matrix)))
    assert error < 1e-14
    assert_allclose(matrix @ solution, rhs, atol=1e-12)
    rhs[-1] += 1
    assert system.solve(rhs, np.zeros(len(matrix)))[1] > 1e-12


@pytest.mark.parametrize("order", "CF")
def test_the_product_of_magnitudes_in_blocks(order, rng):
    A, x = np.asarray(rng.standard_normal((700, 500)), order=order), rng.standard_normal(500)
    assert_allclose(absolute_product(A, x), np.abs(A) @ np.abs(x))
