"""Fits on real worker processes, one of which is closed along the way."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from distributed.comm import tcp
from sklearn.base import clone

import thalweg as tw
from tests.distributed.problems import (
    assert_same_model,
    classification,
    rating_table,
    regression,
    uneven,
)
from thalweg.distributed import regrouping
from thalweg.distributed.blocks import Blocks
from thalweg.estimators import (
    BestSubset,
    Lasso,
    LassoCV,
    MatrixCompletion,
    MCPRegressor,
    SparseLogisticRegression,
)
from thalweg.estimators.ratings_on_dask import read_dask_ratings
from thalweg.functions import Logistic, SquaredL2


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, processes=True, scheduler_kwargs=loopback, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def lose_worker(client, monkeypatch):
    """Call it with a count: before that many more passes, the fullest worker ends with its data."""
    gather, lost = Blocks.gather, []

    def after(passes):
        countdown = iter(range(passes, -(10**9), -1))

        def gather_after_loss(blocks):
            if next(countdown) == 0:
                held = client.has_what()
                lost.append(max(held, key=lambda worker: len(held[worker])))
                assert held[lost[0]]
                client.restart_workers(lost)
            return gather(blocks)

        monkeypatch.setattr(Blocks, "gather", gather_after_loss)

    yield after
    assert lost and lost[0] not in client.nthreads()


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (Lasso(0.1), regression()),
        (Lasso(0.2), regression(60, 300)),
        (BestSubset(), regression()),
        (SparseLogisticRegression(0.02), classification(n_classes=3)),
    ],
)
def test_estimators(client, model, data):
    X, y = data
    spread, local = clone(model).fit(uneven(X), y), clone(model).fit(X, y)
    assert_same_model(spread, local, atol=1e-5)
    np.testing.assert_allclose(spread.predict(uneven(X)).compute(), local.predict(X), atol=1e-4)


@pytest.fixture
def received(client, monkeypatch):
    """The size of every message that this process reads, as the client or as the scheduler."""
    sizes, from_frames = [], tcp.from_frames

    def counting(frames, **options):
        sizes.append(sum(memoryview(frame).nbytes for frame in frames))
        return from_frames(frames, **options)

    monkeypatch.setattr(tcp, "from_frames", counting)
    return sizes


def drawn_on_the_workers(n, p):
    rng = da.random.default_rng(0)
    X = rng.standard_normal((n, p), chunks=(n // 4, p)).persist()
    return X, (2 * X[:, 0] - X[:, 5] + rng.standard_normal(n, chunks=n // 4)).persist()


@pytest.mark.parametrize("model", [Lasso(0.1), LassoCV(), MCPRegressor(), BestSubset()], ids=repr)
def test_of_tall_data_not_even_one_column_is_gathered(received, model):
    X, y = drawn_on_the_workers(400_000, 8)
    assert model.fit(X, y, abs(X[:, 1])).score(X, y) == pytest.approx(5 / 6, abs=0.01)
    assert sum(received) < y.nbytes / 8
    y.compute()
    assert sum(received) > y.nbytes


def test_a_classifier_gathers_no_labels(received):
    X, y = drawn_on_the_workers(800_000, 8)
    labels = (y > 0).astype(np.int64)
    assert SparseLogisticRegression(0.05).fit(X, labels).score(X, labels) > 0.85
    assert sum(received) < labels.nbytes / 8


def test_wide_data_is_not_gathered(received):
    X, y = drawn_on_the_workers(1200, 5000)
    model = Lasso(0.3).fit(X, da.stack([y, X[:, 9] - y], axis=1))
    assert [np.flatnonzero(coef).tolist() for coef in model.coef_] == [[0, 5], [0, 5, 9]]
    assert np.flatnonzero(SparseLogisticRegression(0.1).fit(X, y > 0).coef_).tolist() == [0, 5]
    assert sum(received) < X.nbytes / 20


def test_best_subsets_of_wide_data_are_not_gathered(received):
    X, y = drawn_on_the_workers(2400, 5000)
    model = BestSubset(max_size=3, cv=3, one_standard_error=True).fit(X, y)
    assert np.flatnonzero(model.coef_).tolist() == [0, 5]
    assert model.certificate_.claim == "swap_optimal" and sum(received) < X.nbytes / 10


def test_errors_come_back_from_the_workers(client):
    X, y = regression()
    X[333, 4] = np.nan
    with pytest.raises(ValueError, match="X contains NaN at row 333, column 4"):
        tw.distributed.least_squares(uneven(X), y)


def test_minimize_survives_a_lost_worker(lose_worker):
    X, y = classification()
    lose_worker(5)
    found = tw.minimize(tw.distributed.logistic(uneven(X), y) + SquaredL2())
    assert found.certificate.claim == "global"
    assert found.fun == pytest.approx(tw.minimize(Logistic(X, y) + SquaredL2()).fun, 1e-8)


def test_a_lost_worker_changes_no_bit_of_a_logistic_fit(lose_worker):
    X, y = classification()
    calm = SparseLogisticRegression(0.02).fit(uneven(X), y)
    lose_worker(7)
    disturbed = SparseLogisticRegression(0.02).fit(uneven(X), y)
    np.testing.assert_array_equal(disturbed.coef_, calm.coef_)


def test_a_subset_search_survives_a_lost_worker(lose_worker):
    X, y = regression(60, 600)
    lose_worker(5)
    spread = BestSubset(6).fit(uneven(X), y)
    assert_same_model(spread, BestSubset(6).fit(X, y), atol=1e-9)


def uneven_ratings(table):
    """X and y in partitions of very different sizes, one of them empty."""
    spans = [slice(400), slice(400, 401), slice(0), slice(401, None)]
    frame = dd.from_map(table.iloc.__getitem__, spans)
    return frame[["user", "item"]], frame["rating"]


def test_the_default_completion_survives_a_lost_worker(lose_worker, monkeypatch):
    monkeypatch.setattr(regrouping, "_SMALLEST_BLOCK", 10)
    monkeypatch.setattr("thalweg.models.completion.solver._EXTRA_SWEPT_ENTRIES", 0)
    table = rating_table()
    lose_worker(60)
    spread = MatrixCompletion().fit(*uneven_ratings(table))
    local = MatrixCompletion().fit(table[["user", "item"]], table["rating"])
    assert spread.certificate_.claim == local.certificate_.claim != "none"
    np.testing.assert_allclose(spread.search_["rmse"], local.search_["rmse"], 1e-4)
    assert spread.objective_ == pytest.approx(local.objective_, 1e-4)
    found, expected = (model.recommend_many(local.users_) for model in (spread, local))
    pd.testing.assert_frame_equal(found, expected, atol=1e-3)


def test_completion_after_its_client_has_closed(client, tmp_path):
    table, model = rating_table(), MatrixCompletion(2, 1.0, bias_alpha=3.0, max_iter=2, tol=0)
    with Client(client.cluster):
        expected = model.fit(*uneven_ratings(table)).recommend("u3")
        tw.io.save(model, tmp_path / "model")
    pd.testing.assert_frame_equal(tw.io.load(tmp_path / "model").recommend("u3"), expected)
    assert model.predict(table[["user", "item"]]).shape == (len(table),)
    with pytest.raises(RuntimeError, match="cluster that has been closed"):
        model.recommend("u3")
    with pytest.warns(UserWarning, match="will predict, but cannot recommend"):
        tw.io.save(model, tmp_path / "model")


def ratings_of(users, n_items=1500):
    users, items = np.repeat(users, n_items - 1), np.tile(np.arange(1, n_items), len(users))
    return pd.DataFrame({"user": users, "item": items - (items <= users), "rating": np.sin(items)})


def test_ratings_are_held_out_and_remembered_on_the_workers(received):
    frame = dd.from_map(ratings_of, [range(1000), range(1000, 1500)], meta=ratings_of([0]))
    ratings, *_ = read_dask_ratings(frame[["user", "item"]], frame["rating"])
    kept, held_out = next(ratings.splits(10, np.random.default_rng(0)))
    assert kept.size == kept.by_item.counts.sum() == ratings.size - held_out.counts.sum()
    assert kept.size / ratings.size == pytest.approx(0.9, abs=0.002)
    row = ratings.by_user.pattern()[np.array([1200])].toarray()
    assert np.flatnonzero(~row).size == 1
    assert sum(received) < ratings.size / 2
