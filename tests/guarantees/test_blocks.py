"""Blocks"""

import numpy as np
import pytest

import thalweg as tw
from tests.runs import iterates
from thalweg.functions import L1, LeastSquares, Nonsmooth, Quadratic, Smooth
from thalweg.methods import AlternatingMinimization, BlockCoordinateDescent, CoordinateDescent
from thalweg.sets import Box, L2Ball, Product, Simplex

SINGLES = [[0], [1], [2]]


def beyond(x):
    return np.sign(x) * np.maximum(np.abs(x) - 1, 0)


POWELL = Smooth(
    lambda x: beyond(x) @ beyond(x) - (x.sum() ** 2 - x @ x) / 2,
    lambda x: 2 * beyond(x) - (x.sum() - x),
)
POWELL_START = [-1.01, 1.005, -1.0025]


def test_gauss_seidel_never_rises(rng):
    """Exact Gauss-Seidel block minimisation never raises f."""
    f = Smooth(lambda x: np.sum(np.cos(x)) + np.sum(np.diff(x) ** 2) + x @ x / 10)
    method = BlockCoordinateDescent([[0, 3], [1], [2, 4]])
    values = [f(x) for x in iterates(f, rng.normal(size=5), method, 12)]
    assert np.all(np.diff(values) <= 1e-14)


def test_two_blocks_reach_a_stationary_point(rng):
    """For smooth f and two closed convex block sets, the limit is stationary."""
    Q = rng.normal(size=(6, 6))
    blocks = [[0, 1, 2], [3, 4, 5]]
    res = tw.minimize(
        Quadratic(Q + Q.T),
        subject_to=Product([Simplex(), L2Ball()], blocks),
        method=AlternatingMinimization(blocks),
    )
    assert res.certificate.claim == "stationary"


def test_three_blocks_can_cycle():
    """With three blocks it can cycle (Powell, 1973), which is not reported as success."""
    res = tw.minimize(POWELL, POWELL_START, method=BlockCoordinateDescent(SINGLES), max_iter=50)
    assert (res.status, res.success) == ("stalled", False)
    assert "cycle" in res.message


def test_a_proximal_term_cures_the_cycle():
    """A proximal term cures the cycle."""
    method = BlockCoordinateDescent(SINGLES, proximal=1.0)
    assert tw.minimize(POWELL, POWELL_START, subject_to=Box(-5, 5), method=method).success


@pytest.mark.parametrize("method", [CoordinateDescent(), BlockCoordinateDescent([[0], [1]])])
@pytest.mark.parametrize("opaque", [False, True])
def test_a_coupling_kink_stops_it(method, opaque):
    """A non-smooth term that couples the blocks can stop it short, which is no success."""
    f = L1().compose([[1.0, 1.0], [3.0, -3.0]])
    res = tw.minimize(Nonsmooth(f, f.subgrad, convex=True) if opaque else f, [1, 1], method=method)
    assert (res.status, res.success, res.fun) == ("stalled", False, 2.0)
    assert "couples" in res.message


def test_jacobi_needs_damping():
    """Jacobi updates need damping to converge."""
    f = LeastSquares(np.vstack([np.ones(3), 0.5 * np.eye(3)]), [3, 0, 1, 2])
    undamped, damped = (
        tw.minimize(f, method=BlockCoordinateDescent(SINGLES, "jacobi", damping=damping))
        for damping in (1.0, None)
    )
    assert not undamped.success
    assert damped.certificate.claim == "global"


def test_no_block_improves_at_a_saddle():
    """Where no block can improve may be a saddle, as U = V = 0 is for ‖UVᵀ − A‖²."""
    f = Smooth(lambda x: np.sum((np.outer(x[:2], x[2:]) - np.diag([2, 1])) ** 2))
    res = tw.minimize(f, np.zeros(4), method=AlternatingMinimization([[0, 1], [2, 3]]), max_iter=0)
    assert res.certificate.claim == "stationary"
    assert tw.certify(f, res.x).claim == "none"
    assert tw.minimize(f, res.x).fun == pytest.approx(1.0)
