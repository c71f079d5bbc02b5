import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import rosen, rosen_der, rosen_hess

import thalweg as tw


def certify_power(power, x, given, **settings):
    derivatives = {
        "jac": lambda x: power * x ** (power - 1),
        "hess": lambda x: np.diag(power * (power - 1) * x ** (power - 2)),
    }
    chosen = {name: derivatives[name] for name in given}
    return tw.certify(lambda x: np.sum(x**power), x, **chosen, **settings)


every_source = pytest.mark.parametrize("given", [(), ("jac",), ("jac", "hess")])


@every_source
@pytest.mark.parametrize(
    ("power", "x", "claim"),
    [
        (2, 0.0, "local"),
        (2, 1e-10, "local"),
        (2, 1e-5, "none"),
        (3, 0.0, "stationary"),
        (3, 1e-9, "stationary"),
        (3, 1e-5, "none"),
        (4, 0.0, "stationary"),
        (4, 1e-3, "none"),
    ],
)
def test_powers(power, x, claim, given):
    assert certify_power(power, [x], given).claim == claim


@every_source
def test_curvature_must_persist_over_the_newton_step(given):
    assert certify_power(3, [1e-5], given, tol=1e-3).claim == "stationary"


@pytest.mark.parametrize("weight", [1e-9, 1, 1e9])
@pytest.mark.parametrize("offset", [0, 1e12])
@pytest.mark.parametrize(("error", "claim"), [(1e-10, "local"), (1e-6, "none")])
def test_the_verdict_ignores_the_units_of_the_objective(weight, offset, error, claim):
    x = np.array([1 + error, 1 + 2 * error])
    found = tw.certify(lambda x: weight * rosen(x) + offset, x, jac=lambda x: weight * rosen_der(x))
    assert found.claim == claim
    assert (found.value <= found.threshold) == (claim == "local")
    assert_allclose(found.witness, weight * rosen_der(x))


@pytest.mark.parametrize("size", [2, 1000])
def test_a_small_gradient_along_a_weak_direction_is_no_evidence(size):
    curvatures, x = np.ones(size), np.ones(size)
    curvatures[1], x[1] = 1e-14, 2.0
    found = tw.certify(
        lambda x: curvatures @ (x - 1) ** 2 / 2, x, jac=lambda x: curvatures * (x - 1)
    )
    assert found.claim == "none"


def test_a_short_step_is_no_evidence_in_a_variable_with_small_units():
    found = tw.certify(lambda x: (1e12 * x - 3) ** 2, [0.0], jac=lambda x: 2e12 * (1e12 * x - 3))
    assert found.claim == "none"


def test_a_wrong_hessian_is_not_believed():
    assert (
        tw.certify(rosen, [1.01, 1], jac=rosen_der, hess=lambda x: 1e12 * np.eye(2)).claim == "none"
    )
    assert tw.certify(rosen, [1, 1], jac=rosen_der, hess=lambda x: -rosen_hess(x)).claim == "local"


@pytest.mark.parametrize("size", [3, 2000])
@pytest.mark.parametrize("with_hess", [False, True])
@pytest.mark.parametrize(("shift", "claim"), [(0.1, "local"), (0, "stationary"), (-0.1, "none")])
def test_the_sign_of_the_least_curvature(size, with_hess, shift, claim):
    # Pairs of variables, each with the eigenvalues 1 and 3 but for one pair with `shift` and 2.
    blocks = [[[1 + shift / 2, shift / 2 - 1], [shift / 2 - 1, 1 + shift / 2]]]
    H = sparse.block_diag(blocks + size * [[[2, 1], [1, 2]]], format="csr")
    hess = (lambda x: H) if with_hess else None
    found = tw.certify(lambda x: x @ H @ x / 2, np.zeros(H.shape[0]), jac=H.dot, hess=hess)
    assert found.claim == claim
    assert ("estimate" in found.note) == (size > 100)
    if claim == "none":
        assert found.kind == "curvature"
        assert found.witness @ H @ found.witness == pytest.approx(-found.value, rel=1e-3)


