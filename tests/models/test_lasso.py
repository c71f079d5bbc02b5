import multiprocessing
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import lars_path

from tests.models.lasso_cases import BASE_X, BASE_Y, objective, read_only, regression, storages
from thalweg.models import lasso_path

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


def violation(X, y, path, l1_ratio=1.0, penalty_weights=1.0, positive=False):
    """The worst breach of the optimality conditions along a path, relative to alpha."""
    coefs, alphas = path.coefs, path.alphas[:, None]
    residuals = y - (X @ coefs.T).T - path.intercepts[:, None]
    pulls = (X.T @ residuals.T).T / len(y) - alphas * penalty_weights * (1 - l1_ratio) * coefs
    limits = alphas * penalty_weights * l1_ratio
    at_zero = (pulls if positive else np.abs(pulls)) - limits
    breaches = np.where(coefs == 0, at_zero, np.abs(pulls - limits * np.sign(coefs)))
    return max((breaches / alphas).max(), np.abs(residuals.mean(axis=1) / path.alphas).max())


def predictions(X, path):
    return X @ path.coefs.T + path.intercepts


def test_matches_least_angle_regression_at_its_knots(rng):
    X, y = regression(rng, 30, 50)
    alphas, _, coefs = lars_path(X, y, method="lasso", alpha_min=1e-3)
    path = lasso_path(X, y, alphas, fit_intercept=False)
    np.testing.assert_allclose(path.coefs, coefs.T, atol=1e-8)
    assert not path.intercepts.any()


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("shape", [(30, 1000), (300, 40), (25, 25)])
@pytest.mark.parametrize("density", [1.0, 0.3])
def test_is_optimal_throughout(rng, density, shape, l1_ratio, positive):
    X, y = regression(rng, *shape)
    if density < 1:
        X = sparse.csr_array(X * (rng.random(shape) < density))
    weights = np.r_[0, 0, rng.uniform(0.5, 2, shape[1] - 2)]
    settings = {"l1_ratio": l1_ratio, "penalty_weights": weights, "positive": positive}
    path = lasso_path(X, y, **settings)
    assert violation(X, y, path, **settings) < 1e-9
    assert path.gaps.min() >= 0 and path.gaps.max() < 1e-11
    assert not positive or path.coefs.min() == 0
    assert not path.coefs[0, 2:].any() and path.coefs[1, 2:].any()


def test_the_default_grid_starts_where_the_first_column_enters():
    path = lasso_path(BASE_X, BASE_Y)
    np.testing.assert_allclose(path.alphas, np.geomspace(3, 3e-3, 100))
    np.testing.assert_allclose(path.coefs, np.maximum([3, 1] - path.alphas[:, None], 0), atol=1e-14)


def test_models_come_in_the_order_of_the_alphas():
    path = lasso_path(BASE_X, BASE_Y, [0.5, 4, 0, 2, 0.5])
    expected = [[2.5, 0.5], [0, 0], [3, 1], [1, 0], [2.5, 0.5]]
    np.testing.assert_allclose(path.coefs, expected)
    np.testing.assert_allclose(path.sparse_coefs.toarray(), expected)


@pytest.mark.parametrize("name", ["riboflavin.csv.gz", "gasoline.csv", "diabetes64.csv"])
def test_real_data(data_folder, name):
    table = np.loadtxt(data_folder / "regression" / name, delimiter=",", skiprows=1)
    X, y = table[:, 1:], table[:, 0]
    assert violation(X, y, lasso_path(X, y)) < 1e-7


@pytest.mark.parametrize("storage", storages)
def test_every_storage_gives_the_same_path_and_is_left_unchanged(rng, storage):
    X, y = rng.integers(-2, 3, (12, 20)).astype(float), rng.standard_normal(12)
    X[:, 0] = rng.integers(1, 9, 12)
    stored = storages[storage](X)
    np.testing.assert_allclose(lasso_path(stored, y).coefs, lasso_path(X, y).coefs, atol=1e-10)
    np.testing.assert_array_equal(stored.toarray() if sparse.issparse(stored) else stored, X)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csc_array])
