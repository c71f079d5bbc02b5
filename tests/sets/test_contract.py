"""What every set promises."""

import math
import pickle
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from tests.sets.samples import SAMPLES
from thalweg import sets
from thalweg.core.errors import NotOfferedError
from thalweg.core.set import exact_membership
from thalweg.numerics.arrays import inner, norm

GIVEN_BY_FUNCTIONS = {"Inequality", "Equality"}


def each(condition=lambda sample: True):
    return pytest.mark.parametrize("name", [name for name in SAMPLES if condition(SAMPLES[name])])


def points(name, count, scale=2.0, seed=0):
    """Read-only Gaussian points; every other one is complex if the set allows it."""
    rng = np.random.default_rng(seed)
    _, shape, takes_complex = SAMPLES[name]
    for index in range(count):
        x = scale * rng.normal(size=shape)
        if takes_complex and index % 2:
            x = x + 1j * scale * rng.normal(size=shape)
        x.flags.writeable = False
        yield x


@cache
def projected(name):
    return [(x, SAMPLES[name].set.project(x)) for x in points(name, 8)]


def test_every_exported_set_has_a_sample():
    sampled = {type(sample.set).__name__ for sample in SAMPLES.values()}
    assert set(sets.__all__) - GIVEN_BY_FUNCTIONS <= sampled


@each()
def test_a_projection_is_a_new_member_that_stays_put(name):
    C = SAMPLES[name].set
    for x, nearest in projected(name):
        assert (nearest.shape, nearest.dtype) == (x.shape, x.dtype)
        assert nearest in C
        assert C.violation(nearest) <= 1e-10
        again = C.project(nearest)
        assert not np.shares_memory(again, nearest)
        assert norm(again - nearest) <= 1e-9


@each()
def test_no_member_is_nearer_than_the_projection(name):
    for x, nearest in projected(name):
        assert all(norm(x - nearest) <= norm(x - member) + 1e-9 for _, member in projected(name))


@each(lambda sample: sample.set.is_convex)
def test_convex_projections_are_firmly_non_expansive_and_make_obtuse_angles(name):
    for (x, p), (y, q) in combinations(projected(name), 2):
        assert inner(x - p, q - p) <= 1e-8
        assert norm(p - q) ** 2 <= inner(p - q, x - y) + 1e-8
        assert (p + q) / 2 in SAMPLES[name].set


@each()
@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_points_at_any_distance_project_inside(name, scale):
    C = SAMPLES[name].set
    for x in points(name, 2, scale):
        nearest = C.project(x)
        assert nearest in C
        if C.is_convex:
            slack = 1e-7 * max(scale, 1) * (1 + norm(nearest))
            assert all(inner(x - nearest, q - nearest) <= slack for _, q in projected(name))
        if norm(x - nearest) > 1e-3 * norm(x):
            assert x not in C


@each()
def test_a_point_just_outside_is_no_member(name):
    C = SAMPLES[name].set
    for x, nearest in projected(name):
        if (distance := norm(x - nearest)) > 1e-6:
            assert nearest + 1e-7 * (x - nearest) / distance not in C


@each()
def test_single_precision_is_kept(name):
    C = SAMPLES[name].set
    for x, nearest in projected(name)[:2]:
        single = x.astype(np.complex64 if np.iscomplexobj(x) else np.float32)
        answer = C.project(single)
        assert answer.dtype == single.dtype
        assert answer in C
        assert norm(answer - nearest) <= 1e-4


@each()
@pytest.mark.parametrize("value", [0, 1, -1])
def test_zeros_and_ties_give_members(name, value):
    C, shape, _ = SAMPLES[name]
    x = np.full(shape, value).tolist()
    assert C.project(x) in C
    if C.is_bounded and C.offers("lmo"):
        assert C.lmo(x) in C


@each()
def test_nan_is_no_member_and_does_not_vanish(name):
    C, shape, _ = SAMPLES[name]
    x = np.ones(shape)
    x.flat[0] = math.nan
    assert x not in C
    assert np.isnan(C.project(x)).any()


@each(lambda sample: sample.set.is_bounded and sample.set.is_convex)
def test_the_oracle_attains_the_support_function(name):
    C, shape, _ = SAMPLES[name]
    members = [nearest for _, nearest in projected(name)]
    for g in points(name, 2, seed=1):
        best, bound = C.lmo(g), C.support(-g)
        assert best in C
        assert -1e-10 <= bound + inner(g, best) <= 1e-8
        assert all(inner(g, best) <= inner(g, member) + 1e-9 for member in members)
        assert C.support(-1e-9 * g) == pytest.approx(1e-9 * bound, rel=1e-7, abs=1e-18)
        members += [best, C.lmo(-g)]
    assert max(norm(p - q) for p, q in combinations(members, 2)) <= C.diameter(shape) * (1 + 1e-12)
    assert C.diameter(shape) < math.inf


@each(lambda sample: sample.set.is_convex and sample.set.offers("support"))
def test_the_residual_of_a_projection_is_a_normal(name):
    """This is the projection's optimality over the whole set, not only over samples."""
    C = SAMPLES[name].set
    domain = C._support_domain()
    for x, nearest in projected(name)[:4]:
        normal = x - nearest if domain is None else domain.project(x - nearest)
        assert norm(normal - (x - nearest)) <= 1e-9
        with exact_membership():
            assert C.support(0.3 * normal) == pytest.approx(0.3 * inner(normal, nearest), abs=1e-8)


@each(lambda sample: sample.set.offers("support") and not sample.set.is_bounded)
def test_the_support_function_is_infinite_just_outside_its_domain(name):
    C = SAMPLES[name].set
    for y in points(name, 4):
        inside = C._support_domain().project(y)
        if norm(y - inside) > 1e-3:
            with exact_membership():
                assert C.support(inside + 1e-11 * (y - inside)) == math.inf


@each(lambda sample: not sample.set.offers("lmo"))
def test_a_missing_oracle_is_a_clear_error(name):
    with pytest.raises(NotOfferedError, match="no linear oracle"):
        SAMPLES[name].set.lmo(next(points(name, 1)))


@each(lambda sample: sample.set.shape is not None)
def test_a_wrong_shape_is_refused(name):
    with pytest.raises(ValueError, match="shape"):
        SAMPLES[name].set.project(np.ones(17))


@each()
def test_a_used_set_survives_pickling(name):
    x, nearest = projected(name)[0]
    assert np.array_equal(pickle.loads(pickle.dumps(SAMPLES[name].set)).project(x), nearest)