@pytest.mark.parametrize(
    ("fun", "claim"),
    [
        (lambda x: x[0] - x[0] ** 2 + x[1] ** 2, "local"),
        (lambda x: -(x[0] ** 2) + x[1] ** 2, "none"),
        (lambda x: 1 - x[0] ** 4 - x[1] ** 4, "stationary"),
        (lambda x: x[0] * x[1], "stationary"),
        (lambda x: -x[0] * x[1], "none"),
    ],
    ids=[
        "held",
        "zero multiplier",
        "noisy multiplier",
        "down outside",
        "down inside",
    ],
)
def test_curvature_at_a_corner(fun, claim):
    assert tw.certify(fun, [0.0, 0.0], bounds=[(0, 1)] * 2).claim == claim


def test_a_point_just_inside_an_active_bound_is_accepted():
    assert tw.certify(lambda x: x, [1e-12], jac=np.ones_like, bounds=[(0, 1)]).claim == "local"
    assert tw.certify(lambda x: x, [1e-4], jac=np.ones_like, bounds=[(0, 1)]).claim == "none"


@pytest.mark.parametrize("size", [2, 5000])
def test_one_wrong_entry_of_the_gradient_is_found(size):
    error = np.eye(1, size, 1)[0]
    found = tw.certify(lambda x: x @ x, -error / 2, jac=lambda x: 2 * x + error)
    assert found.claim == "none"
    assert "gradient" in found.note


@pytest.mark.parametrize("seed", range(40))
def test_a_ring_of_minimisers_never_shows_positive_curvature(seed):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(2 + seed % 4, 2))
    M = factor @ factor.T
    result = tw.minimize(
        lambda U: np.sum((U @ U.T - M) ** 2),
        rng.normal(size=factor.shape),
        jac=lambda U: 4 * (U @ U.T - M) @ U,
    )
    assert result.certificate.claim == "stationary"


def turned(shape, seed):
    """A bowl whose first axis is replaced by `shape`, rotated and moved; and its centre."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 6)
    rotation, centre = np.linalg.qr(rng.normal(size=(size, size)))[0], 10 * rng.normal(size=size)
    weights = np.r_[0, 10 ** rng.uniform(-3, 3, size - 1)]

    def both(x):
        z = rotation @ (x - centre)
        value, *slopes = shape(z[0], z[1], weights[1])
        gradient = weights * z + np.pad(slopes, (0, size - 2))
        return weights @ z**2 / 2 + value + 1e3 * (seed % 2), rotation.T @ gradient

    return both, centre


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    ("shape", "is_minimum"),
    [
        (lambda u, v, w: (u**3, 3 * u**2, 0), False),
        (lambda u, v, w: (-(u**4), -4 * u**3, 0), False),
        (lambda u, v, w: (w * u**2 * (u**2 - 2 * v), 4 * w * u * (u**2 - v), -2 * w * u**2), False),
        (lambda u, v, w: (1e-3 * u**2, 2e-3 * u, 0), True),
    ],
    ids=["inflection", "flat maximum", "falls along a parabola", "shallow minimum"],
)
def test_a_flat_direction_borrows_no_curvature_from_steep_ones(shape, is_minimum, given):
    for seed in range(20):
        both, centre = turned(shape, seed)
        fun = both if given else lambda x, both=both: both(x)[0]
        assert (tw.certify(fun, centre, jac=given or None).claim == "local") == is_minimum


def test_the_floor_of_a_sharp_valley_is_not_taken_for_noise():
    rng = np.random.default_rng(0)
    for u, offset in zip(rng.uniform(-1.5, 0.5, 150), rng.normal(0, 3e-11, 150), strict=True):
        found = tw.certify(
            lambda x: 100 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2, [u, u * u + offset]
        )
        assert found.claim == "none"
