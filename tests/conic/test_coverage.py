"""Which terms and sets have a conic form."""

import numpy as np
import pytest

from tests.conic.reference import has_form
from tests.conic.samples import SETS, TERMS
from tests.functions.samples import CATALOGUE, TALL, TESTED_ELSEWHERE, C
from thalweg import functions as F
from thalweg import sets as S


def test_these_convex_terms_have_no_form():
    lacking = {
        name.removeprefix("conjugate of ")
        for name, f, shape in TERMS
        if f.is_convex and not has_form(f, shape)
    }
    of_users = {name for name in lacking if name.startswith(("a prox alone", "a conjugate alone"))}
    assert len(of_users) == 10
    assert lacking - of_users == {
        "LogGamma",
        "Nonsmooth",
        "supremum",
        "LeastSquares operator",
        "Quadratic operator",
    }


def test_every_exported_class_is_tried_or_wraps_a_callable():
    classes = {name for name in F.__all__ if name[0].isupper()}
    assert classes - {sample.name for sample in CATALOGUE} <= TESTED_ELSEWHERE
    tried = {type(one).__name__ for one, _ in SETS.values()}
    assert set(S.__all__) - tried == {"Equality", "Inequality"}


@pytest.mark.parametrize(
    "one",
    [
        F.Smooth(np.sum, np.ones_like, convex=True),
        F.NonlinearLeastSquares(np.sin),
        S.Inequality(np.sum, convex=True),
        S.Equality(np.sum),
    ],
    ids=repr,
)
def test_a_callable_has_no_form(one):
    assert not has_form(one, (4,))


def test_a_set_has_a_form_exactly_when_it_is_convex():
    assert [
        name for name, (one, shape) in SETS.items() if has_form(one, shape) != one.is_convex
    ] == []


def test_no_term_that_is_not_convex_has_a_form():
    assert [name for name, f, shape in TERMS if not f.is_convex and has_form(f, shape)] == []


@pytest.mark.parametrize(
    "one",
    [
        -F.L1(),
        -F.SquaredL2(),
        F.L1() - F.L2(),
        F.maximum(F.L1(), -F.L2()),
        F.chain(F.L1(), [F.SquaredL2() - 1]),
        F.chain(-F.Linear([1.0]), [F.L1()]),
        F.Support(S.Sphere()),
        F.Indicator(S.Sparse(1)).shift(C),
        F.separable([F.L1(), F.L0()], [[0, 1], [2, 3]]),
        F.L1().shift(1j * C),
        F.L1().compose(1j * TALL),
        F.L1().compose(TALL, 1j),
        F.Linear(1j * C).conjugate(),
        F.Quadratic(np.eye(4) + 0.1j * (np.eye(4, k=1) - np.eye(4, k=-1))),
        F.Indicator(S.L2Ball()).shift(1j * C),
        S.Halfspace(1j * C, 1),
        S.Affine(TALL[:2], [1j, 0]),
        S.Ellipsoid(np.eye(4), 1j * C),
        S.Ellipsoid(np.eye(4) + 0.1j * (np.eye(4, k=1) - np.eye(4, k=-1))),
    ],
    ids=repr,
)
def test_what_is_complex_or_not_made_of_convex_parts_has_no_form(one):
    assert not has_form(one, (4,))
