import numpy as np
import pytest

from thalweg.models.completion.model import Side
from thalweg.models.completion.rows import Regression, Rows


@pytest.fixture
def dense(rng):
    dense = rng.standard_normal((12, 40)) * (rng.random((12, 40)) < 0.6)
    dense[3] = 0
    return dense


def as_rows(dense):
    return Rows.from_entries(*dense.nonzero(), dense[dense != 0], dense.shape)


@pytest.mark.parametrize(("rank", "dtype"), [(3, np.float64), (20, np.float32)])
def test_rows_are_ridge_regressions(rng, dense, rank, dtype):
    V, offsets = rng.standard_normal((40, rank)), rng.standard_normal(40)
    side, other = Side.of(np.ones((12, rank)), np.ones(12), dtype), Side.of(V, offsets, dtype)
    scales = np.ones((1, other.factors.shape[1]), dtype)
    as_rows(dense).solve(side, other, scales, Regression(np.full(12, 2.0), 0.5, 50), 1.0)
    for row, factors, bias in zip(dense, *side, strict=True):
        design = np.column_stack([V, np.ones(40)])[row != 0]
        gram = design.T @ design + np.diag([2.0] * rank + [0.5])
        expected = np.linalg.solve(gram, design.T @ (row - offsets)[row != 0])
        np.testing.assert_allclose([*factors[:rank], bias], expected, atol=1e-4)


def test_products(rng, dense):
    rows, V = as_rows(dense), rng.standard_normal((40, 5))
    np.testing.assert_allclose(rows.times(V), dense @ V)
    np.testing.assert_allclose(rows.gram(), np.triu(dense.T @ dense), atol=1e-14)
    np.testing.assert_array_equal(rows.transposed().to_sparse().toarray(), dense.T)
