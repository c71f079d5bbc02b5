import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from tests.models.lasso_cases import BASE_X, BASE_Y, objective, regression, storages
from thalweg import estimators
from thalweg.estimators import ElasticNet, ElasticNetCV, Lasso, LassoCV

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


@parametrize_with_checks([Lasso(), ElasticNet(), LassoCV(), ElasticNetCV()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "LassoCV", "ElasticNetCV"])
def test_takes_every_argument_of_scikit_learn(name):
    theirs = set(getattr(linear_model, name)().get_params()) - {"n_alphas"}
    assert theirs <= set(getattr(estimators, name)().get_params())


@pytest.mark.parametrize("storage", storages)
def test_base_data_in_every_storage(storage):
    model = Lasso(0.5).fit(storages[storage](BASE_X), BASE_Y)
    np.testing.assert_allclose([*model.coef_, model.intercept_], [2.5, 0.5, 2.0])
    assert model.certificate_.claim == "global"


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.4])
def test_agrees_with_scikit_learn(rng, l1_ratio, fit_intercept, positive):
    X, y = regression(rng, 40, 60)
    weights = rng.uniform(0.2, 3, 40)
    settings = {"l1_ratio": l1_ratio, "fit_intercept": fit_intercept, "positive": positive}
    ours = ElasticNet(0.1, **settings).fit(X, y, weights)
    theirs = linear_model.ElasticNet(0.1, tol=1e-13, max_iter=10**5, **settings).fit(X, y, weights)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-7)


@pytest.mark.parametrize("n_targets", [1, 3])
def test_several_targets_have_the_shapes_of_scikit_learn(rng, n_targets):
    X, Y = rng.standard_normal((30, 8)), rng.standard_normal((30, n_targets))
    ours, theirs = Lasso(0.05).fit(X, Y), linear_model.Lasso(0.05, tol=1e-13).fit(X, Y)
    for name in ("coef_", "intercept_", "n_iter_", "dual_gap_", "sparse_coef_"):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-9, strict=True)
    assert ours.certificate_.witness.shape == Y.shape


def test_the_witness_proves_the_lower_bound(rng):
    X, y = regression(rng, 30, 50)
    certificate = Lasso(0.1).fit(X, y).certificate_
    dual = certificate.witness
    assert abs(dual.sum()) < 1e-14 and np.abs(X.T @ dual).max() <= 0.1 * (1 + 1e-12)
    assert certificate.lower_bound == pytest.approx(dual @ y - 15 * dual @ dual, rel=1e-12)


@pytest.mark.parametrize("free", [0, 3])
def test_an_unfinished_fit_warns_and_its_bound_is_true(rng, free):
    X, y = regression(rng, 50, 80)
    penalty_weights = np.r_[np.zeros(free), np.ones(80 - free)]
    best = Lasso(0.01, penalty_weights=penalty_weights).fit(X, y)
    with pytest.warns(ConvergenceWarning, match=r"gap is \d.*tolerance is \d"):
        early = Lasso(0.01, max_iter=2, penalty_weights=penalty_weights).fit(X, y)
    least = objective(X, y, best.coef_, best.intercept_, 0.01, penalty_weights=penalty_weights)
    assert early.certificate_.claim == "none"
    assert early.certificate_.lower_bound <= least
    assert early.n_iter_ == 2


@pytest.mark.parametrize("convert", [np.asarray, sparse.csc_array])
def test_a_warm_start_gives_the_same_answer_sooner(rng, convert):
    X, y = regression(rng, 60, 300)
    model = Lasso(0.021, warm_start=True).fit(convert(X), y)
    model.set_params(alpha=0.02).fit(convert(X), y)
    cold = Lasso(0.02).fit(X, y)
    np.testing.assert_allclose(model.coef_, cold.coef_, atol=1e-10)
    assert model.n_iter_ < cold.n_iter_


def test_a_warm_start_survives_other_data(rng):
    X, y = regression(rng, 30, 10)
    model = Lasso(0.01, warm_start=True).fit(X, y)
    X[:, 1], X[:, 2] = X[:, 0], 5.0
    np.testing.assert_allclose(model.fit(X, y).predict(X), Lasso(0.01).fit(X, y).predict(X))


@pytest.mark.parametrize("shape", [(40, 6), (10, 30)])
def test_no_penalty_gives_least_squares(rng, shape):
    X, y = regression(rng, *shape)
    expected = linear_model.LinearRegression().fit(X, y).predict(X)
    np.testing.assert_allclose(Lasso(0).fit(X, y).predict(X), expected, atol=1e-9)


def test_no_l1_share_gives_ridge_regression(rng):
    X, y = regression(rng, 20, 30)
    expected = linear_model.Ridge(20 * 0.3).fit(X, y).coef_
    np.testing.assert_allclose(ElasticNet(0.3, l1_ratio=0).fit(X, y).coef_, expected, atol=1e-10)


@pytest.mark.parametrize(
    "model", [Lasso(0.1), ElasticNet(0.1), LassoCV(), ElasticNetCV()], ids=repr
)
@pytest.mark.parametrize("unit", [1e-12, 1e6, 1e9, 1e12])
def test_a_column_in_extreme_units_is_certified(rng, model, unit):
    X, y = regression(rng, 40, 8)
    X[:, 0] *= unit
    assert model.fit(X, y).certificate_.claim == "global"


def test_works_in_a_pipeline_a_search_and_a_selector(rng):
    X = pd.DataFrame(rng.standard_normal((60, 4)), columns=list("abcd"))
    y = 3 * X["b"] - 2 * X["d"]
    search = GridSearchCV(make_pipeline(StandardScaler(), Lasso()), {"lasso__alpha": [0.01, 5]})
    assert search.fit(X, y).best_params_ == {"lasso__alpha": 0.01}
    assert list(SelectFromModel(Lasso(0.1)).fit(X, y).get_feature_names_out()) == ["b", "d"]
    assert list(Lasso().fit(X, y).feature_names_in_) == list("abcd")


@pytest.mark.parametrize(
    "settings",
    [
        {"alpha": -1},
        {"l1_ratio": 2},
        {"tol": -1},
        {"max_iter": 0},
        {"selection": "best"},
        {"fit_intercept": "no"},
        {"penalty_weights": [1, 2, 3]},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        ElasticNet(**settings).fit(BASE_X, BASE_Y)


def test_a_missing_value_is_located():
    X = BASE_X.copy()
    X[2, 1] = np.nan
    with pytest.raises(ValueError, match="X contains NaN at row 2, column 1"):
        Lasso().fit(X, BASE_Y)
