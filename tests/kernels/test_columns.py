import platform
import re

import numba
import numpy as np
import pytest
from scipy import sparse

from thalweg.kernels.columns import column_dot
from thalweg.methods.lasso.design import Design


@pytest.mark.parametrize("density", [0.0, 0.4, 1.0])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csc_array])
def test_products_at_every_length_around_a_vector_register(rng, convert, density):
    chosen = np.array([6, 0, 3, 8, 1, 2])
    for n in range(1, 36):
        X = rng.standard_normal((n, 9)) * (rng.random((n, 9)) < density)
        design = Design(convert(X), np.ones(n), centre=False)
        v, coef = rng.standard_normal(n), rng.standard_normal(6)
        np.testing.assert_allclose(design.correlations(chosen, v), v @ X[:, chosen], atol=1e-13)
        np.testing.assert_allclose(
            design.residual(v, chosen, coef), v - X[:, chosen] @ coef, atol=1e-13
        )
        np.testing.assert_allclose(design.norms, np.linalg.norm(X, axis=0))


def test_only_columns_that_need_centring_cause_a_copy(rng):
    X = np.asfortranarray(rng.standard_normal((50, 4)))
    X -= X.mean(axis=0)
    assert np.shares_memory(Design(X, np.ones(50), centre=True).matrix, X)
    X[:, 2] += 9
    design = Design(X, np.ones(50), centre=True)
    np.testing.assert_allclose(design.shifts, [0, 0, 9, 0])
    np.testing.assert_allclose(design.matrix + design.shifts, X)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_the_inner_product_uses_vector_instructions():
    probe = numba.njit(lambda X, v: column_dot(X, 0, v))
    assert probe(Design(np.ones((40, 1)), np.ones(40), centre=False).columns, np.ones(40)) == 40
    assert re.search(r"(fmadd\d+|mul)pd", probe.inspect_asm(probe.signatures[0]))
