import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.utils import estimator_checks

from tests.estimators.completion_problems import convex_optimum, low_rank_entries, objective_of
from thalweg.estimators import MatrixCompletion

PAIRS = [[1, "a"], [1, "b"], [2, "a"], [2, "c"], [3, "b"]]
RATINGS = np.array([5.0, 4, 2, 1, 3])
EVERY_PAIR = [[user, item] for user in (1, 2, 3) for item in "abc"]

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def base():
    return MatrixCompletion().fit(PAIRS, RATINGS)


@pytest.fixture(scope="module")
def entries():
    return low_rank_entries(np.random.default_rng(0), (60, 40))


@pytest.fixture(scope="module")
def tuned(entries):
    return MatrixCompletion().fit(*entries[1:])


def test_defaults_find_the_rank_and_predict_to_the_noise(entries, tuned):
    matrix, _, _ = entries
    errors = tuned.predict(np.argwhere(np.ones_like(matrix))) - matrix.ravel()
    assert tuned.rank_ == 3
    assert np.sqrt(np.mean(errors**2)) < 0.25
    assert 0.3 < tuned.held_out_rmse_ < 0.45
    assert tuned.held_out_rmse_ in tuned.search_["rmse"]
    assert tuned.objective_ == pytest.approx(objective_of(tuned, *entries[1:]), rel=1e-9)


@pytest.mark.parametrize(("unit", "shift"), [(1000, 0), (1e-9, 0), (1, 1e4)])
def test_no_choice_depends_on_units(base, entries, tuned, unit, shift):
    scaled = MatrixCompletion().fit(PAIRS, unit * RATINGS + shift)
    np.testing.assert_allclose(
        (scaled.predict(EVERY_PAIR) - shift) / unit, base.predict(EVERY_PAIR)
    )
    _, pairs, values = entries
    scaled = MatrixCompletion().fit(pairs, unit * values + shift)
    assert scaled.alpha_ == pytest.approx(unit * tuned.alpha_, rel=1e-5)
    np.testing.assert_allclose(
        (scaled.predict(pairs) - shift) / unit, tuned.predict(pairs), atol=1e-4
    )


def test_given_settings_are_kept(entries):
    model = MatrixCompletion(rank=2, count_power=0.3, bias_alpha=(1, 7)).fit(*entries[1:])
    assert (model.rank_, model.count_power_, *model.bias_alpha_) == (2, 0.3, 1, 7)


@pytest.mark.parametrize("rank", [2, "auto"])
def test_no_tolerance_runs_exactly_the_sweeps(entries, rank):
    steps = []
    model = MatrixCompletion(rank, 1.0, max_iter=37, tol=0).fit(*entries[1:], progress=steps.append)
    assert model.n_iter_ == len(steps) == 37
    assert model.count_power_ == 0.5
    assert np.isnan(model.held_out_rmse_)


def test_a_single_rating_has_no_held_out_error():
    model = MatrixCompletion().fit([[1, "a"]], [4])
    assert np.isnan(model.held_out_rmse_)
    assert model.search_["rmse"].size == 0


def test_too_low_a_rank_is_not_called_global(rng):
    _, pairs, values = low_rank_entries(rng)
    model = MatrixCompletion(1, 1.0, count_power=0, biases=False).fit(pairs, values)
    assert model.certificate_.claim == "stationary"
    assert model.dual_gap_ >= model.objective_ - convex_optimum(pairs, values, 1.0) > 1


def test_a_run_cut_short_warns(entries):
    with pytest.warns(ConvergenceWarning, match="duality_gap"):
        assert (
            MatrixCompletion(alpha=0.1, max_iter=1).fit(*entries[1:]).certificate_.claim == "none"
        )


def test_a_full_matrix_has_its_singular_values_shrunk(rng):
    matrix = rng.standard_normal((9, 7))
    pairs = np.argwhere(np.ones_like(matrix))
    model = MatrixCompletion(alpha=2, count_power=0, biases=False, tol=1e-10)
    U, values, Vt = np.linalg.svd(matrix, full_matrices=False)
    expected = U * np.maximum(values - 2, 0) @ Vt
    np.testing.assert_allclose(
        model.fit(pairs, matrix.ravel()).predict(pairs), expected.ravel(), atol=1e-6
    )
    assert model.rank_ == np.count_nonzero(values > 2)


