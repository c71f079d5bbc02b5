"""Best subsets of wide data that stays in its blocks, against the same search in memory."""

import threading

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.sizeof import sizeof
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import ShuffleSplit

import thalweg as tw
from tests.distributed.problems import assert_same_model, regression, uneven, weights_with_zeros
from tests.models.subset_cases import KINDS, hard_data, objective
from thalweg.distributed import spread_columns
from thalweg.distributed.blocks import Blocks
from thalweg.distributed.samples import Samples
from thalweg.distributed.shared_passes import Job, SharedPasses
from thalweg.estimators import BestSubset, BestSubsetClassifier, best_subset


@pytest.fixture
def passes(monkeypatch):
    """The bytes that each pass brings to this process."""
    gather, sizes = Blocks.gather, []

    def counted(blocks):
        values = gather(blocks)
        sizes.append(sizeof(values))
        return values

    monkeypatch.setattr(Blocks, "gather", counted)
    return sizes


@pytest.mark.parametrize(
    "model",
    [
        BestSubset(8),
        BestSubset(6, ridge=30.0, include=[1, 400], fit_intercept=False),
        BestSubset(max_size=5, exact=False),
        BestSubset(max_size=4, exact=False, include=[2], cv=ShuffleSplit(2, random_state=0)),
    ],
    ids=repr,
)
def test_wide_fits_are_those_in_memory(model, monkeypatch):
    monkeypatch.setattr(spread_columns, "_JOB_ENTRIES", 4000)
    (X, y), weights = regression(60, 600), weights_with_zeros(60)
    spread, local = clone(model).fit(uneven(X), y, weights), clone(model).fit(X, y, weights)
    assert spread.certificate_.claim == "swap_optimal"
    np.testing.assert_allclose(spread.predict(X), local.predict(X), 1e-9)
    np.testing.assert_allclose(spread.cv_errors_, local.cv_errors_, 1e-8)
    np.testing.assert_allclose(spread.rss_path_, local.rss_path_, 1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"ridge": 1e-3, "include": [1]}], ids=["plain", "forced"])
def test_no_swap_helps_on_hard_data(kind, options, monkeypatch):
    monkeypatch.setattr(best_subset, "is_reducible", lambda *_: False)
    (X, y), ridge = hard_data(kind, seed=1), options.get("ridge", 0.0)
    model = BestSubset(5, exact=False, **options)
    spread = clone(model).fit(da.from_array(X, ((3, len(X) - 3), -1)), y)
    assert spread.certificate_.claim == "swap_optimal"
    np.testing.assert_allclose(spread.rss_path_, model.fit(X, y).rss_path_, 1e-5)
    support = set(np.flatnonzero(spread.coef_))
    leavers = support - set(options.get("include", ()))
    best = min(objective(X, y, {*support, j} - {i}, ridge) for i in leavers for j in range(10))
    assert objective(X, y, support, ridge) <= best * (1 + 1e-6)


def test_far_constant_and_sparse_columns(rng):
    X = rng.standard_normal((50, 500)) * (rng.random((50, 500)) < 0.5)
    y = X[:, :4] @ [3, 2, -2, 1] + 0.3 * rng.standard_normal(50)
    local = BestSubset(5).fit(X, y)
    X[:, 0], X[:, 499] = X[:, 0] + 1e8, 0.1
    for chunks in (uneven(X), da.from_array(X, (20, -1)).map_blocks(sparse.csr_array)):
        spread = BestSubset(5).fit(chunks, y + 1e7)
        assert spread.certificate_.claim == "swap_optimal"
        np.testing.assert_allclose(spread.coef_, local.coef_, atol=1e-7)


def test_only_what_covers_every_column_is_proven():
    X, y = regression(40, 500)
    assert_same_model(BestSubset(1).fit(uneven(X), y), BestSubset(1).fit(X, y))
    assert list(tw.distributed.subset_path(uneven(X), y, 3, exact="auto").proven) == [1, 0, 0]
    assert BestSubset(3).fit(uneven(X), X[:, 4] - X[:, 90]).certificate_.claim == "global"
    assert BestSubset(3).fit(uneven(X), np.full(40, 0.1)).size_ == 0
    with pytest.raises(ValueError, match="exact=True needs the cross-products of all 500 columns"):
        BestSubset(2, exact=True).fit(uneven(X), y)


def test_little_comes_back_and_the_folds_share_their_passes(passes):
    X, y = regression(500, 3000)
    chunks = da.from_array(X, ((300, 200), -1))
    alone = BestSubset(4).fit(chunks, y)
    n_alone = len(passes)
    assert n_alone <= 12 and max(passes) < X.nbytes / 20
    chosen = BestSubset(max_size=4, one_standard_error=True).fit(chunks, y)
    assert len(passes) - n_alone <= 2 * n_alone + 6
    assert set(np.flatnonzero(chosen.coef_)) == {0, 3, 7} < set(np.flatnonzero(alone.coef_))


def test_copies_of_rows_do_not_raise_the_sizes_tried():
    X, y = (np.tile(part.T, 3).T for part in regression(8, 460))
    assert list(BestSubset(cv=2).fit(uneven(X), y).cv_sizes_) == [1, 2, 3, 4]


def test_a_failed_pass_leaves_no_search_waiting():
    X, y = regression()
    shared, ended = SharedPasses(Samples(uneven(X), y).blocks()), threading.Semaphore(0)

    def search(ask):
        try:
            ask([Job(lambda block: 1 // 0)])
        finally:
            ended.release()

    with pytest.raises(ZeroDivisionError):
        shared.together([search, search])
    assert ended.acquire(timeout=60) and ended.acquire(timeout=60)


def test_a_path_of_tall_data_is_proven():
    X, y = regression()
    spread = tw.distributed.subset_path(uneven(X), y, 5, exact=True)
    local = tw.models.subset_path(X, y, 5, exact=True)
    assert spread.proven.all()
    for name in ("coefs", "intercepts", "rss", "lower_bounds"):
        np.testing.assert_allclose(getattr(spread, name), getattr(local, name), 1e-9)


def test_selection_is_lazy_and_nothing_else_gathers():
    X, y = regression()
    table = pd.DataFrame(X).add_prefix("x")
    frame = dd.from_pandas(table, npartitions=3)
    chosen = BestSubset(3).set_output(transform="pandas").fit_transform(frame, y)
    np.testing.assert_array_equal(chosen.compute(), table[["x0", "x3", "x7"]])
    assert list(chosen.columns) == ["x0", "x3", "x7"]
    model = BestSubset(3).fit(X, y)
    np.testing.assert_array_equal(model.transform(uneven(X)).compute(), X[:, [0, 3, 7]])
    with pytest.raises(ValueError, match="X has 11 features"):
        model.transform(uneven(X)[:, 1:])
    with pytest.raises(ValueError, match=r"thalweg\.distributed\.subset_path"):
        tw.models.subset_path(uneven(X), y, 2)
    with pytest.raises(ValueError, match="X is a Dask collection"):
        BestSubsetClassifier(2).fit(uneven(X), y > 0)
