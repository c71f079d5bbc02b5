"""The logistic, Poisson and Huber paths, and `ProximalNewton`."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import PoissonRegressor

import thalweg as tw
from thalweg.functions import L1, Huber, LeastSquares, Logistic, Poisson, SquaredL2
from thalweg.methods.glm import steps
from thalweg.models import lasso_path
from thalweg.sets import NonNegative

LOSSES = ["logistic", "poisson", "huber"]
ALPHAS = [0.1, 0.03, 0.01]


def data(rng, loss, n=40, p=8):
    X = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    signal = 0.5 + X[:, 0] - X[:, 1]
    if loss == "logistic":
        return X, 1.0 * (rng.random(n) < expit(signal))
    return X, rng.poisson(np.exp(signal)) if loss == "poisson" else signal + rng.standard_t(2, n)


def values_and_slopes(loss, y, scores):
    if loss == "logistic":
        return np.logaddexp(0, scores) - y * scores, expit(scores) - y
    if loss == "poisson":
        return np.exp(scores) - y * scores, np.exp(scores) - y
    slopes = np.clip(scores - y, -1, 1)
    return slopes * (scores - y - slopes / 2), slopes


def objective(loss, X, y, coef, intercept, l1, l2=0.0):
    values, _ = values_and_slopes(loss, y, X @ coef + intercept)
    return values.mean() + np.sum(l1 * np.abs(coef) + l2 * coef**2 / 2)


def least_objective(loss, X, y, l1, l2, positive, fit_intercept):
    """By SciPy, on the positive and negative parts of the coefficients."""
    p = X.shape[1]

    def split(z):
        coef = z[:p] - z[p:-1]
        values, slopes = values_and_slopes(loss, y, X @ coef + z[-1])
        gradient = X.T @ slopes / len(y) + l2 * coef
        value = values.mean() + l1 @ (z[:p] + z[p:-1]) + l2 @ coef**2 / 2
        return value, np.r_[l1 + gradient, l1 - gradient, slopes.mean()]

    bounds = [(0, None)] * p + [(0, 0 if positive else None)] * p
    bounds.append((None, None) if fit_intercept else (0, 0))
    options = {"ftol": 0, "gtol": 1e-11}
    start = np.zeros(2 * p + 1)
    return optimize.minimize(split, start, jac=True, bounds=bounds, options=options).fun


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("l1_ratio", "positive"), [(1, False), (0.5, False), (1, True)])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("tol", [1e-8, 0.3])
def test_gaps_bound_the_distance_to_scipys_optimum(
    rng, loss, l1_ratio, positive, fit_intercept, tol
):
    X, y = data(rng, loss)
    factors = np.r_[1, 0, 0, rng.uniform(0.5, 2, 5)]
    settings = {"l1_ratio": l1_ratio, "positive": positive, "fit_intercept": fit_intercept}
    path = lasso_path(X, y, ALPHAS, loss=loss, penalty_weights=factors, tol=tol, **settings)
    for alpha, coef, intercept, gap in zip(
        ALPHAS, path.coefs, path.intercepts, path.gaps, strict=True
    ):
        l1, l2 = alpha * l1_ratio * factors, alpha * (1 - l1_ratio) * factors
        least = least_objective(loss, X, y, l1, l2, positive, fit_intercept)
        assert -1e-9 <= objective(loss, X, y, coef, intercept, l1, l2) - least <= gap + 1e-12
        assert gap <= 10 * tol
    assert not positive or path.coefs.min() >= 0


@pytest.mark.parametrize("loss", LOSSES)
def test_wide_path_starts_empty_and_meets_the_optimality_conditions(rng, loss):
    X, y = data(rng, loss, 30, 200)
    path = lasso_path(X, y, loss=loss)
    assert len(path.alphas) == 100
    assert not path.coefs[0].any()
    assert lasso_path(X, y, [0.999 * path.alphas[0]], loss=loss).coefs.any()
    _, slopes = values_and_slopes(loss, y, path.coefs @ X.T + path.intercepts[:, None])
    pulls = -slopes @ X / len(y) / path.alphas[:, None]
    assert np.abs(pulls).max() <= 1 + 1e-6
    np.testing.assert_allclose(pulls[path.coefs != 0], np.sign(path.coefs[path.coefs != 0]), 1e-6)
    np.testing.assert_allclose(slopes.mean(axis=1), 0, atol=1e-7)


@pytest.mark.parametrize("loss", LOSSES)
def test_weights_are_repeated_rows_in_any_storage(rng, loss):
    X, y = data(rng, loss)
    X[:, 2:] *= rng.random((40, 6)) < 0.4
    weights = rng.integers(0, 4, len(y))
    repeated = lasso_path(X.repeat(weights, axis=0), y.repeat(weights), loss=loss)
    weighted = lasso_path(sparse.coo_array(X), y, loss=loss, sample_weight=weights)
    for name in ("alphas", "coefs", "intercepts"):
        np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name), 1e-5, 1e-6)


@pytest.mark.parametrize("loss", LOSSES)
def test_units_do_not_matter_when_the_penalties_follow_them(rng, loss):
    X, y = data(rng, loss)
    units = np.array([1e-12, 1e12, *np.ones(6)])
    scaled = lasso_path(X * units, y, ALPHAS, loss=loss, penalty_weights=units)
    np.testing.assert_allclose(
        scaled.coefs * units, lasso_path(X, y, ALPHAS, loss=loss).coefs, atol=1e-6
    )
    assert lasso_path(X * units, y, ALPHAS, loss=loss).gaps.max() < 1e-7


@pytest.mark.parametrize("loss", LOSSES)
def test_coordinate_descent_takes_over_large_working_sets(rng, loss, monkeypatch):
    X, y = data(rng, loss)
    exact = lasso_path(X, y, ALPHAS, loss=loss)
    monkeypatch.setattr(steps, "ExactModel", steps.DescentModel)
    np.testing.assert_allclose(lasso_path(X, y, ALPHAS, loss=loss).coefs, exact.coefs, atol=1e-6)


def test_poisson_ridge_and_no_penalty_agree_with_scikit_learn(rng):
    X, y = data(rng, "poisson")
    path = lasso_path(X, y, [0.5, 0], loss="poisson", l1_ratio=0)
    for alpha, coef in zip(path.alphas, path.coefs, strict=True):
        peer = PoissonRegressor(alpha=alpha, solver="newton-cholesky", tol=1e-10).fit(X, y)
        np.testing.assert_allclose(coef, peer.coef_, atol=1e-7)


def test_huber_is_squared_for_a_large_delta_and_ignores_an_offset(rng):
    X, y = data(rng, "huber")
    squared = lasso_path(X, y, ALPHAS)
    np.testing.assert_allclose(
        lasso_path(X, y, ALPHAS, loss="huber", delta=1e3).coefs, squared.coefs, atol=1e-8
    )
    near, far = (lasso_path(X, y + offset, ALPHAS, loss="huber") for offset in (0, 1e9))
    np.testing.assert_allclose(far.coefs, near.coefs, atol=1e-5)
    assert not lasso_path(X, np.full(40, 7), loss="huber").coefs.any()


def test_any_two_labels_will_do(rng):
    X, y = data(rng, "logistic")
    expected = lasso_path(X, y, ALPHAS, loss="logistic").coefs
    for labels in (2 * y - 1, y > 0, 3 + 4 * y, np.where(y, "yes", "no").astype(object)):
        np.testing.assert_array_equal(
            lasso_path(X, labels, ALPHAS, loss="logistic").coefs, expected
        )


def test_a_model_that_misses_its_gap_is_warned_of(rng, monkeypatch):
    X, y = data(rng, "logistic")
    monkeypatch.setattr(steps.ExactModel, "minimise", lambda self, fit, *_: fit[:2])
    with pytest.warns(ConvergenceWarning, match="duality gap is .* tolerance is"):
        lasso_path(X, y, ALPHAS, loss="logistic")


@pytest.mark.parametrize(
    ("y", "settings", "message"),
    [
        ([1, 1, 1], {"loss": "logistic"}, "only one class"),
        ([1, 0, 1], {"loss": "logistic", "sample_weight": [1, 0, 1]}, "only one class"),
        ([0, 1, 2], {"loss": "logistic"}, "two classes, but y has 3"),
        ([0, 1, np.nan], {"loss": "logistic"}, "y contains NaN at index 2"),
        (["a", None, "b"], {"loss": "logistic"}, "missing"),
        ([0, 1], {"loss": "logistic"}, "X has 3 rows"),
        ([0, -2, 1], {"loss": "poisson"}, "non-negative counts, but is -2 at row 1"),
        ([0, 0, 0], {"loss": "poisson"}, "every count"),
        ([0, 1, 2], {"loss": "huber", "delta": 0}, "delta must be positive"),
        (
            [0, 1, 2],
            {"loss": "huber", "sample_weight": [1, -1, 1]},
            "sample_weight must be non-neg",
        ),
    ],
)
def test_bad_input_names_the_cause(y, settings, message):
    with pytest.raises(ValueError, match=message):
        lasso_path(np.eye(3), y, **settings)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("l1_ratio", "positive"), [(1, False), (0.5, True)])
def test_minimize_reaches_the_same_solution(rng, loss, l1_ratio, positive):
    X, y = data(rng, loss, 30, 50)
    term = (
        Huber().compose(X, -y)
        if loss == "huber"
        else {"logistic": Logistic, "poisson": Poisson}[loss](X, y)
    )
    total = (1 / 30) * term + 0.05 * l1_ratio * L1() + 0.05 * (1 - l1_ratio) * SquaredL2()
    result = tw.minimize(total, np.full(50, 0.1), subject_to=NonNegative() if positive else None)
    assert (result.method, result.certificate.claim) == ("proximal_newton", "global")
    path = lasso_path(
        X, y, [0.05], loss=loss, l1_ratio=l1_ratio, positive=positive, fit_intercept=False
    )
    np.testing.assert_allclose(result.x, path.coefs[0], atol=1e-4)


def test_proximal_newton_takes_least_squares():
    result = tw.minimize(LeastSquares(np.eye(2), [3, -2]) + 1.5 * L1(), method="proximal_newton")
    assert result.success
    np.testing.assert_allclose(result.x, [1.5, -0.5])
