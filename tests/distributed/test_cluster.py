"""Fits on real worker processes, one of which is closed along the way."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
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


def test_completion_survives_a_lost_worker(lose_worker, monkeypatch):
    monkeypatch.setattr(regrouping, "_SMALLEST_BLOCK", 10)
    table, pair = rating_table(), ["user", "item"]
    frame, model = dd.from_pandas(table, npartitions=3), MatrixCompletion(alpha=2.0, bias_alpha=3.0)
    lose_worker(40)
    spread = clone(model).fit(frame[pair], frame["rating"])
    local = model.fit(table[pair], table["rating"])
    assert spread.certificate_.claim == "global"
    assert spread.objective_ == pytest.approx(local.objective_, 1e-4)
    np.testing.assert_allclose(
        spread.predict(frame[pair]).compute(), local.predict(table[pair]), atol=1e-2
    )
