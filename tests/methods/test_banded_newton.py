import numpy as np
import pytest
from scipy import optimize, sparse

import thalweg as tw
from thalweg.functions import LeastSquares, SquaredL2
from thalweg.sets import Box, NonNegative


def differences(n):
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")


def test_a_condition_number_of_ten_billion_takes_a_step_or_two(rng):
    b = rng.normal(size=100_000)
    res = tw.minimize(LeastSquares(differences(b.size).T, b))
    assert (res.method, res.certificate.claim) == ("newton", "global")
    assert res.nit <= 3
    assert res.fun == pytest.approx(b.sum() ** 2 / (2 * b.size), rel=1e-8)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("limit", [0.1, 1.0, 30.0])
def test_a_box_agrees_with_scipy(order, limit, rng):
    A = differences(250).T if order == 1 else (differences(249) @ differences(250)).T
    b = rng.normal(size=250)
    res = tw.minimize(LeastSquares(A, b), subject_to=Box(-limit, limit))
    peer = optimize.lsq_linear(A.toarray(), b, (-limit, limit), method="bvls", max_iter=2000)
    assert (res.method, res.certificate.claim) == ("newton", "global")
    assert res.fun == pytest.approx(peer.cost, rel=1e-8)


def test_a_singular_band_and_a_diagonal_one(rng):
    b = rng.normal(size=300)
    assert tw.minimize(LeastSquares(differences(301), b)).fun < 1e-20
    nearest = tw.minimize(SquaredL2().shift(b), subject_to=NonNegative())
    np.testing.assert_allclose(nearest.x, np.maximum(b, 0))
