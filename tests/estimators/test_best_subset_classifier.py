from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.utils.estimator_checks import parametrize_with_checks

from thalweg.estimators import BestSubsetClassifier
from thalweg.methods.subsets import logistic_search


def labelled(rng, n_classes=2, n=120, p=7):
    X = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    scores = X[:, :3] @ rng.standard_normal((3, n_classes)) + rng.gumbel(size=(n, n_classes))
    return X, scores.argmax(axis=1)


def reference(X, y, ridge):
    """scikit-learn's fit on all the columns, and its objective."""
    model = LogisticRegression(C=1 / ridge if ridge else 1e12, solver="newton-cholesky", tol=1e-10)
    loss = log_loss(y, model.fit(X, y).predict_proba(X), normalize=False)
    return model, loss + ridge * np.sum(model.coef_**2) / 2


@parametrize_with_checks([BestSubsetClassifier(max_size=2, cv=2)])
def test_scikit_learn_contract(estimator, check):
    check(estimator)


@pytest.mark.parametrize(("n_classes", "ridge"), [(2, 0.0), (2, 3.0), (3, 0.5)])
def test_proofs_agree_with_brute_force(rng, n_classes, ridge):
    X, y = labelled(rng, n_classes)
    model = BestSubsetClassifier(3, ridge=ridge, exact=True).fit(X, y)
    best = min(reference(X[:, subset], y, ridge)[1] for subset in combinations(range(7), 3))
    assert model.certificate_.claim == "global"
    assert model.certificate_.lower_bound <= model.loss_ == pytest.approx(best, rel=1e-6)
    twin, _ = reference(model.transform(X), y, ridge)
    np.testing.assert_allclose(model.coef_[:, model.support_], twin.coef_, atol=1e-5)
    np.testing.assert_allclose(
        model.predict_proba(X), twin.predict_proba(model.transform(X)), atol=1e-5
    )


@pytest.mark.parametrize("exact", [False, True])
def test_the_checks_find_what_a_poor_search_misses(rng, monkeypatch, exact):
    X, y = labelled(rng)
    expected = BestSubsetClassifier(2, exact=True).fit(X, y).loss_
    monkeypatch.setattr(
        logistic_search, "largest", lambda gains, count: np.flatnonzero(gains > -np.inf)[-1:]
    )
    if exact:
        monkeypatch.setattr(logistic_search, "_CHECK_WORK", 0)
    model = BestSubsetClassifier(2, exact=exact).fit(X, y)
    assert model.certificate_.claim == ("global" if exact else "swap_optimal")
    assert model.loss_ == pytest.approx(expected)


def test_swaps_that_were_not_tried_are_not_claimed(rng, monkeypatch):
    monkeypatch.setattr(logistic_search, "_CHECK_WORK", 0)
    model = BestSubsetClassifier(3, exact=True).fit(*labelled(rng), progress=lambda progress: True)
    assert model.certificate_.claim == "stationary"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1, 3, "auto"])
def test_separable_classes_get_finite_coefficients(rng, size):
    X = rng.standard_normal((40, 6))
    y = np.where(X[:, 4] > 0.2, "spam", "ham")
    model = BestSubsetClassifier(size, cv=3).fit(X, y)
    assert model.support_[4]
    assert np.isfinite(model.coef_).all()
    assert list(model.predict(X)) == list(y)


def test_units_storage_weights_and_useless_columns_do_not_matter(rng):
    X, y = labelled(rng)
    weights, units = rng.integers(0, 3, len(y)), 1e12 ** np.array([1.0, -1, 0, 1, -1, 0, 1])
    plain = BestSubsetClassifier(3).fit(X.repeat(weights, axis=0), y.repeat(weights))
    awkward = sparse.csr_array(np.column_stack([X * units, X[:, 0], np.full(len(y), 5.0)]))
    model = BestSubsetClassifier(3).fit(awkward, y, weights)
    np.testing.assert_allclose(model.predict_proba(awkward), plain.predict_proba(X), atol=1e-5)
    assert model.certificate_.claim == "global"


def test_included_columns_stay_and_one_class_is_refused(rng):
    X, y = labelled(rng)
    model = BestSubsetClassifier(include=[6], max_size=4, cv=3).fit(X, y)
    assert model.support_[6]
    assert model.cv_errors_.shape == (4, 3)
    with pytest.raises(ValueError, match="only one class"):
        BestSubsetClassifier(2).fit(X, y, sample_weight=y == 1)
