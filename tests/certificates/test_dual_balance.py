import numpy as np
import pytest

import thalweg as tw
from thalweg import functions as F
from thalweg import sets as S

RNG = np.random.default_rng(2)
A, B, Z = RNG.standard_normal((10, 6)), RNG.standard_normal(10), RNG.standard_normal(6)
FIT = F.LeastSquares(A, B)
PROBLEMS = {
    "cone": (FIT, S.SecondOrderCone()),
    "affine set": (FIT, S.Affine(A[:2], B[:2] + 1)),
    "polyhedron": (FIT, S.Polyhedron(A[:4], B[:4] - 1)),
    "seminorm": (FIT + F.TotalVariation(), None),
    "no smooth part": (F.Hinge().compose(A) + F.Linf().shift(Z), None),
    "two cones": (F.L2().compose(A, -B), S.Monotone() & S.NonNegative()),
    "merged sets": (FIT, S.Monotone() & S.Box(-0.1, 0.2)),
    "linear cost": (F.Linear(Z) + F.L1().compose(A, B), S.Hyperplane(np.ones(6), 1)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_bounds_need_no_witness_and_survive_a_wrong_one(name, rng):
    objective, sets = PROBLEMS[name]
    best = tw.minimize(objective, subject_to=sets, tol=1e-11)
    assert tw.certify(objective, best.x, subject_to=sets).claim == "global"

    moved = best.x + 0.05 * rng.standard_normal(6)
    moved = moved if sets is None else sets.project(moved)
    true = best.certificate.witness
    true = true if isinstance(true, list) else [true]
    for witness in (None, true, [1.5 * y for y in true], [1e20 + y for y in true]):
        certificate = tw.certify(objective, moved, subject_to=sets, witness=witness)
        assert certificate.claim == "none"
        # A point that is feasible to within rounding can lie a little below the optimum.
        assert certificate.lower_bound <= best.fun + 1e-11 * abs(best.fun)


@pytest.mark.parametrize("slope", [1e-3, 1e-9, 1e-12])
def test_a_barely_unbounded_problem_has_no_bound(slope):
    objective = F.Linear([slope, 0, 0]) + F.TotalVariation() + F.L1().compose([[1, -1, 0]])
    assert tw.certify(objective, np.ones(3)).lower_bound == -np.inf


@pytest.mark.parametrize("size", [1e5, 1e12, 1e20])
def test_huge_normals_that_cancel_prove_nothing(size):
    a = np.array([1.0, 1.0])
    sets = S.Halfspace(a, 1) & S.Halfspace(-a, -1) & S.L2Ball(9)
    witness = [np.array([1.0, 0]), size * a, -size * a, np.zeros(2)]
    certificate = tw.certify(F.Linear([1.0, 0]), [0.0, 1.0], subject_to=sets, witness=witness)
    assert certificate.claim == "none"
    assert certificate.lower_bound < -5


@pytest.mark.parametrize(("weight", "claim"), [(0.1, "none"), (9.0, "global")])
def test_a_point_at_rounding_distance_from_the_origin(weight, claim):
    objective = F.L1().shift(Z) + weight * F.L2() + F.Hinge().compose(A / 100)
    assert tw.certify(objective, np.full(6, 1e-17)).claim == claim
