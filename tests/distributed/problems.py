"""Small problems, and awkward ways of chunking them."""

import dask.array as da
import numpy as np
import pandas as pd

from tests.estimators.completion_problems import low_rank_entries


def regression(n=400, p=12, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X[:, 1:] += 0.6 * X[:, :-1]
    X = X * rng.uniform(0.5, 2, p) + rng.choice([0, 1, 30], p)
    return X, X[:, [0, 3, 7]] @ [2.0, -1.5, 1.0] + rng.standard_normal(n) + 5


def classification(n=400, p=12, n_classes=2):
    X, y = regression(n, p)
    y = y + 2 * np.random.default_rng(1).standard_normal(n)
    return X, np.searchsorted(np.quantile(y, np.arange(1, n_classes) / n_classes), y)


def uneven(X):
    """Chunks of very different heights, one of them empty, and split by columns too."""
    n = len(X)
    heights = (n // 4, 1, 0, 7, n - n // 4 - 8)
    return da.from_array(X, chunks=(heights, *((3, size - 3) for size in X.shape[1:])))


def weights_with_zeros(n):
    weights = np.random.default_rng(2).integers(0, 4, n).astype(float)
    weights[n // 4] = 0  # The whole of a block.
    return weights


def assert_same_model(spread, local, atol=1e-6):
    assert spread.certificate_.claim == local.certificate_.claim != "none"
    assert np.shape(spread.intercept_) == np.shape(local.intercept_)
    np.testing.assert_allclose(spread.coef_, local.coef_, atol=atol)
    np.testing.assert_allclose(spread.intercept_, local.intercept_, atol=100 * atol)
    np.testing.assert_allclose(
        spread.certificate_.lower_bound, local.certificate_.lower_bound, 1e-7
    )


def rating_table(shape=(50, 30)):
    rng = np.random.default_rng(0)
    _, pairs, values = low_rank_entries(rng, shape)
    users = [f"u{user}" for user in pairs[:, 0]]
    table = pd.DataFrame({"user": users, "item": pairs[:, 1], "rating": values + 3})
    return table.sample(frac=1, random_state=0, ignore_index=True)
