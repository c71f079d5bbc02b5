"""Paths and the estimators that choose along them, against the same fits in memory."""

import dask.array as da
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import KFold, RepeatedKFold, ShuffleSplit

import thalweg as tw
from tests.distributed.problems import (
    assert_same_model,
    classification,
    regression,
    uneven,
    weights_with_zeros,
)
from thalweg.distributed.samples import Samples
from thalweg.estimators import (
    BestSubsetClassifier,
    ElasticNetCV,
    GroupLasso,
    Lasso,
    LassoCV,
    MCPRegressor,
    SCADRegressor,
)
from thalweg.estimators.folds_on_dask import make_partition
from thalweg.estimators.on_dask import reduced_folds

TALL, WIDE = (400, 12), (60, 300)


def both(model, X, y):
    weights = weights_with_zeros(len(y))
    return clone(model).fit(uneven(X), y, weights), clone(model).fit(X, y, weights)


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (LassoCV(), TALL),
        (LassoCV(cv=RepeatedKFold(n_splits=3, n_repeats=4, random_state=0)), TALL),
        (ElasticNetCV(l1_ratio=[0.3, 1], positive=True, fit_intercept=False), TALL),
        (LassoCV(alphas=5, eps=0.05, cv=KFold(3, shuffle=True, random_state=0)), WIDE),
        (ElasticNetCV(l1_ratio=[0.5, 0.9], alphas=[1, 0.3], cv=2), WIDE),
    ],
)
def test_cross_validated_lasso(model, shape):
    spread, local = both(model, *regression(*shape))
    assert (spread.alpha_, spread.l1_ratio_) == pytest.approx((local.alpha_, local.l1_ratio_))
    np.testing.assert_allclose(spread.alphas_, local.alphas_, 1e-9)
    np.testing.assert_allclose(spread.mse_path_, local.mse_path_, 1e-5)
    assert_same_model(spread, local)
    assert spread.cv is None or type(spread.cv) is type(model.cv)


@pytest.mark.parametrize(
    "model", [MCPRegressor(), SCADRegressor(0.2), GroupLasso(np.arange(12).reshape(4, 3))]
)
def test_other_penalties_on_tall_data(model):
    spread, local = both(model, *regression())
    assert spread.alpha_ == pytest.approx(local.alpha_)
    np.testing.assert_allclose(spread.cv_errors_, local.cv_errors_, 1e-4)
    assert_same_model(spread, local)


def test_overlapping_folds_do_not_make_the_summary_as_large_as_the_data():
    X, y = regression(4000, 8)
    samples, cv = Samples(uneven(X), y), ShuffleSplit(12, test_size=0.5, random_state=0)
    reduced, folds = reduced_folds(samples, make_partition(samples, cv, None), centre=True)
    assert len(folds) == 12 and len(reduced.rows) <= 12 * 2 * 18
    assert reduced.weights.sum() == pytest.approx(4000)
    assert reduced.weights[folds[3][0]].sum() == pytest.approx(2000)


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (regression(*TALL), {"l1_ratio": 0.5, "positive": True}),
        (regression(*WIDE), {"alphas": [0.3, 2, 0.1]}),
        (classification(*TALL), {"alphas": [0.1, 0.01], "loss": "logistic"}),
    ],
)
def test_lasso_path(data, settings):
    X, y = data
    settings = settings | {"sample_weight": weights_with_zeros(len(y))}
    spread = tw.distributed.lasso_path(uneven(X), y, **settings)
    local = tw.models.lasso_path(X, y, **settings)
    np.testing.assert_allclose(spread.alphas, local.alphas, 1e-9)
    np.testing.assert_allclose(spread.coefs, local.coefs, atol=1e-6)
    np.testing.assert_allclose(spread.intercepts, local.intercepts, atol=1e-4)
    assert spread.gaps.max() < 1e-6


def test_the_logistic_path_needs_two_classes():
    X, y = classification(n_classes=3)
    with pytest.raises(ValueError, match="needs two classes"):
        tw.distributed.lasso_path(uneven(X), y, loss="logistic")


@pytest.mark.parametrize(
    "job",
    [
        MCPRegressor().fit,
        GroupLasso().fit,
        BestSubsetClassifier().fit,
        tw.models.lasso_path,
        tw.functions.LeastSquares,
        lambda X, y: Lasso().fit(np.eye(60), X[:, 0]),
        lambda X, y: Lasso().fit(np.eye(60), y, X[:, 0]),
        lambda X, y: LassoCV().fit(np.eye(60), y, groups=X[:, 0]),
        lambda X, y: Lasso().fit(np.eye(60), y).score(np.eye(60), X[:, 0]),
    ],
)
def test_what_needs_the_data_in_memory_refuses_without_reading_it(job):
    X, y = classification(*WIDE)
    unreadable = da.from_array(X).map_blocks(lambda _: pytest.fail("X was read"), meta=X[:0])
    with pytest.raises(ValueError, match=r"is a Dask collection.*\.compute\(\)"):
        job(unreadable, y)