class TestDenseAndSparse:
    @pytest.mark.parametrize("column", [np.zeros(4), np.full(4, 5.0), np.full(4, 0.1), *BASE_X.T])
    @pytest.mark.parametrize("alpha", [0.5, 0.0])
    def test_a_useless_column_changes_no_prediction(self, convert, column, alpha):
        X = np.c_[BASE_X, column]
        found = predictions(X, lasso_path(convert(X), BASE_Y, [alpha]))
        np.testing.assert_allclose(found[:, 0], BASE_X @ [3 - alpha, 1 - alpha] + 2, atol=1e-12)

    def test_a_constant_target_and_a_single_column(self, convert):
        path = lasso_path(convert(BASE_X), np.full(4, 7.0))
        assert not path.coefs.any() and set(path.intercepts) == {7.0} and not path.gaps.any()
        assert lasso_path(convert(BASE_X[:, :1]), BASE_Y, [0.5]).coefs == pytest.approx(2.5)

    def test_the_support_can_reach_the_rank(self, convert, rng):
        X = rng.standard_normal((40, 12)) @ rng.standard_normal((12, 90))
        X, y = np.c_[X, X[:, :30], -X[:, :30]], rng.standard_normal(40)
        path = lasso_path(convert(X), y, np.geomspace(1, 1e-6, 25))
        assert violation(X, y, path) < 1e-7
        assert np.count_nonzero(path.coefs[-1]) == 12

    def test_whole_weights_act_as_repeated_rows(self, convert, rng):
        X, y = regression(rng, 30, 45)
        counts = rng.integers(0, 4, 30)
        X[counts == 0], y[counts == 0] = 1e15, -1e15
        weighted = lasso_path(convert(X), y, sample_weight=counts)
        repeated = lasso_path(X.repeat(counts, axis=0), y.repeat(counts))
        for name in ("alphas", "coefs", "intercepts"):
            np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name), atol=1e-9)

    def test_large_offsets_cost_no_accuracy(self, convert, rng):
        X, y = rng.integers(0, 9, (30, 50)).astype(float), rng.integers(0, 9, 30).astype(float)
        shifted = lasso_path(convert(X + 1e12), y + 1e12)
        np.testing.assert_allclose(shifted.coefs, lasso_path(X, y).coefs, atol=1e-7)

    def test_units_of_columns_cancel_against_penalty_weights(self, convert, rng):
        X, y = regression(rng, 30, 45)
        units = np.resize([1e-12, 1.0, 1e12], 45)
        scaled = lasso_path(convert(X * units), y, penalty_weights=units)
        np.testing.assert_allclose(scaled.coefs * units, lasso_path(X, y).coefs, atol=1e-9)


@pytest.mark.parametrize("unit", [1e-100, 1e-9, 1e9, 1e100])
def test_the_unit_of_the_target_scales_the_answer(rng, unit):
    X, y = regression(rng, 30, 45)
    np.testing.assert_allclose(
        lasso_path(X, unit * y).coefs / unit, lasso_path(X, y).coefs, atol=1e-9
    )


@pytest.mark.parametrize("alpha", [1e-7, 1e-10])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_very_small_alpha_finds_the_true_support(rng, alpha, dtype):
    X = rng.standard_normal((60, 300)).astype(dtype)
    y = X[:, :4].astype(float) @ [1, -2, 3, 1.5]
    (coef,) = lasso_path(X, y, [alpha]).coefs
    assert list(np.flatnonzero(np.abs(coef) > 100 * alpha)) == [0, 1, 2, 3]


def test_dependent_free_columns_are_certified(rng):
    X, y = regression(rng, 30, 45)
    X[:, 1], X[:, 2] = X[:, 0], 3.0
    weights = np.r_[0, 0, 0, 0, np.ones(41)]
    path = lasso_path(X, y, penalty_weights=weights)
    assert violation(X, y, path, penalty_weights=weights) < 1e-9


