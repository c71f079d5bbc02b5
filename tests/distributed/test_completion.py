"""`MatrixCompletion` on Dask's default scheduler, against the same fits in memory."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone

import thalweg as tw
from tests.distributed.problems import rating_table
from thalweg.distributed import regrouping
from thalweg.distributed.blocks import Blocks
from thalweg.estimators import LowRankImputer, MatrixCompletion, ratings_on_dask

PAIR = ["user", "item"]


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(regrouping, "_SMALLEST_BLOCK", 10)
    monkeypatch.setattr(regrouping, "_WORTH_A_TASK", 10)
    monkeypatch.setattr(regrouping, "thread_total", lambda: 3)


def both(model, table):
    frame = dd.from_pandas(table, npartitions=4)
    spread = clone(model).fit(frame[PAIR], frame["rating"])
    return spread, clone(model).fit(table[PAIR], table["rating"])


@pytest.mark.parametrize(
    "settings", [{}, {"bias_alpha": 3.0}, {"biases": False, "pattern_alpha": 25.0}]
)
def test_the_same_optimum(settings):
    table = rating_table()
    spread, local = both(MatrixCompletion(alpha=2.0, **settings), table)
    assert spread.certificate_.claim == local.certificate_.claim == "global"
    assert spread.objective_ == pytest.approx(local.objective_, 1e-4)
    assert spread.certificate_.lower_bound <= local.objective_
    np.testing.assert_array_equal(spread.users_, local.users_)
    np.testing.assert_allclose(spread.predict(table[PAIR]), local.predict(table[PAIR]), atol=1e-2)
    assert (spread.rated_.compute() != local.rated_).nnz == 0


def test_the_search_holds_out_the_same_ratings(monkeypatch):
    monkeypatch.setattr("thalweg.models.completion.solver._EXTRA_SWEPT_ENTRIES", 0)
    spread, local = both(MatrixCompletion(3, count_power=0.5, bias_alpha=3.0), rating_table())
    assert spread.alpha_ == pytest.approx(local.alpha_, 1e-3)
    assert spread.held_out_rmse_ == pytest.approx(local.held_out_rmse_, 1e-3)


def test_repeats_lazy_predictions_and_files(tmp_path):
    table = rating_table()
    table.loc[len(table)] = [*table.loc[0, PAIR], 9.0]
    with pytest.warns(UserWarning, match=r"1 row\(s\) repeat"):
        spread, local = both(MatrixCompletion(alpha=2.0, bias_alpha=3.0), table)
    tw.io.save(spread, tmp_path / "model")
    loaded = tw.io.load(tmp_path / "model")
    lazy = loaded.predict(dd.from_pandas(table[PAIR], npartitions=3))
    assert isinstance(lazy, da.Array)
    np.testing.assert_allclose(lazy.compute(), local.predict(table[PAIR]), atol=1e-2)
    assert list(loaded.recommend("u3", 2)["item"]) == list(local.recommend("u3", 2)["item"])


def test_recommendations_ask_the_blocks():
    spread, local = both(MatrixCompletion(2, 1.0, max_iter=3, tol=0), rating_table())
    assert not sparse.issparse(spread.rated_)
    users = ["u49", "u3", "nobody", "u3", *local.users_]
    with pytest.warns(UserWarning, match="unknown user"):
        found, expected = (model.recommend_many(users, 30) for model in (spread, local))
    pd.testing.assert_frame_equal(found, expected, atol=1e-4)
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(spread)).recommend("u3"), spread.recommend("u3")
    )


def test_a_model_saved_without_its_pairs_will_not_recommend(monkeypatch, tmp_path):
    monkeypatch.setattr(ratings_on_dask, "_MOST_SAVED", 100)
    table = rating_table()
    spread, _ = both(MatrixCompletion(2, 1.0, max_iter=1, tol=0), table)
    with pytest.warns(UserWarning, match="cannot recommend. There are over 100 rated pairs"):
        tw.io.save(spread, tmp_path / "model")
    loaded = tw.io.load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.predict(table[PAIR]), spread.predict(table[PAIR]))
    with pytest.raises(ValueError, match="saved without its rated pairs"):
        loaded.recommend("u3")


def test_a_run_of_sweeps_is_one_round_trip(monkeypatch):
    gather, trips = Blocks.gather, []
    monkeypatch.setattr(Blocks, "gather", lambda blocks: trips.append(sweeps) or gather(blocks))
    for sweeps in (1, 12):
        model = MatrixCompletion(2, 1.0, bias_alpha=3.0, max_iter=sweeps, tol=0)
        spread, local = both(model, rating_table())
        assert spread.n_iter_ == sweeps
        np.testing.assert_allclose(spread.user_factors_, local.user_factors_, atol=1e-5)
    assert trips.count(1) == trips.count(12)


def test_what_would_be_gathered_is_refused():
    table = rating_table()
    with pytest.raises(ValueError, match="y is a Dask collection"):
        MatrixCompletion().fit(table[PAIR], dd.from_pandas(table, npartitions=2)["rating"])
    for method in (LowRankImputer().fit, LowRankImputer().fit(np.eye(3)).transform):
        with pytest.raises(ValueError, match="X is a Dask collection"):
            method(da.eye(3))


@pytest.mark.parametrize(
    ("column", "message"),
    [("user", "missing user id .* at row 500"), ("rating", "at row 500 is nan")],
)
def test_errors_name_the_row(column, message):
    table = rating_table()
    table.loc[500, column] = None
    frame = dd.from_pandas(table, npartitions=4)
    with pytest.raises(ValueError, match=message):
        MatrixCompletion(alpha=2.0).fit(frame[PAIR], frame["rating"])
