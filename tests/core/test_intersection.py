from itertools import islice, permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from thalweg import sets
from thalweg.core.errors import EmptySetError, NotOfferedError
from thalweg.core.intersections.dykstra import dykstra
from thalweg.core.intersections.intersection import intersect
from thalweg.core.set import Set

a, ONES = np.array([1.0, -2.0, 0.5, 1.0]), np.ones(4)


class Opaque(Set):
    """A user's set: it projects, and tells nothing else."""

    is_convex = True

    def __init__(self, hidden):
        self.hidden = hidden

    def project(self, x):
        return self.hidden.project(x)


PAIRS = [
    (sets.Box(-1, 0.3), sets.LinfBall(0.5)),
    (sets.Box(-1, 1), sets.Hyperplane(a, 2)),
    (sets.Box(-1, 1), sets.Halfspace(a, -1)),
    (sets.Box(0, 0.4), sets.Simplex()),
    (sets.Box(0.1, 0.4), sets.Simplex()),
    (sets.NonNegative(), sets.LpBall(3)),
    (sets.L1Ball(), sets.LinfBall(0.4)),
    (sets.L1Ball(1.5), sets.L2Ball()),
    (sets.SecondOrderCone(), sets.L2Ball()),
    (sets.Monotone(), sets.Box(-0.5, 0.5)),
    (sets.Halfspace(a, 0), sets.Halfspace(ONES, -1)),
    (sets.Consensus(), sets.Box(-ONES, a**2)),
]


@pytest.mark.parametrize(("one", "other"), PAIRS, ids=repr)
@pytest.mark.parametrize("scale", [1, 1e6])
def test_shortcuts_agree_with_the_general_iteration(rng, one, other, scale):
    for x in scale * rng.normal(size=(3, 4)):
        expected = (Opaque(one) & Opaque(other)).project(x)
        assert_allclose((one & other).project(x), expected, atol=1e-9 + 1e-12 * scale)
        assert_allclose((other & one).project(x), expected, atol=1e-9 + 1e-12 * scale)


def test_dykstra_reaches_the_nearest_point_where_alternating_does_not():
    below, diagonal = sets.Halfspace([0, 1], 0), sets.Halfspace([1, 1], 0)
    start = np.array([2.0, 1.0])
    *_, sweep = islice(dykstra([below.project, diagonal.project], start), 100)
    assert_allclose(sweep.x, [0.5, -0.5])
    assert_allclose(sum(sweep.corrections), start - sweep.x)
    assert_allclose(diagonal.project(below.project(start)), [1, -1])


def test_the_nearest_correlation_matrix():
    diagonal = sets.Affine(np.eye(9)[::4], np.ones(3))
    nearest = (sets.PSDCone() & diagonal).project([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    assert_allclose(nearest[0], [1, 0.7607, 0.1573], atol=1e-4)
    assert np.linalg.eigvalsh(nearest)[0] == pytest.approx(0, abs=1e-10)


APART = [
    (sets.Box(0, 1), sets.Box(2, 3)),
    (sets.Box(0, 1), sets.Hyperplane(ONES, 5)),
    (sets.Box(0.3, 1), sets.Simplex()),
    (sets.Box(0, 0.2), sets.Simplex()),
    (sets.Box(1, 2), sets.L2Ball()),
    (sets.L2Ball(), sets.Halfspace(ONES, -2.001)),
    (sets.L1Ball(0.9), sets.Simplex()),
    (sets.Halfspace(a, 0), sets.Halfspace(-a, -1)),
    (sets.Affine([a], [0]), sets.Affine([a], [1])),
    (sets.Ellipsoid(np.eye(4)), sets.Ellipsoid(np.diag([1, 2, 3, 4]), ONES)),
    (sets.SecondOrderCone(), sets.Halfspace([0, 0, 0, 1], -1)),
    (sets.Sparse(2), sets.Box(1, 2)),
]


@pytest.mark.parametrize(("one", "other"), APART, ids=repr)
@pytest.mark.parametrize("scale", [1, 1e6])
def test_an_empty_intersection_is_reported(one, other, scale):
    both = one & other
    with pytest.raises(EmptySetError, match="empty") as caught:
        both.project(scale * a)
    assert caught.value.proved or not both.is_bounded
    if both.offers("lmo"):
        with pytest.raises(EmptySetError):
            both.lmo(a)


@pytest.mark.parametrize(
    ("both", "point"),
    [
        (sets.L2Ball(2) & sets.Halfspace(-ONES, -4), ONES),
        (sets.Box(0, 1) & sets.Hyperplane(ONES, 4), ONES),
        (sets.L2Ball(2) & sets.Box(1, 2), ONES),
        (sets.L2Ball(2) & sets.Ellipsoid(np.eye(4) / 4, 2 * ONES), ONES),
    ],
    ids=repr,
)
def test_sets_that_only_touch_are_not_called_empty(both, point):
    assert_allclose(both.project(a), point, atol=1e-4)


def test_a_closed_form_is_found_in_any_order():
    for order in permutations([sets.NonNegative(), sets.L2Ball(), sets.Sparse(2)]):
        both = intersect(order)
        assert both._members == order
        assert not both.is_convex
        assert_allclose(both.project([3, -9, 4, 1]), [0.6, 0, 0.8, 0])


def test_a_non_convex_intersection_with_no_closed_form_is_a_clear_error():
    both = sets.Sparse(2) & sets.Hyperplane(a, 1)
    assert [1, 0, 0, 0] in both
    assert not both.offers("project")
    with pytest.raises(NotOfferedError, match="not convex, and no closed form"):
        both.project(a)


def test_a_member_with_no_projection_is_kept():
    class ByFunction(Set):
        is_convex = _is_functional = True

    members = (sets.L2Ball(), ByFunction(), sets.Box(0, 1))
    assert intersect(members)._members == members
    with pytest.raises(NotOfferedError, match="ByFunction has no projection"):
        intersect(members).project(a)


def test_shapes_that_disagree_are_refused_at_once():
    with pytest.raises(ValueError, match="shape"):
        sets.Box(0, ONES) & sets.Halfspace([1, 1], 0)