def test_unknown_ids_get_the_mean_and_known_biases(base):
    with pytest.warns(UserWarning, match="2 unknown user id.* 1 unknown item id"):
        found = base.predict([[9, "a"], [1, "z"], ["1", "z"]])
    np.testing.assert_allclose(found, 3 + np.array([base.item_biases_[0], base.user_biases_[0], 0]))
    assert found[0] > 3 < found[1]


@pytest.mark.parametrize(
    "ids",
    [
        ["x", "y", "z"],
        [0.5, 1.5, 2.5],
        [2**63 + 1, 2**63 + 2, 2**63 + 3],
        [1, "1", (1, 2)],
        pd.date_range("2020", periods=3),
        pd.date_range("2020", periods=3, tz="UTC"),
        pd.Categorical([7, 5, 6]),
        pd.array([7, 5, 6], dtype="Int64"),
    ],
)
def test_ids_of_any_type(base, ids):
    users = pd.Series(ids)
    table = pd.DataFrame({"user": users.iloc[[0, 0, 1, 1, 2]].array, "item": list("abacb")})
    model = MatrixCompletion().fit(table, RATINGS)
    np.testing.assert_array_equal(model.predict(table), base.predict(PAIRS))
    assert model.recommend(users.iloc[0])["item"].tolist() == ["c"]


def test_a_repeated_pair_counts_once_as_its_mean():
    with pytest.warns(UserWarning, match="1 row.* repeat"):
        model = MatrixCompletion().fit([*PAIRS, [1, "a"]], [*RATINGS, 1])
    plain = MatrixCompletion().fit(PAIRS, [3, 4, 2, 1, 3])
    np.testing.assert_allclose(model.predict(EVERY_PAIR), plain.predict(EVERY_PAIR))
    assert model.n_ratings_ == 5


def test_zero_is_a_rating():
    model = MatrixCompletion(alpha=1e-3).fit(PAIRS, [0, 4, 2, 1, 3])
    assert model.predict([[1, "a"]]) == pytest.approx(0, abs=0.01)
    assert model.recommend(1, 3)["item"].tolist() == ["c"]
    assert np.all((model.predict(EVERY_PAIR) >= 0) & (model.predict(EVERY_PAIR) <= 4))


def test_recommendations_are_the_best_unrated_items(entries, tuned):
    matrix, pairs, _ = entries
    table = tuned.recommend_many(range(60), 25)
    for user in (0, 59):
        unrated = np.setdiff1d(np.arange(matrix.shape[1]), pairs[pairs[:, 0] == user, 1])
        scores = np.sort(tuned.predict([[user, item] for item in unrated]))[::-1][:25]
        found = tuned.recommend(user, 25)
        assert list(found.columns) == ["item", "score"]
        assert found["item"].tolist() == table["item"][table["user"] == user].tolist()
        assert set(found["item"]) <= set(unrated)
        np.testing.assert_allclose(found["score"], scores)


