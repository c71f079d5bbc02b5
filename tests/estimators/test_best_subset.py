from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from tests.models.subset_cases import BASE_X, BASE_Y, TRAP_X, TRAP_Y, brute_force, hard_data
from thalweg.estimators import BestSubset
from thalweg.models import subset_task


@pytest.fixture
def planted(rng):
    X = rng.standard_normal((90, 15))
    return X, X[:, [2, 7, 11]] @ [3, -2, 1.5] + 4 + 0.5 * rng.standard_normal(90)


@parametrize_with_checks([BestSubset()])
def test_scikit_learn_contract(estimator, check):
    check(estimator)


def test_a_proven_fit_has_a_true_lower_bound():
    X, y = hard_data("correlated", seed=0)
    model = BestSubset(4, ridge=0.5).fit(X, y)
    best, certificate = brute_force(X, y, 4, 0.5), model.certificate_
    assert (certificate.claim, certificate.kind, model.size_) == ("global", "bound", 4)
    assert best - certificate.threshold <= certificate.lower_bound <= best
    assert model.rss_ == pytest.approx(np.sum((y - model.predict(X)) ** 2))
    assert model.rss_ + 0.5 * model.coef_ @ model.coef_ == pytest.approx(best)


def test_an_unproven_fit_says_so(rng):
    X, y = rng.standard_normal((30, 800)), rng.standard_normal(30)
    for model in (BestSubset(6), BestSubset(2, exact=False)):
        certificate = model.fit(X, y).certificate_
        assert certificate.claim == "swap_optimal"
        assert "not proven" in certificate.note
    stopped = BestSubset(6, exact=True).fit(X, y, progress=lambda progress: True)
    assert stopped.certificate_.claim == "swap_optimal"


def test_degenerate_data():
    trap = BestSubset(2, fit_intercept=False).fit(TRAP_X, TRAP_Y)
    np.testing.assert_allclose(trap.coef_, [1, -1, 0], atol=1e-12)
    flat = BestSubset(2).fit(BASE_X, [7, 7, 7, 7])
    assert (list(flat.coef_), flat.intercept_, flat.certificate_.claim) == ([0, 0], 7, "global")
    doubled = BestSubset(4).fit(np.tile(BASE_X, 2), BASE_Y)
    np.testing.assert_allclose(doubled.predict(np.tile(BASE_X, 2)), BASE_Y, atol=1e-12)
    assert doubled.size_ == 2


def test_the_curve_is_that_of_plain_cross_validation(planted):
    folds = KFold(4, shuffle=True, random_state=0)
    model = BestSubset(cv=folds, max_size=5).fit(*planted)
    assert list(model.cv_sizes_) == [1, 2, 3, 4, 5]
    for size, errors in zip(model.cv_sizes_, model.cv_errors_, strict=True):
        scores = cross_val_score(
            BestSubset(size), *planted, cv=folds, scoring="neg_mean_squared_error"
        )
        np.testing.assert_allclose(errors, -scores)
    assert model.size_ == model.cv_sizes_[model.cv_errors_.mean(axis=1).argmin()]


def test_the_one_standard_error_rule_drops_a_marginal_column(planted):
    X, y = planted
    y = y + X[:, 3:7] @ [0.2, 0.15, 0.15, 0.1]
    least = BestSubset().fit(X, y)
    means, row = least.cv_errors_.mean(axis=1), least.size_ - 1
    close = means <= means[row] + least.cv_errors_[row].std(ddof=1) / np.sqrt(5)
    assert BestSubset(one_standard_error=True).fit(X, y).size_ == close.argmax() + 1 < least.size_


def test_auto_goes_beyond_twenty_columns_and_stops_at_an_exact_fit(rng):
    X = rng.standard_normal((150, 45))
    assert BestSubset().fit(X, X[:, :26].sum(axis=1)).size_ == 26


def test_weights_act_as_copies_in_cross_validation(planted, rng):
    (X, y), weights, groups = planted, rng.integers(0, 3, 90), np.arange(90) % 4
    splits = [(np.flatnonzero(groups != k), np.flatnonzero(groups == k)) for k in range(4)]
    weighted = BestSubset(cv=splits).fit(X, y, weights)
    X, y, groups = (part.repeat(weights, axis=0) for part in (X, y, groups))
    repeated = BestSubset(cv=GroupKFold(4)).fit(X, y, groups=groups)
    np.testing.assert_allclose(np.sort(weighted.cv_errors_), np.sort(repeated.cv_errors_))
    np.testing.assert_allclose(weighted.coef_, repeated.coef_)


def test_it_selects_features_by_name(planted):
    X, y = pd.DataFrame(planted[0]).add_prefix("x"), planted[1]
    model = BestSubset(4, include=["x0"]).fit(X, y)
    assert list(model.get_feature_names_out()) == ["x0", "x2", "x7", "x11"]
    selector = SelectFromModel(BestSubset(3)).fit(X, y)
    assert list(selector.get_feature_names_out()) == ["x2", "x7", "x11"]
    grid = GridSearchCV(make_pipeline(BestSubset(), Ridge()), {"bestsubset__size": [1, 3]})
    assert grid.fit(X, y).best_params_ == {"bestsubset__size": 3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 3}, "size is 3, but X has only 2"),
        ({"size": "best"}, "'auto'"),
        ({"size": 0}, "size"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        BestSubset(**options).fit(BASE_X, BASE_Y)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    "model",
    [
        BestSubset(),
        BestSubset(5, ridge=50.0, fit_intercept=False, include=[9]),
        BestSubset(cv=ShuffleSplit(10, test_size=0.4, random_state=0), max_size=4),
    ],
    ids=repr,
)
def test_tall_data_is_reduced_with_the_same_answer(rng, monkeypatch, model, storage):
    X, weights = rng.standard_normal((3000, 12)), rng.integers(0, 3, 3000)
    y = X[:, :3] @ [1, -1, 0.5] + rng.standard_normal(3000) + 1e3
    X[:, 0] += 1e6
    X[:, 5] = np.where(y > 1e3, 0.3, 0.1 + 0.2)  # Constant, but for rounding.
    whole = clone(model).fit(storage(X), y, weights)
    monkeypatch.setattr(subset_task, "_LEAST_REDUCED", 0)
    monkeypatch.setattr(subset_task, "summarise", summarise := Mock(wraps=subset_task.summarise))
    reduced = clone(model).fit(storage(X), y, weights)
    assert summarise.called and reduced.certificate_.claim == whole.certificate_.claim == "global"
    np.testing.assert_allclose(reduced.predict(X), whole.predict(X), 1e-9)
    np.testing.assert_allclose(reduced.cv_errors_, whole.cv_errors_, 1e-8)
    np.testing.assert_allclose(reduced.rss_path_, whole.rss_path_, 1e-8)
