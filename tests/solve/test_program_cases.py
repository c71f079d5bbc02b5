"""Programs that are easy to get wrong: rounding in the data, offsets, units and exact zeros."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, linprog

import thalweg as tw
from thalweg.functions import (
    L1,
    LeastSquares,
    Linear,
    Linf,
    Logistic,
    Pinball,
    Quadratic,
    SquaredL2,
    maximum,
)
from thalweg.sets import (
    Affine,
    Box,
    ConvexHull,
    Halfspace,
    Hyperplane,
    Monotone,
    NonNegative,
    Polyhedron,
)

NOISE = 0.1 + 0.2 - 0.3


def solved(objective, sets=None, **arguments):
    result = tw.minimize(objective, subject_to=sets, **arguments)
    assert result.certificate.claim == "global", result.message
    return result


@pytest.mark.parametrize(
    "sets",
    [
        Affine([[1, -1], [-1, 1]], [NOISE, 0]),
        Hyperplane([1, -1], NOISE) & Hyperplane([-1, 1], 0),
        Polyhedron([[1, -1], [-1, 1]], [-NOISE, 0]),
    ],
    ids=repr,
)
def test_rows_that_disagree_by_rounding_are_feasible(sets):
    assert_allclose(solved(SquaredL2().shift([1, 3]), sets).x, 2)


def test_a_minimax_line_through_timestamps():
    k, ones = np.arange(20), np.ones((20, 1))
    y, X = 5 + 0.3 * k + np.sin(2 * k), np.c_[1.7e9 + 60 * k, ones]
    rows = Polyhedron(np.block([[X, -ones], [-X, -ones]]), np.r_[y, -y])
    assert solved(Linear([0, 0, 1]), rows).fun == pytest.approx(0.918172, abs=1e-6)
    assert solved(Linf().compose(X, -y)).fun == pytest.approx(0.918172, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_control_of_an_unstable_system(sign):
    i = np.arange(40)
    objective = LeastSquares(np.tril(2.0 ** (i[:, None] - i)), sign * 2.0**i) + SquaredL2()
    result = tw.minimize(objective, subject_to=Box(-1, 1))
    assert result.fun == pytest.approx((1 + np.sqrt(5)) / 8, abs=1e-6)
    assert result.certificate.lower_bound <= (1 + np.sqrt(5)) / 8


def test_rows_act_on_the_flattened_entries():
    result = solved(Linear([[1, 2], [3, 4]]), Affine([[1, 1, 1, 1]], [1]) & NonNegative())
    assert result.x.tolist() == [[1, 0], [0, 0]]
    assert solved(Linear(np.ones((2, 2))), Affine([[1, 1, 1, 1]], [1])).fun == pytest.approx(1)


@pytest.mark.parametrize(
    "halfspace",
    [Halfspace([-1, 0, 0], 1), Halfspace([1, 0, -1], 0), None],
    ids=repr,
)
def test_separable_classes_have_no_minimum(halfspace, rng):
    A = rng.standard_normal((30, 3))
    result = tw.minimize(Logistic(A, np.sign(A @ [1, 2, 3])), subject_to=halfspace)
    assert not result.success and "not attained" in result.message


def test_nested_maxima():
    objective = maximum(maximum(maximum(SquaredL2(), L1()), L1()), L1())
    assert solved(objective, x0=[1.0, 1.0]).fun == 0


@pytest.mark.parametrize(("rows", "columns", "weight"), [(60, 10, 6), (500, 20, 22), (600, 60, 40)])
def test_quantile_regression_has_the_zeros_of_its_vertex(rows, columns, weight, rng):
    A = rng.standard_normal((rows, columns))
    y = A[:, :2] @ [3, -2] + rng.standard_normal(rows)
    result = solved(Pinball(0.5).compose(A, -y) + weight * L1())

    costs = np.repeat([weight, 0.5], [2 * columns, 2 * rows])
    peer = linprog(costs, A_eq=np.hstack([A, -A, np.eye(rows), -np.eye(rows)]), b_eq=y)
    vertex = peer.x[:columns] - peer.x[columns : 2 * columns]
    assert result.fun == pytest.approx(peer.fun)
    assert np.array_equal(result.x != 0, vertex != 0) and 0 < np.count_nonzero(vertex) < columns
    assert np.sum(np.abs(A @ result.x - y) < 1e-12) == np.count_nonzero(vertex)


def test_basis_pursuit_has_exact_zeros(rng):
    A = rng.standard_normal((20, 60))
    assert np.flatnonzero(solved(L1(), Affine(A, A[:, :2] @ [1, 2])).x).tolist() == [0, 1]


@pytest.mark.parametrize("engine", ["auto", "piqp", "clarabel"])
def test_a_variable_on_a_bound_is_exactly_there(engine, rng):
    sets = Box(0.1, 0.7) & Polyhedron(rng.standard_normal((5, 30)), 3)
    x = solved(SquaredL2().shift(rng.standard_normal(30)), sets, method=tw.methods.Conic(engine)).x
    near = np.isclose(x, 0.1) | np.isclose(x, 0.7)
    assert near.sum() > 10 and set(x[near]) == {0.1, 0.7}


def test_the_origin_is_not_nearest_in_the_monotone_orthant():
    objective, sets = SquaredL2().shift([-1, 1]), NonNegative() & Monotone()
    assert tw.certify(objective, [0, 0], subject_to=sets).claim == "none"
    assert_allclose(solved(objective, sets).x, [0, 1])


def test_variables_in_very_different_units():
    units = np.array([1e-6, 1e6])
    result = solved(LeastSquares(np.diag(units), [1, 2]), Hyperplane(units, 5))
    assert_allclose(units * result.x, [2, 3])

    units = np.array([2.0**18, 2.0**4, 2.0**-10])
    hull = ConvexHull(np.array([[-1, 2, 3], [3, 0, 4]]) * units)
    result = solved(SquaredL2(), hull & Halfspace(np.array([2, -2, 2]) / units, 1))
    assert_allclose(result.x / units, np.array([-1, 2, 3]) + np.array([4, -2, 1]) / 14)


def test_a_flat_direction_that_runs_downhill_is_a_ray():
    v, c = np.array([0.1, 0.2, 0.3]), np.array([-0.1, -0.3, -0.2])
    result = tw.minimize(Quadratic(np.outer(v, v), c), subject_to=Hyperplane(np.ones(3), 1))
    assert (result.status, result.certificate.kind) == ("unbounded", "ray")
    assert_allclose(result.certificate.witness, [-0.5, 1, -0.5])


def test_an_offset_hides_no_contradiction():
    rows = [LinearConstraint([[1, -1]], 10, np.inf), LinearConstraint([[1, -1]], -np.inf, 5)]
    result = tw.minimize(SquaredL2().shift([1.7e9, 1.7e9]), [1.7e9, 1.7e9], constraints=rows)
    assert result.status == "infeasible" and not result.success


@pytest.mark.parametrize(("degree", "points"), [(20, 1001), (30, 300)])
@pytest.mark.parametrize("curve", [np.sin, np.sqrt])
def test_a_polynomial_above_a_curve_has_entries_down_to_1e_60(curve, degree, points):
    t, weights = np.linspace(0, 1, points), 1 / np.arange(1, degree + 1)
    above = Polyhedron(-np.vander(t, degree, increasing=True), -curve(t))
    result = solved(Quadratic(np.diag(weights), weights), above)
    assert np.min(np.polyval(result.x[::-1], t) - curve(t)) == pytest.approx(0, abs=1e-12)
