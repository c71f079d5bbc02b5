import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import orthogonal_mp

from tests.models.subset_cases import BASE_X, BASE_Y, TRAP_X, TRAP_Y, brute_force, objective
from thalweg.models import subset_path


def correlated(rng, n, p, n_true=6):
    X = rng.standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = 0.8 * X[:, j - 1] + 0.6 * X[:, j]
    return X, X[:, rng.choice(p, n_true)] @ rng.standard_normal(n_true) + rng.standard_normal(n)


def predictions(path, X):
    return X @ path.coefs.T + path.intercepts


@pytest.mark.parametrize("shape", [(80, 30), (40, 200), (40, 1500)])
def test_rows_are_least_squares_fits_that_beat_matching_pursuit(rng, shape):
    X, y = correlated(rng, *shape)
    path = subset_path(X, y, 12)
    assert list(np.count_nonzero(path.coefs, axis=1)) == list(range(1, 13))
    np.testing.assert_allclose(np.sum((predictions(path, X).T - y) ** 2, axis=1), path.rss)
    np.testing.assert_allclose([objective(X, y, np.flatnonzero(w)) for w in path.coefs], path.rss)
    centred = X - X.mean(axis=0)
    unit = centred / np.linalg.norm(centred, axis=0)
    greedy = orthogonal_mp(unit, y - y.mean(), n_nonzero_coefs=12, return_path=True)
    assert np.all(path.rss <= (1 + 1e-9) * np.sum(((unit @ greedy).T - y + y.mean()) ** 2, axis=1))
    assert np.all(np.diff(path.rss) < 0)
    assert not path.proven.any()
    assert not path.lower_bounds.any()


@pytest.mark.parametrize("options", [{}, {"ridge": 5.0}, {"include": [7, 400]}])
def test_no_swap_with_any_column_of_wide_data_helps(rng, options):
    X, y = correlated(rng, 25, 600)
    support = set(np.flatnonzero(subset_path(X, y, 4, **options).coefs[-1]))
    forced, ridge = set(options.get("include", ())), options.get("ridge", 0.0)
    assert forced <= support
    swaps = ({*support, j} - {i} for i in support - forced for j in range(600))
    best = min(objective(X, y, swap, ridge) for swap in swaps)
    assert objective(X, y, support, ridge) <= best * (1 + 1e-9)


def test_the_greedy_trap_is_escaped():
    path = subset_path(TRAP_X, TRAP_Y, 2, fit_intercept=False)
    np.testing.assert_allclose(path.coefs[1], [1, -1, 0], atol=1e-12)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("extreme", [1e12, 1e170])
def test_units_and_offsets_do_not_matter(rng, extreme, storage):
    X, y = correlated(rng, 40, 12)
    units = extreme ** np.tile([-1.0, 1.0, 0.0], 4)
    offsets = np.tile([0, 0, 1e7], 4)
    plain = subset_path(X, y, 6, exact=True)
    scaled = subset_path(storage(X * units + offsets), 1e-9 * (y + 1e6), 6, exact=True)
    np.testing.assert_allclose(scaled.coefs * units * 1e9, plain.coefs, rtol=1e-6)
    np.testing.assert_allclose(scaled.lower_bounds * 1e18, plain.rss, rtol=1e-6)


def with_repeated_entries(X):
    half = sparse.csr_array(X / 2)
    parts = np.repeat(half.data, 2), np.repeat(half.indices, 2), 2 * half.indptr
    return sparse.csr_array(parts, shape=X.shape)


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


@pytest.mark.parametrize("p", [15, 500])
@pytest.mark.parametrize(
    "storage",
    [
        np.asfortranarray,
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        lambda X: X.astype(np.float32),
        lambda X: X.astype(np.int8),
        read_only,
        pd.DataFrame,
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.coo_array,
        sparse.lil_array,
        with_repeated_entries,
    ],
)
def test_storage_does_not_matter(rng, storage, p):
    X = np.round(9 * rng.standard_normal((60, p))) * (rng.random((60, p)) < 0.4)
    y = X[:, :4].sum(axis=1) + 3 * rng.standard_normal(60)
    stored = storage(X)
    np.testing.assert_allclose(subset_path(stored, y, 5).coefs, subset_path(X, y, 5).coefs)
    np.testing.assert_array_equal(stored.toarray() if sparse.issparse(stored) else stored, X)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("extra", [np.zeros(4), np.full(4, 5.0), np.full(4, 0.1), BASE_X[:, 0]])
