"""Each rule of the checker, on a witness that is written by hand."""

import numpy as np
import pytest

from thalweg.check.ray import is_never_attained
from thalweg.check.threshold import Bound, GapTolerance
from thalweg.check.witness import Tangent
from thalweg.core.problem import Problem
from thalweg.functions import L1, Linear, Logistic, NegLog, Quadratic, Smooth, SquaredL2
from thalweg.sets import Affine, Box, NonNegative, Polyhedron
from thalweg.solve.certify import check_witness


def check(objective, sets, x, *duals):
    return check_witness(objective, x, [np.array(y, float) for y in duals], subject_to=sets)


def check_ray(objective, sets, x, ray):
    return check_witness(objective, x, np.array(ray, float), subject_to=sets)


def test_the_gap_is_the_distance_to_the_dual_value():
    sets = Polyhedron([[-2, 0], [0, -1]], [-2, -3])
    assert check(Linear([1, 1]), sets, [1, 3], [0.5, 1]).claim == "global"
    found = check(Linear([1, 1]), sets, [1.25, 3], [0.5, 1])
    assert found.claim == "none" and (found.value, found.lower_bound) == pytest.approx((0.25, 4))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e3])
def test_a_row_may_miss_by_1e_12_of_its_terms(unit):
    sets, cost = Affine([[unit, unit]], [2 * unit]), Linear([1, 1])
    assert check(cost, sets, [1, 1 + 1e-12], [-1 / unit]).claim == "global"
    assert check(cost, sets, [1, 1 + 1e-11], [-1 / unit]).kind == "feasibility"


def test_a_huge_entry_of_x_loosens_no_other_row():
    sets = Affine([[0, 1, -1]], [0])
    assert check(Linear([0, 1, -1]), sets, [1e16, 1e-10, 0], [-1]).kind == "feasibility"


def test_a_large_offset_loosens_a_row_by_little_more_than_rounding():
    sets = Affine([[1, -1]], [0])
    assert check(Linear([1, -1]), sets, [1e9, 1e9 + 1e-3], [-1]).kind == "feasibility"


def test_a_violation_is_weighed_by_its_multiplier():
    """The rows meet at (1, 1) at so small an angle that (0, 2) misses the second by only 1e-13."""
    slope = 1 + 2.0**-43
    sets = Affine([[1, 1], [1, slope]], [2, 1 + slope])
    assert check(Linear([1, 0]), sets, [0, 2], [-1 - 2.0**43, 2.0**43]).claim == "none"


@pytest.mark.parametrize("size", [1e13, 1e17, 1e30])
def test_huge_multipliers_on_repeated_rows_hide_no_cost(size):
    sets = Affine([[1, 1], [1, 1]], [0, 0]) & Box(-1, 1)
    found = check(Linear([1, -1]), sets, [0, 0], [size, -size], [0, 0])
    assert found.claim == "none" and found.lower_bound <= -2


def test_a_multiplier_of_the_wrong_sign_proves_nothing():
    found = check(Linear([1]), Polyhedron([[1], [-1]], [1, 1]), [1], [-1, 0])
    assert found.claim == "none" and found.lower_bound <= -1


@pytest.mark.parametrize("witness", ["text", [[1, 2, 3]], [[np.nan]], [[1j]], [[1], [1], [1]], {}])
def test_a_witness_that_does_not_fit_proves_nothing(witness):
    found = check_witness(Linear([1]), [1], witness, subject_to=Polyhedron([[-1]], [-1]))
    assert found.claim == "none"


def test_no_gap_is_claimed_without_convexity():
    assert check(Quadratic(-np.eye(1)), Polyhedron([[1]], [1]), [0], [0]).claim == "none"


def test_a_farkas_proof_needs_a_margin_beyond_rounding():
    def kind(width, y=(1, 1)):
        return check(Linear([1]), Polyhedron([[1], [-1]], [1, -1 - width]), [1 + 1e-9], y).kind

    assert kind(1e-6) == "farkas"
    assert {kind(1e-15), kind(-1), kind(1e-6, (1, 1.1)), kind(-1, (-1, -1))} == {"feasibility"}


def test_the_domain_of_a_term_can_contradict_a_set():
    found = check(NegLog(), Polyhedron([[1, 1]], [-1]), [0, 0], [-1, -1], [1])
    assert found.kind == "farkas" and found.value == 1


def test_a_ray_must_start_and_stay_feasible_and_go_downhill():
    cost, sets = Linear([-1, 0]), Polyhedron([[1, -1]], [0])
    assert check_ray(cost, sets, [0, 0], [1, 1]).kind == "ray"
    for x, ray in [([1, 0], [1, 1]), ([0, 0], [1, 1 - 1e-9]), ([0, 0], [0, 1]), ([0, 0], [0, 0])]:
        assert check_ray(cost, sets, x, ray).kind != "ray"


@pytest.mark.parametrize(
    ("term", "is_ray"),
    [(0.5 * L1(), True), (L1(), False), (1e-20 * SquaredL2(), False), (NegLog(), True)],
)
def test_a_ray_counts_the_growth_of_every_term(term, is_ray):
    assert (check_ray(Linear([-1]) + term, NonNegative(), [1], [1]).kind == "ray") == is_ray


