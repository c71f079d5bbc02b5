import numpy as np
import pytest

import thalweg as tw
from thalweg.functions import L1, MCP, LeastSquares, Quadratic, Smooth
from thalweg.sets import LowRank, Sparse, Sphere


def test_the_witness_lies_in_the_subdifferential():
    f = Smooth(lambda x: np.sum(np.cos(x) + (x - 2) ** 2 / 4), lambda x: (x - 2) / 2 - np.sin(x))
    weights = np.array([0.1, 5.0])
    res = tw.minimize(f + L1(weights), [1.0, 1.0])
    assert (res.certificate.claim, res.certificate.kind) == ("stationary", "stationarity")
    subgradient = res.certificate.witness - f.grad(res.x)
    assert res.x[0] > 0 == res.x[1]
    assert subgradient[0] == pytest.approx(0.1)
    assert abs(subgradient[1]) <= 5


@pytest.mark.parametrize("flat", [1e-6, 1e-12, 1e-20])
def test_a_flat_coordinate_is_held_to_its_own_curvature(flat):
    scale = np.array([1.0, flat])
    f = Smooth(lambda x: np.sum(scale * (x - 3) ** 2) / 2, lambda x: scale * (x - 3)) + L1(scale)
    assert tw.certify(f, [2.0, 2.0]).claim == "stationary"
    assert tw.certify(f, [2.0, 1.0]).claim == "none"


def test_the_least_eigenvector_is_found_on_the_sphere(rng):
    Q = rng.normal(size=(6, 6))
    res = tw.minimize(Quadratic(Q + Q.T), rng.normal(size=6), subject_to=Sphere())
    assert res.certificate.claim == "stationary"
    assert 2 * res.fun == pytest.approx(np.linalg.eigvalsh(Q + Q.T)[0])


@pytest.mark.parametrize("weight", [1e-9, 1.0, 1e9])
def test_hard_thresholding_recovers_a_sparse_vector(weight, rng):
    A, x = rng.normal(size=(60, 200)), np.zeros(200)
    x[[3, 50, 77, 120]] = [1, -2, 1.5, 3]
    f = weight * LeastSquares(A, A @ x)
    res = tw.minimize(f, subject_to=Sparse(4), method="proximal_gradient")
    assert res.success
    np.testing.assert_allclose(res.x, x, atol=1e-6)


def test_singular_value_projection_completes_a_matrix(rng):
    truth = rng.normal(size=(30, 2)) @ rng.normal(size=(2, 25))
    rows, cols = np.nonzero(rng.random(truth.shape) < 0.5)
    f = tw.functions.ObservedEntries(rows, cols, truth[rows, cols], truth.shape)
    res = tw.minimize(f, subject_to=LowRank(2))
    assert res.success
    np.testing.assert_allclose(res.x, truth, atol=1e-5)


def test_a_non_convex_penalty_is_never_called_global(rng):
    f = LeastSquares(rng.normal(size=(30, 8)), rng.normal(size=30)) + MCP(2.0, 3.0)
    res = tw.minimize(f)
    assert (res.certificate.claim, res.certificate.lower_bound) == ("stationary", -np.inf)
    assert tw.certify(f, res.x + 1e-3).claim == "none"


def test_auto_does_not_rest_on_a_maximum_or_a_saddle_of_a_set():
    assert tw.minimize(lambda x: -x @ x, [0, 0], subject_to=tw.sets.L2Ball()).fun == pytest.approx(
        -1
    )
    for start in np.eye(3)[:2]:
        res = tw.minimize(Quadratic(np.diag([3.0, 2, 1])), start, subject_to=Sphere())
        assert res.fun == pytest.approx(0.5)
