"""Sets behind a shift or a matrix, as the checker sees them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import thalweg as tw
from tests.conic.samples import PAULI
from tests.functions.samples import TALL, WIDE, B, C
from thalweg import functions as F
from thalweg import sets as S
from thalweg.check.feasibility import first_violated
from thalweg.core.algebra.domains import Moved
from thalweg.core.conic.oracles import Oracles
from thalweg.core.parts import parts_of
from thalweg.core.set import exact_membership

WITH_ROWS = {
    "polyhedron": S.Polyhedron(TALL, abs(B)),
    "sparse polyhedron": S.Polyhedron(sparse.csr_array(WIDE), -1),
    "affine": S.Affine(WIDE, B[:2]),
    "halfspace": S.Halfspace(C, -1),
    "polyhedron & box": S.Polyhedron(WIDE, -1) & S.Box(-2, 2),
    "hyperplane & box": S.Hyperplane(C, 1) & S.Box(-2, 2),
    "spectrahedron": S.Spectrahedron(np.eye(2), [*PAULI, np.diag([1.0, 0])]),
}


@pytest.mark.parametrize("factor", [1.0, 2.5])
@pytest.mark.parametrize("name", WITH_ROWS)
def test_a_moved_set_is_checked_by_its_rows_with_no_solver(name, factor, monkeypatch):
    one, shift, target = WITH_ROWS[name], np.array([3.0, -1, 2, 0.5]), 9 * B[:4]
    moved = F.Indicator(one if factor == 1 else Moved(one, factor)).shift(shift)
    objective = F.SquaredL2().shift(target) + moved
    result = tw.minimize(objective, method=tw.methods.Conic())
    atol = 1e-4 if name == "spectrahedron" else 1e-6  # On a curved set, x errs by the gap's root.
    assert_allclose(result.x, shift + factor * one.project((target - shift) / factor), atol=atol)

    monkeypatch.setattr(Oracles, "_solve", lambda *_: pytest.fail("the checker ran a solver"))
    assert tw.certify(objective, result.x, witness=result.certificate.witness).claim == "global"


@pytest.mark.parametrize("name", ["polyhedron", "affine", "halfspace", "polyhedron & box"])
def test_a_splitting_method_gives_the_duals_of_the_moved_rows(name):
    objective = F.L1().compose(TALL, B) + F.Indicator(WITH_ROWS[name]).shift(C)
    result = tw.minimize(objective, method=tw.methods.PrimalDual(), tol=1e-6)
    assert result.certificate.claim == "global"
    assert result.fun == pytest.approx(tw.minimize(objective, method=tw.methods.Conic()).fun, 1e-5)


@pytest.mark.parametrize(
    "both", [S.Sparse(2) & S.Box(-1, 2), S.Box(0, 1) & S.Hyperplane(C, 0.1)], ids=repr
)
def test_a_moved_intersection_keeps_its_direct_projection(both):
    members = F.Indicator(both).shift(C)._indicated()._members
    joined = members[0] & members[1]
    assert not joined.is_iterative
    assert_allclose(joined.project(B[:4] + C), both.project(B[:4]) + C, atol=1e-12)


FLOOR = F.Indicator(S.NonNegative())
PICK = np.array([[1.0, 0, 0], [0, 1, -1]])


@pytest.mark.parametrize(
    ("f", "x"),
    [
        (FLOOR.compose(PICK), [-1e-17, 2, 1]),
        (FLOOR.compose(sparse.csr_array(PICK)), [[-1e-17, 0], [2, 2], [1, 1]]),
        (F.Indicator(S.Box(1e-16, 1)).compose(PICK), [0, 2, 1]),
        (FLOOR.compose(PICK).shift([0, 1e9, 1e9]), [0, 1e9, 1e9 + 1e-6]),
        (FLOOR.compose(PICK).compose(np.eye(3), [0, -1e9, -1e9]), [0, 1e9, 1e9 + 1e-6]),
    ],
)
def test_an_indicator_is_finite_where_the_checker_finds_the_point_feasible(f, x):
    x = np.array(x, float)
    parts = list(parts_of(f, x.shape))
    assert first_violated(parts, x) is None and f(x) == 0
    with exact_membership():
        assert f(x) == np.inf
    x.flat[0] = -1e-11
    assert first_violated(parts, x) is not None and f(x) == np.inf


def test_the_second_scale_moves_nothing_onto_a_kink():
    assert F.L0().compose(PICK)([1e-17, 2, 1]) == 2
