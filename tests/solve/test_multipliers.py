import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, linprog

import thalweg as tw
from thalweg.functions import Linear, Quadratic, SquaredL2
from thalweg.sets import (
    Affine,
    Box,
    Halfspace,
    Inequality,
    L2Ball,
    NonNegative,
    Polyhedron,
    Simplex,
)


@pytest.mark.parametrize("method", ["auto", "conic", "admm", "proximal_gradient"])
@pytest.mark.parametrize("C", [Polyhedron([[10]], [10]), Halfspace([10], 10)], ids=repr)
def test_a_multiplier_belongs_to_the_row_as_written(C, method):
    result = tw.minimize(SquaredL2().shift([2.0]), subject_to=C, method=method)
    assert_allclose(result.multipliers[0], 0.1, rtol=1e-3)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_the_multipliers_of_a_linear_program_are_minus_its_marginals(order, rng):
    G, E, c = rng.standard_normal((8, 6)), rng.standard_normal((2, 6)), rng.standard_normal(6)
    G *= 10.0 ** np.arange(-4, 4)[:, None]
    h = 0.2 * np.abs(G).sum(axis=1)
    peer = linprog(c, G, h, E, np.zeros(2), bounds=(-1, 1))
    sets = [Polyhedron(G, h), Affine(E, 0), Box(-1, 1)]
    expected = [
        peer.ineqlin.marginals,
        peer.eqlin.marginals,
        peer.lower.marginals + peer.upper.marginals,
    ]
    first, second, third = (sets[index] for index in order)
    result = tw.minimize(Linear(c), subject_to=first & second & third)
    for found, index in zip(result.multipliers, order, strict=True):
        assert_allclose(found, -expected[index], rtol=1e-7, atol=1e-10)


def test_sets_that_are_projected_on_together_keep_their_own_multipliers():
    result = tw.minimize(SquaredL2().shift([3, -4, 4]), subject_to=NonNegative() & L2Ball())
    assert_allclose(result.multipliers, [[0, -4, 0], [2.4, 0, 3.2]], atol=1e-6)


def test_a_set_with_no_rows_has_its_normal():
    result = tw.minimize(SquaredL2().shift([3, -4, 0.5]), subject_to=Box(0, 1))
    assert_allclose(result.multipliers, [[2, -4, 0]], atol=1e-9)
    result = tw.minimize(lambda x: x @ x / 2 - x[0] * 3, [0.5, 0.5], subject_to=Simplex())
    assert_allclose(result.multipliers, [[2, 0]], atol=1e-6)


def test_constraints_given_by_functions_and_by_scipy():
    disc = Inequality(lambda x: x @ x - 1, jac=lambda x: 2 * x)
    result = tw.minimize(SquaredL2().shift([3, 4]), subject_to=disc)
    assert_allclose(result.multipliers[0], 2, rtol=1e-6)

    row = LinearConstraint([[1, -1]], 1, np.inf)
    result = tw.minimize(SquaredL2().shift([1, 2]), [0, 0], constraints=row, bounds=[(0, 1.5)] * 2)
    assert_allclose(result.x, [1.5, 0.5])
    assert sorted(np.concatenate(result.multipliers)) == pytest.approx([-1.5, 0, 1])


def test_a_stationary_point_of_an_indefinite_program_has_multipliers():
    Q, G = np.diag([1.0, -1.0]), np.vstack([np.eye(2), -np.eye(2)])
    result = tw.minimize(Quadratic(Q, [0.1, 0.1]), subject_to=Polyhedron(G, 1))
    assert result.certificate.claim in ("stationary", "local") and result.multipliers[0].min() >= 0
    assert_allclose(Q @ result.x + 0.1 + G.T @ result.multipliers[0], 0, atol=1e-7)


def test_there_are_none_without_sets_or_without_a_claim():
    assert tw.minimize(SquaredL2().shift([1.0])).multipliers == []
    assert tw.minimize(Linear([1, -1]), subject_to=NonNegative()).multipliers is None


def test_a_pickled_result_keeps_them():
    result = tw.minimize(lambda x: (x[0] - 3) ** 2, [0.0], subject_to=Box(0, 1))
    assert_allclose(pickle.loads(pickle.dumps(result)).multipliers, [[4]], rtol=1e-6)
