import numpy as np
import pytest

import thalweg as tw
from thalweg.functions import L0, MCP, SCAD, CappedL1, LeastSquares


@pytest.mark.parametrize(
    "penalty", [0.1 * L0(), MCP(0.5, 3), SCAD(1, 3.7), CappedL1(0.5)], ids=repr
)
@pytest.mark.parametrize("scale", [1.0, 1e-9, 1e9])
def test_a_nonconvex_penalty_finds_the_planted_support_of_wide_data(penalty, scale, rng):
    A, planted = rng.normal(size=(60, 300)), np.zeros(300)
    planted[:6] = 2, -3, 2.5, -2, 3, 2
    objective = scale * (LeastSquares(A, A @ planted + 0.01 * rng.normal(size=60)) + penalty)
    result = tw.minimize(objective)
    assert result.certificate.claim == "stationary"
    assert np.flatnonzero(result.x).tolist() == list(range(6))
    assert result.fun <= objective(planted)


def test_the_limit_on_iterations_holds_during_continuation(rng):
    A = rng.normal(size=(20, 50))
    result = tw.minimize(LeastSquares(A, rng.normal(size=20)) + 1e-4 * L0(), max_iter=3)
    assert result.nit == 3
