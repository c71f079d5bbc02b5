"""What every function promises, whatever it is."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.functions.samples import (
    CATALOGUE,
    CONJUGATES,
    SAMPLES,
    TESTED_ELSEWHERE,
    convex,
    each,
)
from thalweg import functions
from thalweg.core.errors import NotOfferedError
from thalweg.core.set import exact_membership
from thalweg.numerics.arrays import inner, norm


def prox_objective(f, x, step, u):
    return f(u) + norm(u - x) ** 2 / (2 * step)


def takes_complex(sample):
    try:
        sample.f(sample.points(field=complex)[0])
    except ValueError as error:
        assert "real" in str(error)
        return False
    return True


def fields(sample):
    return (float, complex) if takes_complex(sample) else (float,)


def test_every_export_has_a_sample():
    assert set(functions.__all__) - TESTED_ELSEWHERE <= {sample.name for sample in SAMPLES}


@each()
def test_what_is_not_offered_raises_a_clear_error(sample):
    f, (x, *_) = sample.f, sample.members()
    arguments = {
        "grad": [x],
        "subgrad": [x],
        "hvp": [x, x],
        "prox": [x],
        "lmo": [x],
        "conjugate": [],
    }
    assert isinstance(f(x), float)
    for operation, given in arguments.items():
        if not f.offers(operation):
            with pytest.raises(NotOfferedError, match="has no"):
                getattr(f, operation)(*given)


@each(where=convex, among=CATALOGUE)
def test_the_convex_catalogue_is_complete(sample):
    wanted = {"subgrad"} if sample.name == "Nonsmooth" else {"subgrad", "prox", "conjugate"}
    wanted |= {"hvp"} if sample.f.is_smooth else set()
    wanted -= {"conjugate"} if sample.name in ("Logistic", "Poisson") else set()
    assert all(map(sample.f.offers, wanted))


@each()
def test_answers_are_new_arrays_in_the_shape_and_precision_of_x(sample):
    f, (x, *_) = sample.f, sample.members()
    x.flags.writeable = False
    for operation in filter(f.offers, ("subgrad", "prox")):
        answer = getattr(f, operation)(x)
        assert answer.shape == x.shape and answer.dtype == float and not np.shares_memory(answer, x)
        if not f._is_black_box:
            assert_array_equal(getattr(f, operation)(x.tolist()), answer)
    if f.offers("prox"):
        single = f.prox(x.astype(np.float32))
        assert single.dtype == np.float32
        assert_allclose(single, f.prox(np.asfortranarray(x)), atol=2e-5)
    if f.is_smooth and not f._is_black_box:
        assert f.grad(x.astype(np.float32)).dtype == np.float32


@each(among=[sample for sample in CATALOGUE if "operator" not in sample.name][:-1])
def test_survives_pickling(sample):
    x = sample.members()[0]
    assert pickle.loads(pickle.dumps(sample.f))(x) == sample.f(x)


@each("grad")
def test_derivatives_match_differences(sample):
    f, width = sample.f, 1e-6
    for field in fields(sample):
        x, other, *_ = sample.members(field=field)
        x = (x + other) / 2 if (inside := f._interior(x)) is None else (x + inside) / 2
        v = (other - x) / norm(other - x)
        value, gradient = f.value_and_grad(x)
        assert value == pytest.approx(f(x))
        assert_allclose(gradient, f.grad(x), atol=1e-12)
        slope = (f(x + width * v) - f(x - width * v)) / (2 * width)
        assert inner(gradient, v) == pytest.approx(slope, rel=1e-5, abs=1e-7)
        if f.offers("hvp"):
            bend = (f.grad(x + width * v) - f.grad(x - width * v)) / (2 * width)
            assert_allclose(f.hvp(x, v), bend, rtol=1e-4, atol=1e-6)


@each()
def test_no_trait_is_too_favourable(sample):
    f, points = sample.f, sample.members(8)
    for x, u in pairwise(points):
        # How far the chord lies above the function, in units of curvature.
        bulge = 8 * ((f(x) + f(u)) / 2 - f((x + u) / 2)) / max(norm(x - u) ** 2, 1e-3)
        if f.is_convex and norm(x - u) > 0.1:
            assert bulge >= (f.strong_convexity or 0) - 1e-7
        if f.weak_convexity is not None:
            assert bulge >= -f.weak_convexity - 1e-7
        if f.gradient_lipschitz is not None:
            assert norm(f.grad(x) - f.grad(u)) <= f.gradient_lipschitz * norm(x - u) + 1e-9
        if f.is_increasing:
            assert f(np.maximum(x, u)) >= f(x) - 1e-12
        if f.is_separable:
            assert f(np.maximum(x, u)) + f(np.minimum(x, u)) == pytest.approx(f(x) + f(u))
        if f._is_homogeneous:
            assert f(3 * x) == pytest.approx(3 * f(x))


@each("prox")
def test_no_point_beats_the_prox(sample):
    f = sample.f
    for field in fields(sample):
        x, *noise = sample.points(field=field)
        for step in (0.05, 1.0, 8.0):
            u = f.prox(x, step)
            best = prox_objective(f, x, step, u)
            assert np.isfinite(best)
            rivals = [x, 0 * x, *(u + size * d for d in noise for size in (1e-3, -1e-3))]
            rivals += [f.prox(x + 0.01 * noise[0], 1.01 * step)]
            assert best <= min(prox_objective(f, x, step, rival) for rival in rivals) + 1e-9


@each("prox")
def test_zeros_ties_and_huge_entries_give_finite_answers(sample):
    f, huge = sample.f, sample.points(scale=1e4)[0]
    for x in (np.zeros(sample.shape), np.ones(sample.shape), -np.ones(sample.shape), huge):
        u = f.prox(x, 0.7)
        assert np.isfinite(u).all() and np.isfinite(f(u)) and not np.isnan(f(x))
        if f.offers("subgrad") and not f.is_smooth and x is not huge:
            assert np.isfinite(f.subgrad(u)).all()


@each("prox")
def test_a_bad_step_is_refused(sample):
    for step in (0, -1, np.nan):
        with pytest.raises(ValueError, match="step"):
            sample.f.prox(sample.points()[0], step)


@each(where=lambda f: f.shape is not None)
def test_a_wrong_shape_is_refused(sample):
    with pytest.raises(ValueError, match=r"shape|entries"):
        sample.f(np.ones(11))


@each("lmo", "prox", where=convex)
def test_no_point_beats_the_oracle(sample):
    f, (x, *others) = sample.f, sample.points()
    u = f.prox(x, 0.8)
    g = (u - x) / 0.8  # For this g, u itself is a minimiser.
    answer = f.lmo(g)
    assert inner(g, answer) + f(answer) == pytest.approx(inner(g, u) + f(u), abs=1e-7)
    assert all(inner(g, z) + f(z) >= inner(g, u) + f(u) - 1e-7 for z in others)


@each(where=lambda f: f._domain() is not None and f._domain().is_convex)
def test_the_value_is_infinite_just_outside_the_domain(sample):
    domain = sample.f._domain()
    for x in sample.points(2, scale=10):
        if norm(x - (edge := domain.project(x))) > 1e-3:
            assert sample.f(edge + 1e-5 * (x - edge)) == np.inf
            with exact_membership():
                assert sample.f(edge + 1e-11 * (x - edge)) == np.inf


@each(among=CONJUGATES, where=lambda f: f.is_smooth)
def test_an_interior_point_has_a_finite_gradient(sample):
    x = sample.f._interior(zero := np.zeros(sample.shape))
    assert np.isfinite(sample.f.grad(zero if x is None else x)).all()


@each(among=[sample for sample in SAMPLES if sample not in CONJUGATES])
def test_the_composition_is_the_same_function(sample):
    outer, matrix, offset = sample.f._composition_for(sample.shape)
    x = sample.members()[0]
    image = x if matrix is None else matrix(x)
    assert outer(image if offset is None else image + offset) == pytest.approx(sample.f(x))
