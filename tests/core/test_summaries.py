import numpy as np
import pytest

from thalweg.core.summaries import stand_in_rows, summarise


@pytest.mark.parametrize("n_columns", [3, 150])
@pytest.mark.parametrize("noise", [1, 1e-1, 3e-2, 1e-2, 1e-3, 1e-5])
def test_stand_in_rows_keep_the_error_of_a_close_fit(n_columns, noise):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, n_columns)) + rng.standard_normal((2000, 1))
    coef = rng.standard_normal(n_columns) / np.sqrt(n_columns)
    residuals = noise * rng.standard_normal(len(X))
    weights = rng.uniform(0.5, 2, len(X))

    summaries = summarise(X, X @ coef + residuals, weights, np.zeros(len(X), int))
    reduced = stand_in_rows(summaries, centre=False)

    left = reduced.rows[:, -1] - reduced.rows[:, :-1] @ coef
    assert reduced.weights @ left**2 == pytest.approx(weights @ residuals**2, rel=1e-10, abs=0)
