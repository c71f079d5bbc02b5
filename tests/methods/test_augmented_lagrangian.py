import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog

import thalweg as tw
from tests.methods.hock_schittkowski import CASES
from thalweg import functions as F
from thalweg import sets as S

DISC = S.Inequality(lambda x: x @ x - 1, lambda x: 2 * x, convex=True)
NEAR = F.SquaredL2().shift([3.0, 4.0])


@pytest.mark.parametrize("number", CASES)
def test_hock_schittkowski(number):
    case = CASES[number]
    result = tw.minimize(case.fun, case.start, constraints=case.constraints, bounds=case.bounds)
    assert (result.certificate.claim, result.certificate.kind) == ("stationary", "kkt")
    assert result.fun == pytest.approx(case.optimum, rel=1e-7, abs=1e-10)


def test_multipliers_come_in_the_order_written_and_then_the_bounds():
    # At (1, 1, 0): ∇f = (−2, −3, 5) = −(2·(1, 0, 0) + 3·(0, 1, 0) + (0, 0, −5)).
    sets = S.Inequality(lambda x: [x[0] - 1, x[0] - 9]) & S.Equality(lambda x: x[1] - 1)
    bounds = [(None, None), (None, None), (0, None)]
    result = tw.minimize(F.SquaredL2().shift([3, 4, -5]), subject_to=sets, bounds=bounds)
    for found, expected in zip(result.certificate.witness, [[2, 0], [3], [0, 0, -5]], strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("weight", [1e-9, 1, 1e9])
def test_a_convex_problem_gets_a_lower_bound(weight):
    result = tw.minimize(weight * NEAR, subject_to=DISC)
    assert result.certificate.claim == "global"
    assert result.x in DISC
    assert result.certificate.lower_bound <= 8 * weight
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-7)
    np.testing.assert_allclose(result.certificate.witness[0], [2 * weight], rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_units_of_a_constraint_do_not_matter(unit):
    result = tw.minimize(NEAR, subject_to=S.Equality(lambda x: unit * (x @ x - 1)))
    assert result.certificate.claim == "stationary"
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-7)


def test_an_objective_with_a_kink_at_the_solution():
    objective = F.SquaredL2().shift([3.0, 0.5]) + F.L1()
    result = tw.minimize(objective, subject_to=DISC)
    assert result.success
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-8)
    np.testing.assert_allclose(result.certificate.witness[0], [0.5], rtol=1e-6)


def test_constraints_together_with_a_set():
    result = tw.minimize(NEAR, subject_to=DISC & S.Halfspace([0, 1], 0.6))
    assert result.certificate.claim == "global"
    np.testing.assert_allclose(result.x, [0.8, 0.6], atol=1e-7)


@pytest.mark.parametrize("target", [np.array([[3.0, 0], [0, 4]]), np.array([3j, 4])])
def test_matrices_and_complex_numbers(target):
    ball = S.Inequality(lambda x: np.vdot(x, x).real - 1, lambda x: 2 * x)
    result = tw.minimize(F.SquaredL2().shift(target), 0 * target, subject_to=ball)
    assert result.success
    np.testing.assert_allclose(result.x, target / 5, atol=1e-7)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, s: s - x.sum(), "args": (1,)},
        [{"type": "ineq", "fun": lambda x: 1 - x.sum(), "jac": lambda x: [-1, -1]}],
        ({"type": "eq", "fun": lambda x: x.sum() - 1},),
        LinearConstraint([1, 1], -2, 1),
        LinearConstraint(sparse.csr_array([[-1, -1]]), lb=-1),
        NonlinearConstraint(lambda x: x.sum() ** 3, 0, 1),
    ],
)
def test_scipy_constraints(constraints):
    result = tw.minimize(NEAR, [0.2, 0.2], constraints=constraints)
    assert result.success
    np.testing.assert_allclose(result.x, [0, 1], atol=1e-7)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"type": "less", "fun": np.sum}, "type"),
        ([{"type": "eq"}], r"constraints\[0\]\['fun'\]"),
        (NonlinearConstraint(np.sum, 1, 0), "lb ≤ ub"),
        (NonlinearConstraint(np.sum, [0, 0, 0], 1), "limits"),
        ({"type": "eq", "fun": np.sum, "jac": lambda x: np.ones(3)}, "shape"),
        (np.sum, "must be a dict"),
    ],
)
def test_bad_constraints(constraints, message):
    with pytest.raises(ValueError, match=message):
        tw.minimize(NEAR, constraints=constraints)


@pytest.mark.parametrize(
    "sets",
    [
        DISC & S.Inequality(lambda x: 2 - x[0]),
        S.Equality(lambda x: x @ x + 1),
        DISC & S.Box(1, 2),
    ],
)
def test_infeasible(sets):
    result = tw.minimize(NEAR, subject_to=sets)
    assert result.status == "infeasible"
    assert "suspected" in result.message


def test_a_linear_program_in_scipy_form(rng):
    A, cost = rng.standard_normal((8, 20)), rng.random(20)
    b = A @ rng.random(20)
    result = tw.minimize(F.Linear(cost), constraints=LinearConstraint(A, b, b), bounds=Bounds(0))
    reference = linprog(cost, A_eq=A, b_eq=b)
    assert result.certificate.claim == "global"
    assert result.fun == pytest.approx(reference.fun, rel=1e-8)
    np.testing.assert_allclose(result.certificate.witness[0], -reference.eqlin.marginals, atol=1e-6)


def test_unbounded():
    result = tw.minimize(F.Linear([1.0, 0]), subject_to=S.Inequality(lambda x: x[1] ** 2 - 1))
    assert result.status == "unbounded"


def test_a_start_where_every_gradient_vanishes():
    result = tw.minimize(F.Quadratic(np.diag([1.0, 2])), subject_to=S.Equality(lambda x: x @ x - 1))
    assert result.success
    assert result.fun == pytest.approx(0.5)


def test_a_wrong_jacobian_earns_no_claim():
    wrong = S.Inequality(lambda x: x @ x - 1, lambda x: np.array([3.0, 4]) - x, convex=True)
    certificate = tw.certify(NEAR, [1.0, 0], subject_to=wrong)
    assert certificate.claim == "none"
    assert "jac" in certificate.note


def test_constraints_are_evaluated_inside_the_bounds():
    def root(x):
        assert np.all((x >= 0) & (x <= 1))
        return x[0] ** 2 + x[1] - 1.25

    result = tw.minimize(NEAR, subject_to=S.Inequality(root), bounds=[(0, 1)] * 2)
    np.testing.assert_allclose(result.x, [0.5, 1], atol=1e-7)


@pytest.mark.parametrize("witness", [None, [np.array([-7.0])], [np.array([1e30])], "nonsense"])
@pytest.mark.parametrize(
    ("x", "claim"),
    [([0.6, 0.8], "global"), ([-0.6, -0.8], "none"), ([0.3, 0.4], "none"), ([3, 4], "none")],
)
def test_certify_finds_its_own_multipliers(x, claim, witness):
    certificate = tw.certify(NEAR, x, subject_to=DISC, witness=witness)
    assert certificate.claim == claim
    assert certificate.lower_bound <= 8


def test_no_claim_where_no_multiplier_exists():
    pinch = S.Inequality(lambda x: x[0] ** 2, lambda x: [2 * x[0], 0])
    assert tw.certify(NEAR, [0.0, 4.0], subject_to=pinch).claim == "none"