@pytest.mark.parametrize(
    ("shape", "density", "l1_ratio"), [((1200, 6000), 0.005, 1.0), ((40, 2000), 1.0, 0.004)]
)
def test_supports_too_large_to_factor(rng, shape, density, l1_ratio):
    X = sparse.random_array(shape, density=density, rng=rng, data_sampler=rng.standard_normal)
    X, y = X.toarray() if density == 1 else X.tocsc(), rng.standard_normal(shape[0])
    largest = np.abs(X.T @ (y - y.mean())).max() / len(y) / l1_ratio
    alphas = largest * np.geomspace(1, 0.03, 8)
    path, loose = (lasso_path(X, y, alphas, l1_ratio=l1_ratio, tol=tol) for tol in (1e-12, 1e-2))
    assert np.count_nonzero(path.coefs[-1]) > 700
    assert violation(X, y, path, l1_ratio) < 1e-4
    least, reached = (
        objective(X, y, one.coefs[-1], one.intercepts[-1], alphas[-1], l1_ratio)
        for one in (path, loose)
    )
    assert 0 < reached - least <= loose.gaps[-1] <= 1e-2 * reached


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_memory_is_at_most_one_copy_and_some_vectors(rng, kind):
    if kind == "dense":
        X = rng.standard_normal((200, 10_000))
        allowed = 1.3 * X.nbytes
    else:
        X = sparse.random_array((2000, 50_000), density=0.002, rng=rng, format="csr")
        allowed = 2000 * 50_000 * 8 / 50
    y = X[:, :20] @ np.ones(20)
    lasso_path(BASE_X, BASE_Y)
    tracemalloc.start()
    lasso_path(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < allowed


def last_model(seed):
    return lasso_path(*regression(np.random.default_rng(seed), 60, 20_000), [0.5]).coefs[-1]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:os.fork:RuntimeWarning")
def test_fits_from_two_threads_and_after_a_fork():
    expected = [last_model(0), last_model(1)]
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(list(pool.map(last_model, [0, 1])), expected)
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            np.testing.assert_array_equal(pool.apply_async(last_model, [0]).get(120), expected[0])


def spoiled(value):
    X = BASE_X.copy()
    X[2, 1] = value
    return X


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": spoiled(np.nan)}, "X contains NaN at row 2, column 1"),
        ({"X": sparse.csr_array(spoiled(np.inf))}, "X contains infinity at row 2, column 1"),
        ({"X": spoiled(np.nan), "sample_weight": [1, 1, 0, 1]}, "X contains NaN at row 2"),
        ({"X": spoiled(1e200)}, "column 1 of X is too large"),
        ({"X": np.empty((0, 2))}, "X is empty"),
        ({"X": BASE_Y}, "X must have 2 dimensions"),
        ({"X": BASE_X * 1j}, "X must be real"),
        ({"y": [1, 2, 3]}, "X has 4 rows, but y has shape"),
        ({"y": [1, 2, np.nan, 4]}, "y contains NaN at index 2"),
        ({"alphas": [1, -1]}, "alphas must be non-negative"),
        ({"alphas": []}, "alphas must be a non-empty"),
        ({"l1_ratio": 0}, "l1_ratio=0"),
        ({"loss": "cubic"}, "loss must be one of"),
        ({"sample_weight": [1, -1, 1, 1]}, "sample_weight must be non-negative"),
        ({"sample_weight": np.zeros(4)}, "sample_weight is zero"),
        ({"penalty_weights": [1]}, "X has 2 columns, but penalty_weights"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        lasso_path(**{"X": BASE_X, "y": BASE_Y} | changes)


def test_a_leap_to_a_small_alpha_ends_where_the_path_does(rng):
    X = sparse.random_array((300, 900), density=0.02, rng=rng, format="csc")
    X, y = X @ sparse.diags_array(np.geomspace(0.1, 10, 900)), rng.standard_normal(300)
    path = lasso_path(X, y)
    np.testing.assert_allclose(
        lasso_path(X, y, path.alphas[-1:]).coefs[0], path.coefs[-1], atol=1e-8
    )


@pytest.mark.parametrize("shape", [(60, 3000), (700, 300)])
def test_standardised_columns_in_place_give_the_same_path(rng, shape):
    X, y = regression(rng, *shape)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    path = lasso_path(read_only(X), y)
    assert violation(X, y, path) < 1e-9
    np.testing.assert_allclose(path.coefs, lasso_path(sparse.csc_array(X), y).coefs, atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_more_free_columns_than_rows_give_an_exact_fit(seed):
    X, y = regression(np.random.default_rng(seed), 25, 150)
    path = lasso_path(X, y, [1.0, 1e-20, 0.0], penalty_weights=np.arange(150) % 2)
    np.testing.assert_allclose(predictions(X, path), np.c_[y, y, y], atol=1e-8)
