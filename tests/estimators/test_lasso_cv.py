import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, ShuffleSplit

from tests.models.lasso_cases import BASE_X, regression
from thalweg.estimators import ElasticNetCV, Lasso, LassoCV

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
TIGHT = {"tol": 1e-13, "max_iter": 10**5}


def assert_same_choice(ours, theirs, atol=1e-6):
    for name in ("alphas_", "mse_path_", "alpha_", "coef_", "intercept_"):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
        np.testing.assert_allclose(
            getattr(ours, name), getattr(theirs, name), atol=atol, err_msg=name
        )


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(40, 60), (80, 10)])
@pytest.mark.parametrize(
    "settings",
    [
        {"alphas": 15, "eps": 0.02},
        {"alphas": [0.1, 1.0, 0.3], "cv": ShuffleSplit(3, test_size=0.3, random_state=0)},
        {"alphas": 15, "eps": 0.02, "positive": True, "fit_intercept": False},
    ],
)
def test_lasso_agrees_with_scikit_learn(rng, convert, shape, settings):
    X, y = regression(rng, *shape)
    weights = rng.uniform(0.5, 2, len(y))
    theirs = linear_model.LassoCV(**settings, **TIGHT).fit(X, y, weights)
    assert_same_choice(LassoCV(**settings).fit(convert(X), y, weights), theirs)


@pytest.mark.parametrize("alphas", [8, [0.1, 0.5]])
def test_elastic_net_agrees_with_scikit_learn(rng, alphas):
    X, y = regression(rng, 50, 20)
    settings = {"l1_ratio": [0.2, 0.9, 0.5], "alphas": alphas, "cv": 3}
    ours = ElasticNetCV(**settings).fit(X, y)
    theirs = linear_model.ElasticNetCV(**settings, **TIGHT).fit(X, y)
    assert_same_choice(ours, theirs)
    assert ours.l1_ratio_ == theirs.l1_ratio_


def test_whole_weights_act_as_repeated_rows(rng):
    X, y = regression(rng, 40, 30)
    counts, fold_of = rng.integers(0, 4, 40), np.arange(40) % 4
    weighted = LassoCV(cv=PredefinedSplit(fold_of)).fit(X, y, counts)
    repeated = LassoCV(cv=PredefinedSplit(fold_of.repeat(counts)))
    assert_same_choice(weighted, repeated.fit(X.repeat(counts, axis=0), y.repeat(counts)), 1e-9)


def test_rows_of_weight_zero_are_absent_from_the_folds(rng):
    X, y = regression(rng, 40, 30)
    kept = rng.random(40) < 0.7
    assert_same_choice(LassoCV().fit(X, y, kept), LassoCV().fit(X[kept], y[kept]), 1e-9)


def test_groups_and_generators_of_splits(rng):
    X, y = regression(rng, 30, 10)
    groups = np.arange(30) % 6
    by_groups = LassoCV(cv=GroupKFold(3)).fit(X, y, groups=groups)
    assert_same_choice(by_groups, LassoCV(cv=GroupKFold(3).split(X, y, groups)).fit(X, y), 0)


def test_a_column_that_is_constant_in_a_fold(rng):
    X, y = regression(rng, 20, 5)
    X[:, 4] = np.arange(20) == 0
    settings = {"alphas": [0.1, 0.0], "cv": KFold(4), "penalty_weights": [1, 1, 1, 1, 0]}
    errors = LassoCV(**settings).fit(X, y).mse_path_[:, 0]
    for alpha, error in zip(settings["alphas"], errors, strict=True):
        predicted = Lasso(alpha).fit(X[5:, :4], y[5:]).predict(X[:5, :4])
        assert error == pytest.approx(np.mean((predicted - y[:5]) ** 2))


def test_the_one_standard_error_rule(rng):
    X, y = regression(rng, 60, 40)
    least, simple = LassoCV().fit(X, y), LassoCV(one_standard_error=True).fit(X, y)
    means = least.mse_path_.mean(axis=1)
    limit = means.min() + least.mse_path_[means.argmin()].std(ddof=1) / np.sqrt(5)
    assert simple.alpha_ == least.alphas_[means <= limit].max() > least.alpha_


def test_a_constant_target():
    model = LassoCV(cv=2).fit(BASE_X, np.full(4, 7.0))
    assert not model.coef_.any() and model.intercept_ == 7


def test_unfinished_folds_are_warned_of(rng):
    with pytest.warns(ConvergenceWarning) as caught:
        LassoCV(alphas=[0.001], max_iter=1).fit(*regression(rng, 40, 60))
    assert any("fold" in str(warning.message) for warning in caught)


def test_a_split_beyond_the_rows_is_refused_and_leaves_the_model_unfitted():
    model = LassoCV(cv=[([0, 1, 200], [3])])
    with pytest.raises(ValueError, match="cv gives a split that does not suit"):
        model.fit(np.eye(6), np.arange(6))
    with pytest.raises(NotFittedError):
        model.predict(np.eye(6))


def test_masked_entries_are_not_read_as_data():
    with pytest.raises(ValueError, match="y has a masked entry in row 4"):
        LassoCV().fit(np.eye(6), np.ma.masked_equal([1, 2, 3, 4, -999, 6], -999))