def test_useless_columns_and_sizes_above_the_rank(extra, storage):
    X = np.column_stack([extra, BASE_X])
    path = subset_path(storage(X), BASE_Y, 3, exact=True)
    expected = [[5, 5, -1, -1], BASE_Y, BASE_Y]
    np.testing.assert_allclose(predictions(path, X).T, expected, atol=1e-12)
    assert path.proven.all()


def test_constant_target_single_column_and_single_row():
    path = subset_path(BASE_X, [7, 7, 7, 7], 2, exact=True)
    assert not path.coefs.any()
    assert list(path.intercepts) == [7, 7]
    assert path.proven.all()
    assert subset_path(BASE_X[:, :1], BASE_Y, 1).coefs[0, 0] == pytest.approx(3)
    assert list(subset_path([[1, 2]], [3], 2, exact=True).intercepts) == [3, 3]


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("ridge", [0.0, 3.0])
def test_weights_repeat_and_remove_rows(rng, ridge, storage):
    X, y = correlated(rng, 50, 500)
    weights = rng.integers(0, 4, 50)
    X[:, 0] = np.where(weights, 0.3, y)  # Constant on the rows that count.
    weighted = subset_path(storage(X), y, 6, ridge=ridge, sample_weight=weights)
    repeated = subset_path(X.repeat(weights, axis=0), y.repeat(weights), 6, ridge=ridge)
    for name in ("coefs", "intercepts", "rss"):
        np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name))


def test_included_columns_count_towards_the_size(rng):
    X, y = correlated(rng, 30, 8)
    frame = pd.DataFrame(X, columns=list("abcdefgh"))
    for include in ([5, 1], ["b", "f"], np.isin(np.arange(8), [1, 5])):
        path = subset_path(frame, y, 4, include=include, exact=True)
        assert path.rss[0] == np.inf
        expected = [brute_force(X, y, size, include=[1, 5]) for size in (2, 3, 4)]
        np.testing.assert_allclose(path.rss[1:], expected)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_memory_stays_below_one_dense_copy(rng, is_sparse):
    shape = (3000, 20_000) if is_sparse else (300, 10_000)
    X = (
        sparse.random_array(shape, density=1e-3, format="csr", rng=rng)
        if is_sparse
        else rng.random(shape)
    )
    y = X[:, :5] @ np.ones(5) + 0.01 * rng.standard_normal(shape[0])
    subset_path(BASE_X, BASE_Y, 2)  # Compiling takes memory too.
    tracemalloc.start()
    subset_path(X, y, 5)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 16e6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"max_size": 3}, "max_size is 3, but X has only 2"),
        ({"max_size": 0}, "max_size"),
        ({"max_size": 1.5}, "max_size"),
        ({"X": [[1, 1], [1, np.nan], [0, 1], [2, 2]]}, "X contains NaN at row 1, column 1"),
        ({"X": np.empty((0, 2))}, "X is empty"),
        ({"y": [1, 2, np.inf, 4]}, "y contains infinity at index 2"),
        ({"y": [1, 2, 3]}, "X has 4 rows"),
        ({"ridge": -1}, "ridge"),
        ({"sample_weight": [1, -1, 1, 1]}, "sample_weight"),
        ({"exact": "yes"}, "exact"),
        ({"max_time": -1}, "max_time"),
        ({"include": [2]}, "include holds index 2"),
        ({"include": ["age"]}, "'age'"),
        ({"include": [True]}, "mask"),
        ({"include": [0, 1], "max_size": 1}, "include forces 2"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        subset_path(**{"X": BASE_X, "y": BASE_Y, "max_size": 2} | change)


def test_local_search_finds_the_known_optima(data_folder):
    folder = data_folder / "regression"
    found = 0
    for name, known in pd.read_csv(folder / "best_subsets.csv").groupby("dataset"):
        table = pd.read_csv(next(folder.glob(f"{name}.csv*"))).to_numpy()
        path = subset_path(table[:, 1:], table[:, 0], len(known))
        found += np.count_nonzero(path.rss <= known["rss"] * (1 + 1e-9))
    assert found >= 37