def test_a_ray_needs_a_slope_beyond_rounding():
    assert check_ray(Linear([1, -1 - 1e-6]), None, [0, 0], [1, 1]).kind == "ray"
    assert check_ray(Linear([1, -1 - 1e-14]), None, [0, 0], [1, 1]).kind != "ray"


def test_a_long_move_at_no_cost_hides_no_violation_by_a_ray():
    sets = Polyhedron([[1, 1, -1], [0, -1, 1]], 0)  # Their sum is x₀ ≤ 0.
    assert check_ray(Linear([-1, 0, 0]), sets, [0, 0, 0], [1e-13, 1, 1]).kind != "ray"


@pytest.mark.parametrize(("curvature", "is_ray"), [(0, True), (1e-20, False)])
def test_a_ray_of_a_quadratic_lies_in_its_null_space(curvature, is_ray):
    objective = Quadratic(np.diag([curvature, 2]), [-1, 0])
    assert (check_ray(objective, None, [0, 0], [1, 0]).kind == "ray") == is_ray


@pytest.mark.parametrize(("labels", "is_separable"), [([1, 1], True), ([1, -1], False)])
def test_an_infimum_is_unattained_only_if_no_loss_rises(labels, is_separable):
    parts = Problem(Logistic([[1], [2]], labels), (), np.zeros(1)).written_parts
    assert is_never_attained(parts, np.ones(1)) == is_separable


@pytest.mark.parametrize(("excess", "claim"), [(0.9e-8, "global"), (1.1e-8, "none")])
def test_the_threshold_is_tol_times_the_value(excess, claim):
    assert check(Linear([1]), Polyhedron([[-1]], [-1]), [1 + excess], [1]).claim == claim


@pytest.mark.parametrize(("miss", "claim"), [(1e-12, "global"), (1e-11, "none")])
def test_the_duals_may_miss_by_1e_12_of_their_terms(miss, claim):
    assert check(Linear([1]), Polyhedron([[-1]], [0]), [0], [1 + miss]).claim == claim


def test_what_the_duals_miss_by_is_charged_to_the_gap():
    found = check(Linear([1, -1]), Affine([[1, -1]], [0]), [1e6, 1e6], [-1 - 1e-12])
    assert found.value == pytest.approx(2e-6, rel=1e-2)


def test_a_violation_offsets_no_slack():
    miss = 2.0**-41
    found = check(Linear([1, 1]), Polyhedron(-np.eye(2), -1), [1 - miss, 1 + miss], [1, 1])
    assert found.value >= 2 * miss


def test_huge_multipliers_widen_no_threshold():
    sets = Affine([[1, 1], [1, 1]], [2, 2]) & Box(0, 2)
    found = check(Linear([1, 1 + 1e-6]), sets, [1, 1], [1e9 - 1, -1e9], [0, -1e-6])
    assert (found.kind, found.claim) == ("duality_gap", "none")


def test_a_point_that_has_run_away_widens_no_threshold():
    found = check(Linear([1, -1]), Polyhedron([[-1, 1]], [0]), [1e15 + 1, 1e15], [1])
    assert (found.kind, found.claim) == ("duality_gap", "none")


def test_each_term_adds_its_share_to_the_gap():
    by_conjugates = check(L1() + SquaredL2().shift([3]), None, [1], [1], [-1])
    assert by_conjugates.lower_bound == pytest.approx(2.5)
    by_tangent = check_witness(
        Quadratic(np.diag([1, 2])), [1, 1], [Tangent(np.zeros(2))], subject_to=None
    )
    loss = Smooth(lambda x: x @ x, lambda x: 2 * x, convex=True)
    loss._least_value = 0.0  # As the losses on Dask have, in place of a conjugate.
    by_least_value = check(loss, None, [1], [0])
    for found in (by_tangent, by_least_value):
        assert found.claim == "none" and found.lower_bound <= 0


def test_a_bound_counts_only_at_a_feasible_point_and_below_its_value():
    problem = Problem(Linear([1]), (Box(1, 2),), np.zeros(1))
    inside, outside = (GapTolerance(problem, np.array([x]), 1e-8) for x in (1.0, 0.5))
    assert inside.certificate(Bound(0.0, 1.0, None)).claim == "global"
    assert outside.certificate(Bound(0.0, 1.0, None)).claim == "none"
    assert inside.certificate(Bound(-1e-3, 1.0, None)) is None


def test_rows_that_meet_far_away_are_not_proved_to_contradict():
    sets = Polyhedron([[1, -1], [-1, 1 + 2.0**-41]], [0, -1e-4])
    assert [-1e9, -1e9] in sets
    assert check(Linear([0, 0]), sets, [1e9, 1e9], [1, 1]).kind == "feasibility"


def test_huge_multipliers_on_opposite_rows_prove_no_contradiction():
    sets = Polyhedron([[1, -1], [-1, 1], [1, 0]], [0, 0, -1])
    assert check(Linear([0, 0]), sets, [0, 0], [1e15, 1e15, 1]).kind == "feasibility"
