"""Fits on real worker processes, one of which is closed along the way."""

import dask.dataframe as dd
import numpy as np
import pytest
from distributed import Client, LocalCluster
from sklearn.base import clone

import thalweg as tw
from tests.distributed.problems import (
    assert_same_model,
    classification,
    rating_table,
    regression,
    uneven,
)
from thalweg.distributed import ratings
from thalweg.distributed.blocks import Blocks
from thalweg.estimators import BestSubset, Lasso, MatrixCompletion, SparseLogisticRegression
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


def test_completion_survives_a_lost_worker(lose_worker, monkeypatch):
    monkeypatch.setattr(ratings, "_SMALLEST_BLOCK", 10)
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