def test_recommendations_at_the_edges(base):
    assert base.recommend(1, 0).empty
    assert base.recommend_many([]).empty
    with pytest.warns(UserWarning, match="1 unknown user"):
        assert base.recommend("nobody")["item"].tolist()[-1] == "c"


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"rank": 50},
        {"rank": 50, "alpha": 0},
        {"biases": False},
        {"alpha": 1e9},
        {"pattern_alpha": 0},
    ],
)
@pytest.mark.parametrize(
    ("pairs", "ratings"),
    [
        (PAIRS, RATINGS),
        (PAIRS, [0.1] * 5),
        ([[1, 1]], [2]),
        ([[1, k] for k in range(40)], range(40)),
    ],
    ids=["base", "constant", "one rating", "one user"],
)
def test_degenerate_data(settings, pairs, ratings):
    model = MatrixCompletion(**settings).fit(pairs, ratings)
    assert np.all((min(ratings) <= model.predict(pairs)) & (model.predict(pairs) <= max(ratings)))
    assert model.certificate_.claim != "none"


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (PAIRS, [5, 4, "good", 1, 3], "row 2 is 'good'"),
        (PAIRS, [5, np.inf, 2, 1, 3], "row 1 is inf"),
        (PAIRS, [5, 4, 2, None, 3], "row 3"),
        (PAIRS, [5, 4], "5 and 2"),
        ([[1, "a"], [None, "b"]], [1, 2], "missing user id .* row 1"),
        ([[1, 2, 3]], [1], "two columns"),
        (np.empty((0, 2)), [], "empty"),
    ],
)
def test_bad_data(X, y, message):
    with pytest.raises(ValueError, match=message):
        MatrixCompletion().fit(X, y)


@pytest.mark.parametrize(
    "setting",
    [
        {"rank": 0},
        {"alpha": -1},
        {"alpha": "cv"},
        {"count_power": np.nan},
        {"biases": "no"},
        {"bias_alpha": (1, -1)},
        {"pattern_alpha": -1},
        {"max_iter": 0},
        {"tol": -1},
        {"random_state": "x"},
    ],
)
def test_bad_settings(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        MatrixCompletion(**setting).fit(PAIRS, RATINGS)


def test_memory_follows_the_ratings_and_not_the_table(rng):
    pairs = np.column_stack([np.arange(40_000) // 2, rng.permutation(40_000)])
    model = MatrixCompletion(4, 1.0, max_iter=2, tol=0).fit(pairs[:9], np.arange(9))
    tracemalloc.start()
    model.fit(pairs, rng.random(40_000)).recommend_many(range(200))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8  # The table would take 6.4e9.


def test_threads_change_nothing(rng, monkeypatch):
    _, pairs, values = low_rank_entries(rng, (400, 200))
    pairs.flags.writeable = values.flags.writeable = False

    def fit(_):
        return MatrixCompletion(3, 1.0, max_iter=3, tol=0).fit(pairs, values).user_factors_

    monkeypatch.setenv("THALWEG_NUM_THREADS", "1")
    alone = fit(None)
    monkeypatch.setenv("THALWEG_NUM_THREADS", "3")
    with ThreadPoolExecutor(2) as pool:
        for factors in pool.map(fit, range(2)):
            np.testing.assert_array_equal(factors, alone)


def test_works_with_scikit_learn(entries, tuned):
    _, pairs, values = entries
    search = GridSearchCV(
        MatrixCompletion(3), {"alpha": [0.1, 30]}, cv=KFold(3, shuffle=True, random_state=0)
    )
    assert search.fit(pairs, values).best_params_ == {"alpha": 0.1}
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(tuned)).predict(pairs), tuned.predict(pairs)
    )
    with pytest.raises(NotFittedError):
        MatrixCompletion().recommend(1)


def test_estimator_checks_that_allow_two_columns():
    warnings.simplefilter("ignore", UserWarning)  # Their random ids repeat.
    for result in estimator_checks.check_estimator(MatrixCompletion(), on_fail=None, on_skip=None):
        error = result["exception"]
        causes = f"{error} {error and error.__cause__} {error and error.__context__}"
        assert result["status"] != "failed" or "must have two columns" in causes, result


def test_real_ratings(data_folder):
    table = pd.read_csv(data_folder / "ratings" / "insteval.csv").sample(frac=1, random_state=0)
    train, test = table[15_000:], table[:15_000]
    model = MatrixCompletion().fit(train.iloc[:, :2], train.iloc[:, 2])
    with pytest.warns(UserWarning, match="unknown"):
        errors = model.predict(test.iloc[:, :2]) - test.iloc[:, 2]
    assert np.sqrt(np.mean(errors**2)) < 1.2
    assert np.isfinite(model.pattern_alpha_)
    assert model.certificate_.claim == "global"
