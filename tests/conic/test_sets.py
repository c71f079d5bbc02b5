"""Each set, and each intersection that has a closed form, against conic forms."""

import math
from contextlib import suppress
from itertools import permutations, product

import numpy as np
import pytest
from scipy.sparse import csr_array

import thalweg as tw
from tests.conic.reference import Reference, check_set, gaussians, has_form
from tests.conic.samples import MEMBERS, SETS, SQUARE
from thalweg import sets
from thalweg.core.errors import EmptySetError
from thalweg.functions import SquaredL2
from thalweg.sets import Spectrahedron


def merged(first, second):
    with suppress(ValueError):  # The two take different shapes.
        return first._intersect(second)
    return None


PAIRS = {
    (one, other): both
    for one, other in product(MEMBERS, repeat=2)
    if (both := merged(MEMBERS[one], MEMBERS[other])) is not None
}


def _triples():
    """One triple for each way in which the kinds of set merge, with each kind of box."""
    found = {}
    for (names, pair), (name, third) in product(PAIRS.items(), MEMBERS.items()):
        for first, second in permutations([pair, third]):
            if (whole := merged(first, second)) is not None:
                kinds = [(type(C), C.is_cone, C.is_bounded) for C in (first, second, whole)]
                inner = type(getattr(pair, "_first", None))
                found.setdefault((*kinds, inner), ((*names, name), whole))
    return dict(found.values())


MERGED = PAIRS | _triples()


def each_merged(is_convex):
    chosen = [key for key in MERGED if all(MEMBERS[name].is_convex for name in key) == is_convex]
    return pytest.mark.parametrize("names", chosen, ids=" & ".join)


@pytest.mark.parametrize("name", [name for name, (C, _) in SETS.items() if C.is_convex])
def test_a_convex_set_agrees_with_its_form(name):
    C, shape = SETS[name]
    check_set(C, Reference(shape, C), name)


def test_every_kind_of_set_is_tried_in_pairs():
    tried = {type(C).__name__ for C in MEMBERS.values()}
    assert set(sets.__all__) - tried == {"Equality", "Inequality", "Spectrahedron"}  # Vectors.


@each_merged(is_convex=True)
def test_a_closed_form_agrees_with_the_forms_of_its_members(names):
    C, reference = MERGED[names], Reference(SQUARE, *(MEMBERS[name] for name in names))
    if reference.envelope(np.zeros(SQUARE))[0] < math.inf:
        check_set(C, reference, " & ".join(names))
    else:
        with pytest.raises(EmptySetError):
            C.project(np.zeros(SQUARE))


@each_merged(is_convex=False)
def test_a_closed_form_that_is_not_convex_has_no_form_and_bounds_its_members(names):
    C, points = MERGED[names], gaussians(" & ".join(names), SQUARE, [0.1, 1, 3, 10] * 2)
    assert not has_form(MEMBERS[names[0]] & MEMBERS[names[1]] & MEMBERS[names[-1]], SQUARE)
    with suppress(EmptySetError):
        members = [C.project(x) for x in points]
        assert not has_form(C, SQUARE)
        assert all(u in MEMBERS[name] for u in members for name in names)
        for y, nearest in zip(points, members, strict=True):
            distances = [np.linalg.norm(y - u) for u in members]
            assert np.linalg.norm(y - nearest) <= min(distances) + 1e-9
            if C.offers("support"):
                assert C.support(y) >= max(np.vdot(y, u) for u in members) - 1e-9


def test_two_cones_give_no_false_claim():
    C = sets.NonNegative() & sets.Monotone()
    assert C.support([0, 1]) == math.inf and C.support([1, -1]) == 0
    assert tw.certify(SquaredL2().shift([-1, 1]), [0, 0], subject_to=C).claim == "none"
    assert tw.certify(SquaredL2().shift([-1, 1]), [0, 1], subject_to=C).claim == "global"


@pytest.mark.parametrize("unit", [1, 1j])
@pytest.mark.parametrize("distance", [1, 1e4])
def test_newton_and_the_engine_project_alike_on_a_spectrahedron(unit, distance, rng):
    halves = rng.standard_normal((5, 12, 12)) + unit * rng.standard_normal((5, 12, 12))
    As, x = halves + halves.conj().mT, distance * rng.standard_normal(5)
    dense, stored = (Spectrahedron(np.eye(12), one) for one in (As, list(map(csr_array, As))))
    assert x not in dense
    assert np.allclose(dense.project(x), stored.project(x), rtol=0, atol=1e-7)
