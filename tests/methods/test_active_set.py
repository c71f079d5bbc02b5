import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import thalweg as tw
from tests.models.lasso_cases import regression
from thalweg.functions import L1, LeastSquares, SquaredL2
from thalweg.models import lasso_path
from thalweg.sets import Box, NonNegative


@pytest.mark.parametrize("convert", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.6])
def test_auto_reaches_the_solver_of_the_path(rng, convert, positive, l1_ratio):
    A, b = regression(rng, 30, 80)
    penalty = 0.05 * (l1_ratio * L1() + (1 - l1_ratio) * SquaredL2())
    result = tw.minimize(
        LeastSquares(convert(A), b) / 30 + penalty, subject_to=NonNegative() if positive else None
    )
    path = lasso_path(A, b, [0.05], l1_ratio=l1_ratio, positive=positive, fit_intercept=False)
    assert (result.method, result.certificate.claim) == ("active_set", "global")
    np.testing.assert_allclose(result.x, path.coefs[0], atol=1e-9)


def test_weights_of_zero_and_a_dense_start(rng):
    A, b = regression(rng, 30, 80)
    objective = LeastSquares(A, b) + L1(np.r_[0, 0, rng.uniform(1, 2, 78)])
    ours = tw.minimize(objective, rng.standard_normal(80), method="active_set")
    plain = tw.minimize(objective, method=tw.methods.ProximalGradient(accelerated=True))
    assert ours.certificate.claim == "global"
    assert plain.fun * (1 - 1e-6) <= ours.fun <= plain.fun * (1 + 1e-12)


def test_non_negative_least_squares(rng):
    A, b = regression(rng, 60, 25)
    result = tw.minimize(LeastSquares(A, b), subject_to=NonNegative(), method="active_set")
    np.testing.assert_allclose(result.x, optimize.nnls(A, b)[0], atol=1e-9)
    assert result.success


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_the_objective_changes_nothing(rng, scale):
    objective = LeastSquares(*regression(rng, 30, 80)) + 1e-3 * L1()
    result = tw.minimize(scale * objective + 5 * scale)
    assert (result.method, result.certificate.claim) == ("active_set", "global")
    np.testing.assert_allclose(result.x, tw.minimize(objective).x, atol=1e-8)


def test_limits_stop_it_and_no_tolerance_does_not_hang(rng):
    objective = LeastSquares(*regression(rng, 30, 80)) + 0.01 * L1()
    assert tw.minimize(objective, method="active_set", max_iter=2).status == "max_iter"
    assert tw.minimize(objective, method="active_set", tol=0).nit < 100


def test_other_problems_are_refused(rng):
    A, b = regression(rng, 10, 6)
    for objective, within in [
        (LeastSquares(aslinearoperator(A), b) + L1(), None),
        (LeastSquares(A, b) + L1(), Box(0, 1)),
        (LeastSquares(A, b) + L1().shift(np.ones(6)), None),
        (LeastSquares(A, b) + L1() + SquaredL2().shift(np.ones(6)), None),
    ]:
        with pytest.raises(TypeError, match="LeastSquares"):
            tw.minimize(objective, subject_to=within, method="active_set")
