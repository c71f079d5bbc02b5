"""The term for who rated what."""

import numpy as np
import pytest

from tests.estimators.completion_problems import convex_optimum, low_rank_entries, objective_of
from thalweg.estimators import MatrixCompletion

SHAPE = (400, 40)
EVERY_PAIR = np.argwhere(np.ones(SHAPE))


@pytest.fixture(scope="module")
def two_camps():
    """Each camp of users mostly rates its own half of the items, and they disagree on every one."""
    rng = np.random.default_rng(0)
    camps, halves = rng.choice([-1, 1], SHAPE[0]), np.resize([-1, 1], SHAPE[1])
    truth = np.outer(camps, rng.standard_normal(SHAPE[1]) / 2)
    pairs = np.argwhere(rng.random(SHAPE) < 0.2 + 0.17 * np.outer(camps, halves))
    assert len(np.unique(pairs[:, 0])) == SHAPE[0]
    return truth, pairs, truth[tuple(pairs.T)] + rng.standard_normal(len(pairs))


@pytest.fixture(scope="module")
def tuned(two_camps):
    return MatrixCompletion().fit(*two_camps[1:])


def test_a_telling_pattern_lowers_the_error(two_camps, tuned):
    truth, pairs, values = two_camps
    plain = MatrixCompletion(pattern_alpha=np.inf).fit(pairs, values)
    errors = [np.std(model.predict(EVERY_PAIR) - truth.ravel()) for model in (tuned, plain)]
    assert errors[0] < 0.95 * errors[1]
    assert plain.user_pattern_.shape == (SHAPE[0], 0)
    assert tuned.objective_ == pytest.approx(objective_of(tuned, pairs, values), rel=1e-9)


def test_the_term_does_not_depend_on_units(two_camps, tuned):
    _, pairs, values = two_camps
    scaled = MatrixCompletion().fit(pairs, 1000 * values + 50)
    assert scaled.pattern_alpha_ == tuned.pattern_alpha_ < np.inf
    found = (scaled.predict(EVERY_PAIR) - 50) / 1000
    np.testing.assert_allclose(found, tuned.predict(EVERY_PAIR), atol=1e-4)


def test_recommendations_include_the_term(tuned):
    best = tuned.recommend(3, 5)
    np.testing.assert_allclose(best["score"], tuned.predict([[3, item] for item in best["item"]]))


@pytest.mark.parametrize("settings", [{"rank": 1}, {"alpha": 3.0}, {"biases": False}])
def test_a_given_setting_leaves_the_term_out(two_camps, settings):
    assert MatrixCompletion(**settings).fit(*two_camps[1:]).pattern_alpha_ == np.inf


def test_a_random_pattern_is_left_out(rng):
    _, pairs, values = low_rank_entries(rng, (100, 50))
    model = MatrixCompletion().fit(pairs, values)
    assert np.isfinite(model.search_["pattern_alpha"]).any()
    assert model.pattern_alpha_ == np.inf


def test_a_full_table_has_no_pattern(rng):
    pairs = np.argwhere(np.ones((9, 7)))
    model = MatrixCompletion(alpha=1, pattern_alpha=1).fit(pairs, rng.standard_normal(len(pairs)))
    assert not np.any(model.user_pattern_ @ model.item_pattern_.T)


def test_the_certificate_is_that_of_the_ratings_less_the_term(rng):
    _, pairs, values = low_rank_entries(rng)
    model = MatrixCompletion(alpha=2, count_power=0, biases=False, pattern_alpha=5, tol=1e-7)
    model.fit(pairs, values)
    users, items = np.argsort(model.users_)[pairs[:, 0]], np.argsort(model.items_)[pairs[:, 1]]
    term = np.sum(model.user_pattern_[users] * model.item_pattern_[items], axis=1)
    optimum = convex_optimum(pairs, values - term, 2)
    assert np.std(term) > 0.1
    assert model.certificate_.claim == "global"
    assert model.certificate_.lower_bound <= optimum == pytest.approx(model.objective_, rel=1e-6)
