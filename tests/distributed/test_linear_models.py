"""The linear estimators on Dask's default scheduler, against the same fits in memory."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, ShuffleSplit

import thalweg as tw
from tests.distributed.problems import (
    assert_same_model,
    classification,
    regression,
    uneven,
    weights_with_zeros,
)
from thalweg.distributed import samples
from thalweg.distributed.blocks import Blocks
from thalweg.estimators import BestSubset, ElasticNet, Lasso, SparseLogisticRegression

FREE = np.array([0, 1, 1, 0, 1, 2, 1, 1, 1, 1, 1, 1.0])


def both(model, X, y, weights=None, **options):
    spread = clone(model).fit(uneven(X), da.from_array(y, chunks=97), weights, **options)
    return spread, clone(model).fit(X, y, weights, **options)


@pytest.mark.parametrize("shape", [(400, 12), (60, 300)])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "model",
    [Lasso(0.1), Lasso(0.2, positive=True), Lasso(0.3, fit_intercept=False), ElasticNet(0.2)],
    ids=repr,
)
def test_lasso(model, weighted, shape):
    X, y = regression(*shape)
    assert_same_model(*both(model, X, y, weights_with_zeros(len(y)) if weighted else None))


@pytest.mark.parametrize("shape", [(400, 12), (60, 300)])
def test_lasso_with_free_constant_and_far_columns(shape):
    X, y = regression(*shape)
    X[:, 5], X[:, 3] = 0.1, X[:, 3] + 1e8
    spread, local = both(
        Lasso(0.1, penalty_weights=np.resize([1] * 99 + [0], shape[1])), X, y + 1e7
    )
    assert spread.certificate_.claim == "global" and spread.coef_[5] == 0
    np.testing.assert_allclose(spread.coef_, local.coef_, atol=1e-6)
    np.testing.assert_allclose(spread.predict(X), local.predict(X), atol=1e-4, rtol=0)


@pytest.mark.parametrize("shape", [(400, 12), (60, 300)])
def test_several_targets(shape):
    X, y = regression(*shape)
    spread, local = both(Lasso(0.1), X, np.column_stack([y, X[:, 2] - y + 1e6, 0 * y + 7]))
    assert_same_model(spread, local)
    assert len(spread.n_iter_) == len(spread.dual_gap_) == 3
    assert_same_model(*both(Lasso(0.1), X, y[:, None]))


def test_a_warm_start_saves_passes_on_wide_data(monkeypatch):
    X, y = regression(60, 300)
    passes, gather = [], Blocks.gather
    monkeypatch.setattr(Blocks, "gather", lambda blocks: passes.append(1) or gather(blocks))
    model = Lasso(0.05, warm_start=True).fit(uneven(X), y)
    cold = len(passes)
    assert_same_model(model.set_params(alpha=0.049).fit(uneven(X), y), Lasso(0.049).fit(X, y))
    assert len(passes) - cold < 0.6 * cold
    model.set_params(positive=True).fit(uneven(X), 3 - y)
    assert_same_model(model, Lasso(0.049, positive=True).fit(X, 3 - y))


@pytest.mark.parametrize(
    "model",
    [
        BestSubset(3),
        BestSubset(4, ridge=30.0, include=[1], fit_intercept=False),
        BestSubset(),
        BestSubset(cv=ShuffleSplit(3, test_size=0.3, random_state=0)),
    ],
    ids=repr,
)
def test_best_subset(model):
    X, y = regression()
    spread, local = both(model, X, y, weights_with_zeros(len(y)))
    assert_same_model(spread, local, atol=1e-9)
    np.testing.assert_allclose(spread.cv_errors_, local.cv_errors_, 1e-9)
    np.testing.assert_allclose(spread.rss_path_, local.rss_path_, 1e-9)
    assert repr(spread) == repr(model)


def test_best_subset_on_wide_data_and_on_groups():
    assert_same_model(*both(BestSubset(3, exact=False), *regression(60, 300)))
    spread, local = both(BestSubset(cv=GroupKFold(3)), *regression(), groups=np.arange(400) % 7)
    np.testing.assert_allclose(spread.cv_errors_, local.cv_errors_, 1e-9)


def test_best_subset_makes_one_pass():
    X, y = regression()
    reads = []
    counted = da.from_array(X, chunks=(100, 12)).map_blocks(
        lambda block: reads.append(1) or block, meta=X[:0]
    )
    BestSubset().fit(counted, y)
    assert len(reads) == 4


@pytest.mark.parametrize(
    ("settings", "shape", "n_classes"),
    [
        ({}, (400, 12), 2),
        ({}, (400, 12), 3),
        ({}, (60, 300), 2),
        ({"penalty_weights": FREE}, (400, 12), 3),
        ({"positive": True, "penalty_weights": FREE}, (400, 12), 2),
        ({"l1_ratio": 0.5, "fit_intercept": False}, (400, 12), 2),
        ({"alpha": 0.0}, (400, 12), 2),
        ({"alpha": 1e-9}, (400, 12), 2),
        ({"alpha": 10.0}, (400, 12), 2),
    ],
)
def test_logistic(settings, shape, n_classes):
    X, y = classification(*shape, n_classes)
    model = SparseLogisticRegression(**{"alpha": 0.02} | settings)
    spread, local = both(model, X, np.array(["b", "c", "a"])[y], weights_with_zeros(len(y)))
    assert spread.certificate_.claim == "global"
    np.testing.assert_array_equal(spread.classes_, local.classes_)
    np.testing.assert_allclose(
        spread.certificate_.lower_bound, local.certificate_.lower_bound, 2e-8
    )
    np.testing.assert_allclose(spread.predict_proba(X), local.predict_proba(X), atol=1e-5)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_logistic_cross_validation(n_classes):
    X, y = classification(203, 12, n_classes)
    spread, local = both(SparseLogisticRegression(), X, y, weights_with_zeros(len(y)))
    assert spread.alpha_ == pytest.approx(local.alpha_)
    np.testing.assert_allclose(spread.cv_errors_, local.cv_errors_, 1e-3)
    assert_same_model(spread, local, atol=1e-5)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_blocks_that_are_read_in_slices(form, monkeypatch):
    for name in ("_DENSE_SLICE", "_SPARSE_SLICE", "_FEWEST_ROWS"):
        monkeypatch.setattr(samples, name, 70)
    X, y = classification(n_classes=3)
    spread, model = da.from_array(X, (250, 12)).map_blocks(form), SparseLogisticRegression(0.02)
    assert_same_model(clone(model).fit(spread, y), model.fit(X, y), atol=1e-5)
    f, g = tw.distributed.logistic(spread, y > 0), tw.functions.Logistic(X, y > 0)
    w = np.linspace(-0.01, 0.01, 12)
    assert f(w) == pytest.approx(g(w), 1e-12)
    np.testing.assert_allclose([f.grad(w), f.hvp(w, w)], [g.grad(w), g.hvp(w, w)], 1e-9)


def test_a_fit_that_is_cut_short_makes_no_claim():
    X, y = classification()
    with pytest.warns(ConvergenceWarning):
        early = SparseLogisticRegression(0.01, max_iter=1).fit(uneven(X), y).certificate_
    best = SparseLogisticRegression(0.01).fit(X, y).certificate_
    assert early.claim == "none" and early.lower_bound <= best.lower_bound + best.value


@pytest.mark.parametrize("model", [Lasso(0.02), BestSubset(3), SparseLogisticRegression(0.02)])
def test_frames_sparse_chunks_lazy_predictions_and_files(model, tmp_path):
    X, y = classification()
    table = pd.DataFrame(X).add_prefix("x")
    frame = dd.from_pandas(table.assign(y=y), npartitions=3)
    spread, local = clone(model).fit(frame[list(table)], frame["y"]), clone(model).fit(table, y)
    assert_same_model(spread, local)
    assert_same_model(
        clone(model).fit(da.from_array(X, (150, 12)).map_blocks(sparse.csr_array), y), local
    )
    tw.io.save(spread, tmp_path / "model")
    loaded = tw.io.load(tmp_path / "model")
    for name in {"predict", "predict_proba", "decision_function"} & set(dir(model)):
        lazy = getattr(loaded, name)(frame[list(table)])
        assert isinstance(lazy, da.Array)
        np.testing.assert_allclose(lazy.compute(), getattr(local, name)(table), atol=1e-5)
    with pytest.raises(ValueError, match="feature names"):
        spread.predict(frame[list(table)[::-1]])


@pytest.mark.parametrize("model", [Lasso(0.1), BestSubset(), SparseLogisticRegression(0.02)])
def test_bad_input(model):
    X, y = classification()
    with pytest.raises(ValueError, match=r"X has 400 rows, but y has shape \(399,\)"):
        model.fit(uneven(X), y[1:])
    with pytest.raises(
        ValueError, match="sample_weight must be non-negative, but is -1 at row 200"
    ):
        model.fit(uneven(X), y, np.where(np.arange(400) == 200, -1, 1))
    with pytest.raises(ValueError, match="sample_weight is zero in every row"):
        model.fit(uneven(X), y, np.zeros(400))
    fitted = clone(model).fit(X, y)
    X[333, 4] = np.nan
    for job in (lambda: model.fit(uneven(X), y), fitted.predict(uneven(X)).compute):
        with pytest.raises(ValueError, match="X contains NaN at row 333, column 4"):
            job()
