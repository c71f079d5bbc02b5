import numpy as np
import pytest

from thalweg.models.completion.norm_bounds import loose_bound, tight_bound
from thalweg.models.completion.rows import Rows


@pytest.fixture(params=[(40, 30), (500, 450)], ids=["eigenvalues", "cholesky"])
def matrix(request, rng):
    dense = rng.standard_normal(request.param) * (rng.random(request.param) < 0.1)
    return Rows.from_entries(*dense.nonzero(), dense[dense != 0], dense.shape), np.linalg.norm(
        dense, 2
    )


@pytest.mark.parametrize(("guess", "slack"), [(0.5, 0.011), (1 - 1e-9, 0.011), (1 + 1e-6, 2e-6)])
def test_a_guess_is_checked_and_not_trusted(matrix, guess, slack):
    rows, norm = matrix
    assert norm <= tight_bound(rows, guess * norm) <= (1 + slack) * norm


def test_the_loose_bound_is_a_bound(matrix):
    rows, norm = matrix
    assert norm <= loose_bound(rows) <= 4 * norm
