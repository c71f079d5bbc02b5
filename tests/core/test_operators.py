import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from thalweg.core.operators import LinearMap

FORMS = {
    "C order": np.ascontiguousarray,
    "Fortran order": np.asfortranarray,
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "list": np.ndarray.tolist,
    "operator": aslinearoperator,
    "csr_matrix": sparse.csr_matrix,
    **{
        name: getattr(sparse, f"{name}_array")
        for name in ("csr", "csc", "coo", "lil", "dok", "bsr", "dia")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_storage_is_the_same_map(form, rng):
    A, x, y = rng.normal(size=(7, 4)), rng.normal(size=4), rng.normal(size=7)
    mapped = LinearMap(FORMS[form](A))
    values = np.linalg.svd(A, compute_uv=False)
    np.testing.assert_allclose(mapped(x), A @ x)
    np.testing.assert_allclose(mapped.adjoint(y), A.T @ y)
    np.testing.assert_allclose(mapped.columns(np.array([3, 1])), A[:, [3, 1]])
    assert values[0] <= mapped.norm <= values[0] * (1 + 1e-12)
    assert values[-1] * (1 - 1e-12) <= mapped.least_gain <= values[-1]


def test_repeated_sparse_entries_are_summed_in_a_copy():
    A = sparse.csr_array((np.array([100, 100], np.int8), [0, 0], [0, 2]), shape=(1, 2))
    assert LinearMap(A)(np.ones(2)) == [200]
    assert A.nnz == 2


@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator])
def test_the_norm_of_a_large_matrix_is_an_upper_bound(form):
    n = 2000
    D = sparse.diags_array([-np.ones(n), np.ones(n - 1)], offsets=[0, 1], shape=(n - 1, n))
    assert 2 * np.cos(np.pi / (2 * n)) <= LinearMap(form(D)).norm <= 2.03


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_a_bad_entry_is_located(form):
    with pytest.raises(ValueError, match="A contains NaN at row 1, column 0"):
        LinearMap(form(np.array([[1.0, 2.0], [np.nan, 0.0]])))
