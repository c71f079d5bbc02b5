"""`SparseLogisticRegression`, `MCPRegressor`, `SCADRegressor` and `GroupLasso`."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import thalweg as tw
from thalweg.estimators import (
    GroupLasso,
    Lasso,
    MCPRegressor,
    SCADRegressor,
    SparseLogisticRegression,
    path_model,
)
from thalweg.functions import MCP, SCAD, GroupL2, LeastSquares
from thalweg.methods.glm import steps
from thalweg.models.path import alpha_grid
from thalweg.sets import NonNegative

REGRESSORS = [MCPRegressor, SCADRegressor, GroupLasso]
KINDS = [*REGRESSORS, SparseLogisticRegression]
GROUPS = [[0, 5], [1, 2, 7], [3], [4, 6]]
BASE_X, BASE_Y = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]]), np.array([6.0, 4, 0, -2])


def data(rng, kind=MCPRegressor, n=50, p=8, n_classes=2):
    X = rng.standard_normal((n, p)) + 0.7 * rng.standard_normal((n, 1))
    y = 1 + 2 * X[:, 0] - 1.5 * X[:, 1] + 0.5 * rng.standard_normal(n)
    if kind is SparseLogisticRegression:
        y = (y + rng.standard_normal(n)).argsort().argsort() * n_classes // n
    return X, y


def scores(model, X):
    return model.decision_function(X) if is_classifier(model) else model.predict(X)


@pytest.fixture
def short_grid(monkeypatch):
    monkeypatch.setattr(path_model, "alpha_grid", lambda largest: alpha_grid(largest, 4))


@pytest.mark.usefixtures("short_grid")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_scikit_learn_checks(kind):
    check_estimator(kind())


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_logistic_agrees_with_scikit_learn(rng, n_classes, l1_ratio):
    X, y = data(rng, SparseLogisticRegression, n_classes=n_classes)
    ours = SparseLogisticRegression(0.02, l1_ratio=l1_ratio).fit(X, y)
    peer = LogisticRegression(C=1, l1_ratio=l1_ratio, solver="saga", tol=1e-11, max_iter=10**5)
    np.testing.assert_allclose(ours.coef_, peer.fit(X, y).coef_, atol=1e-6)
    np.testing.assert_allclose(ours.predict_proba(X), peer.predict_proba(X), atol=1e-6)
    assert ours.certificate_.claim == "global"


def test_multinomial_bound_holds_at_a_rough_fit_and_descent_agrees(rng, monkeypatch):
    X, y = data(rng, SparseLogisticRegression, n_classes=4)
    model = SparseLogisticRegression(0.02, penalty_weights=[1, 0, *np.ones(6)])
    exact, rough = clone(model).fit(X, y), clone(model).set_params(tol=0.3).fit(X, y)
    assert 0 < rough.certificate_.lower_bound <= exact.certificate_.lower_bound + 1e-8
    monkeypatch.setattr(steps, "ExactModel", steps.DescentModel)
    np.testing.assert_allclose(model.fit(X, y).predict_proba(X), exact.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize(
    "settings", [{}, {"alpha": 1e-9}, {"alpha": 0}, {"penalty_weights": [0, 1]}]
)
@pytest.mark.parametrize("n_classes", [2, 3])
def test_separable_classes_give_a_finite_fit(rng, settings, n_classes):
    y = np.arange(30) % n_classes
    X = np.column_stack([y + 0.3 * rng.random(30), rng.standard_normal(30)])
    model = SparseLogisticRegression(**settings).fit(X, y)
    assert np.isfinite(model.coef_).all()
    assert (model.score(X, y), model.certificate_.claim) == (1, "global")


@pytest.mark.usefixtures("short_grid")
def test_a_class_may_be_missing_from_a_fold(rng):
    X, y = data(rng, SparseLogisticRegression)
    y[0] = 2
    model = SparseLogisticRegression(cv=KFold(3)).fit(X, np.array(["a", "b", "c"])[y])
    assert np.isfinite(model.cv_errors_).all()
    assert model.coef_.shape == (3, 8)


@pytest.mark.parametrize(("kind", "penalty"), [(MCPRegressor, MCP), (SCADRegressor, SCAD)])
def test_concave_fit_is_the_prox_for_orthogonal_columns(kind, penalty):
    for alpha in (0.2, 0.4, 0.9, 2, 4):
        for scale in (1, 0.3):  # At 0.3 the problem in one coefficient is not convex.
            model = kind(alpha).fit(scale * BASE_X, BASE_Y)
            expected = penalty(alpha, model.gamma).prox(np.array([3, 1]) / scale, scale**-2)
            np.testing.assert_allclose([*model.coef_, model.intercept_], [*expected, 2], atol=1e-12)


@pytest.mark.parametrize(("kind", "penalty"), [(MCPRegressor, MCP), (SCADRegressor, SCAD)])
def test_concave_fit_is_stationary_and_below_plain_descent(rng, kind, penalty):
    X, y = data(rng, n=30, p=100)
    model = kind(0.05, fit_intercept=False).fit(X, y)
    assert (model.certificate_.claim, model.certificate_.lower_bound) == ("stationary", -np.inf)
    total = (1 / 30) * LeastSquares(X, y) + penalty(0.05, model.gamma)
    assert tw.certify(total, model.coef_, tol=1e-6).claim != "none"
    assert total(model.coef_) < tw.minimize(total, max_iter=300).fun


@pytest.mark.parametrize(("kind", "penalty"), [(MCPRegressor, MCP), (SCADRegressor, SCAD)])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_no_refit_after_one_exchange_of_columns_is_lower(rng, kind, penalty, storage):
    for _ in range(5):
        X = 0.4 * rng.standard_normal((30, 15)) + rng.standard_normal((30, 1))
        y = X[:, :4] @ [3, -3, 2, -2] + rng.standard_normal(30)
        model = kind(0.1, 1.5, fit_intercept=False).fit(storage(X), y)
        total = (1 / 30) * LeastSquares(X, y) + penalty(0.1, 1.5)
        support = set(model.coef_.nonzero()[0])
        for dropped, added in product([*support, None], range(15)):
            columns, coef = list(support - {dropped} | {added}), np.zeros(15)
            coef[columns] = np.linalg.lstsq(X[:, columns], y)[0]
            assert total(model.coef_) <= total(coef) + 1e-6


@pytest.mark.parametrize("kind", [MCPRegressor, SCADRegressor])
def test_large_coefficients_are_not_shrunk(rng, kind):
    X, y = data(rng, n=100, p=300)
    model = kind(0.25).fit(X, y)
    oracle = np.linalg.lstsq(np.column_stack([X[:, :2], np.ones(100)]), y)[0]
    np.testing.assert_allclose(model.coef_, np.r_[oracle[:2], np.zeros(298)], atol=1e-8)


@pytest.mark.parametrize("positive", [False, True])
def test_group_lasso_agrees_with_minimize(rng, positive):
    X, y = data(rng)
    model = GroupLasso(GROUPS, 0.3, fit_intercept=False, positive=positive).fit(X, y)
    total = (1 / 50) * LeastSquares(X, y) + 0.3 * GroupL2(GROUPS)
    result = tw.minimize(total, subject_to=NonNegative() if positive else None)
    np.testing.assert_allclose(model.coef_, result.x, atol=1e-4)
    assert result.fun * (1 - 1e-7) <= model.certificate_.lower_bound <= result.fun + 1e-12
    assert 0 < np.count_nonzero(model.coef_) < 8


def test_single_columns_as_groups_give_the_lasso(rng):
    X, y = data(rng, n=20, p=60)
    settings = {"alpha": 0.01, "penalty_weights": np.arange(60) / 30}
    expected = Lasso(**settings).fit(X, y).coef_
    np.testing.assert_allclose(GroupLasso(**settings).fit(X, y).coef_, expected, atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_cross_validation_matches_separate_fits(rng, kind):
    X, y = data(rng, kind)
    splits = list(GroupKFold(3).split(X, groups=np.arange(50) % 7))
    model = kind(cv=GroupKFold(3)).fit(X, y, groups=np.arange(50) % 7)
    means = model.cv_errors_.mean(axis=1)
    best = np.argmax(means <= means.min() * (1 + 1e-12))  # The first of a plateau.
    assert model.alpha_ == model.alphas_[best]
    scoring = "neg_log_loss" if is_classifier(model) else "neg_mean_squared_error"
    separate = cross_val_score(kind(alpha=model.alpha_), X, y, cv=splits, scoring=scoring)
    np.testing.assert_allclose(model.cv_errors_[best], -separate, rtol=1e-3)
    assert not kind(alpha=model.alphas_[0]).fit(X, y).coef_.any()
    assert kind(cv=splits, one_standard_error=True).fit(X, y).alpha_ > model.alpha_


@pytest.mark.parametrize("kind", KINDS)
def test_weights_are_repeated_rows(rng, kind):
    X, y = data(rng, kind, 30, 40)
    weights, folds = rng.integers(0, 4, 30), np.arange(30) % 2

    def splits(labels):
        return [(np.flatnonzero(labels != k), np.flatnonzero(labels == k)) for k in (0, 1)]

    weighted = kind(cv=splits(folds)).fit(X, y, weights)
    repeated = kind(cv=splits(folds.repeat(weights))).fit(X.repeat(weights, 0), y.repeat(weights))
    for name in ("alphas_", "alpha_", "coef_", "intercept_"):
        np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name), 1e-6, 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_storage_does_not_matter(rng, kind):
    X, y = data(rng, kind)
    X = (X * (rng.random(X.shape) < 0.6) + 9 * (np.arange(8) == 0)).astype(np.float32).astype(float)
    X.flags.writeable = False
    expected = kind(alpha=0.03).fit(X, y).coef_
    dense = [
        np.asfortranarray(X),
        X.repeat(2, axis=1)[:, ::2],
        X.astype(np.float32),
        pd.DataFrame(X),
    ]
    for stored in [*dense, *(sparse.coo_array(X).asformat(name) for name in ("csc", "csr", "lil"))]:
        np.testing.assert_allclose(kind(alpha=0.03).fit(stored, y).coef_, expected, atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_units(rng, kind):
    X, y = data(rng, kind)
    plain = kind(alpha=0.05).fit(X, y)
    mixed = kind(alpha=0.05).fit(X * [1e12, 1, 1e-12, 1, 1, 1, 1, 1], y)
    assert mixed.certificate_.claim != "none"
    assert mixed.score(X * [1e12, 1, 1e-12, 1, 1, 1, 1, 1], y) > plain.score(X, y) - 0.1
    np.testing.assert_allclose(kind(alpha=0.05).fit(X + 1e6, y).coef_, plain.coef_, atol=1e-6)
    for unit in (1e-9, 1e9):
        model = kind(alpha=0.05 * unit)
        coef = (
            model.fit(X * unit, y).coef_ * unit
            if is_classifier(model)
            else model.fit(X, y * unit).coef_ / unit
        )
        np.testing.assert_allclose(coef, plain.coef_, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_degenerate_columns_change_no_prediction(rng, kind):
    X, y = data(rng, kind)
    expected = scores(kind(alpha=0.1).fit(X, y), X)
    for column in (np.zeros(50), np.full(50, 5), X[:, 0]):
        wider = np.column_stack([X, column])
        np.testing.assert_allclose(
            scores(kind(alpha=0.1).fit(wider, y), wider), expected, atol=1e-6
        )


@pytest.mark.parametrize("kind", REGRESSORS)
def test_constant_target_and_no_penalty(kind):
    model = kind(cv=2).fit(BASE_X, np.full(4, 7))
    assert ([*model.coef_], model.intercept_) == ([0, 0], 7)
    np.testing.assert_allclose(kind(alpha=0).fit(BASE_X, BASE_Y).coef_, [3, 1])


@pytest.mark.parametrize("kind", KINDS)
def test_zero_penalty_frees_a_column_and_positive_bounds_all(rng, kind):
    X, y = data(rng, kind)
    model = kind(alpha=100, penalty_weights=np.arange(8) != 1).fit(X, y)
    assert np.flatnonzero(model.coef_).tolist() == [1]
    assert model.set_params(alpha=0.01, positive=True).fit(X, y).coef_.min() == 0


@pytest.mark.usefixtures("short_grid")
@pytest.mark.parametrize("kind", KINDS)
def test_scikit_learn_tools_and_model_files(rng, kind, tmp_path):
    X, y = data(rng, kind)
    frame = pd.DataFrame(X, columns=list("abcdefgh"))
    grid = {f"{kind.__name__.lower()}__alpha": [10, 0.05]}
    search = GridSearchCV(make_pipeline(StandardScaler(), kind()), grid, cv=2).fit(frame, y)
    assert search.best_index_ == 1
    assert {"a", "b"} <= set(
        SelectFromModel(kind(alpha=0.05)).fit(frame, y).get_feature_names_out()
    )
    model = (GroupLasso(GROUPS) if kind is GroupLasso else kind()).fit(frame, y)
    tw.io.save(model, tmp_path / "model")
    loaded = tw.io.load(tmp_path / "model")
    np.testing.assert_array_equal(scores(loaded, frame), scores(model, frame))
    assert loaded.certificate_.value == model.certificate_.value


@pytest.mark.parametrize("kind", [GroupLasso, SparseLogisticRegression])
def test_an_uncertified_fit_warns(rng, kind):
    with pytest.warns(ConvergenceWarning, match="duality gap is .* tolerance is"):
        model = kind(alpha=1e-3, max_iter=1).fit(*data(rng, kind, p=100))
    assert model.certificate_.claim == "none"


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (SparseLogisticRegression(0.1), [1, 1, 1, 1], "only one class"),
        (SparseLogisticRegression(l1_ratio=0), [0, 1, 0, 1], "l1_ratio=0"),
        (MCPRegressor("auto"), BASE_Y, "alpha must be a non-negative number or 'cv'"),
        (MCPRegressor(-1), BASE_Y, "alpha must be non-negative"),
        (MCPRegressor(1, gamma=0), BASE_Y, "gamma must be above 0"),
        (SCADRegressor(1, gamma=1), BASE_Y, "gamma must be above 1"),
        (SCADRegressor(1, penalty_weights=[1, -1]), BASE_Y, "penalty_weights must be non-negative"),
        (GroupLasso([[0, 2], [1]], 1), BASE_Y, "groups hold index 2"),
        (GroupLasso([[0]], 1), BASE_Y, "index 1 is in none"),
        (GroupLasso([[0, 1], [1]], 1), BASE_Y, "groups overlap"),
        (GroupLasso([[0, 1]], 1, penalty_weights=[1, 1]), BASE_Y, "1 groups, but penalty_weights"),
    ],
)
def test_bad_input_names_the_cause(model, y, message):
    with pytest.raises(ValueError, match=message):
        model.fit(BASE_X, y)


def test_a_missing_label_is_named():
    with pytest.raises(ValueError, match="has missing ones"):
        SparseLogisticRegression(0.1).fit(np.eye(6), ["a", "b", None] * 2)
