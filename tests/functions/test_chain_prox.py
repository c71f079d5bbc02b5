"""The inner solve behind the prox of a maximum or a chain, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import thalweg as tw
from tests.conic.reference import Reference
from thalweg import functions as F
from thalweg.core.errors import NotOfferedError

X = np.array([3.0, -0.4, 2.5])
ENTRIES = [F.Linear(unit) for unit in np.eye(3)]
SQUARE = F.Smooth(lambda x: x @ x / 2, lambda x: x, convex=True)

SAME = {
    "affine": (F.maximum(*ENTRIES), F.Max()),
    "listed": (F.supremum(ENTRIES, np.argmax), F.Max()),
    "kinked": (F.maximum(*(F.L1(unit) for unit in np.eye(3))), F.Linf()),
    "floor": (F.maximum(F.L2() - 2, 0), F.Distance(tw.sets.L2Ball(2))),
    "smooth outer": (F.chain(F.LogSumExp(), ENTRIES), F.LogSumExp()),
    "no Hessian": (F.maximum(SQUARE, -1), F.SquaredL2()),
}


@pytest.mark.parametrize(("f", "twin"), SAME.values(), ids=SAME)
@pytest.mark.parametrize("step", [1e-3, 1, 50])
def test_the_prox_is_that_of_the_same_function_in_closed_form(f, twin, step):
    assert_allclose(f.prox(X, step), twin.prox(X, step), atol=1e-10)


@pytest.mark.parametrize(("length", "height"), [(1, 1), (1e-6, 1e9), (1e6, 1e-9)])
def test_the_ridge_between_two_bowls_is_found_in_any_units(length, height):
    bowls = [height * F.SquaredL2().shift([side * length, 0]) for side in (1, -1)]
    u = F.maximum(*bowls).prox(length * np.array([0.5, 2]), 1 / height)
    assert_allclose(u / length, [0, 1], atol=1e-10)


def test_a_maximum_of_affine_functions_is_certified(rng):
    slopes = np.vstack([np.eye(70), -np.ones(70)])
    levels = rng.normal(size=71)
    result = tw.minimize(F.maximum(*(F.Linear(a) + b for a, b in zip(slopes, levels, strict=True))))
    assert result.certificate.claim == "global"
    assert result.fun == pytest.approx(levels.mean())


@pytest.mark.parametrize(
    "f", [F.maximum(F.L1(), F.L0()), F.maximum(F.NegLog(), 0), F.supremum(F.Linear, np.sign)]
)
def test_what_is_missing_says_why(f):
    with pytest.raises(NotOfferedError, match=r"has no prox: \S"):
        f.prox(X)
    with pytest.raises(NotOfferedError, match=r"has no conjugate: \S"):
        f.conjugate()


@pytest.mark.parametrize("step", [1e-33, 1e-9, 1.0, 1e9, 1e18])
@pytest.mark.parametrize("x", [[1.8, -0.5], [-6e-17, 3e-19]])
def test_any_step_beside_a_kink(x, step):
    farther = F.maximum(F.SquaredL2().shift([1.0, 0.0]), F.SquaredL2().shift([-1.0, 0.0]))
    shrunk = np.sign(x) * np.maximum(np.abs(x) - [step, 0], 0)  # It is ½‖x‖² + |x₀| + ½.
    assert_allclose(farther.prox(x, step), shrunk / (1 + step), rtol=0, atol=1e-13)


def _nested_maxima():
    square, l1 = F.SquaredL2(), F.L1()
    yield F.maximum(F.maximum(F.maximum(square, l1), l1), l1), 4
    yield F.maximum(2 * F.maximum(square, 3 * F.maximum(l1, 1)), l1), 4
    yield F.maximum(F.maximum(square, l1).shift([1, -2]) + square - 1, l1), 3
    yield F.maximum(F.chain(F.Max(), [square, F.maximum(l1, 1)]), l1), 4
    yield F.maximum(-F.maximum(square, l1), l1), 2


@pytest.mark.parametrize(("f", "count"), list(_nested_maxima()))
def test_nested_maxima_are_flattened(f, count):
    assert len(f.inners) == count


def test_a_flattened_maximum_keeps_its_values(rng):
    inner, square = F.maximum(F.SquaredL2(), F.L1(), 1), F.SquaredL2()
    f = F.maximum((2 * inner).shift([1, -2]) + square - 9, F.L2())
    for x in 2 * rng.standard_normal((20, 2)):
        expected = max(2 * inner(x - [1, -2]) + square(x) - 9, np.linalg.norm(x))
        assert f(x) == pytest.approx(expected)


def test_a_chain_within_a_chain_runs_no_solve_of_its_own(monkeypatch):
    inner = F.maximum(F.SquaredL2(), F.L1())
    middle = F.chain(F.LogSumExp(), [2 * inner.shift([1, 0]) + 1, inner.compose([[0, 2], [2, 0]])])
    f, x = F.maximum(middle, F.L2()), np.array([3.0, -2.0])
    for nested in (inner, middle):
        monkeypatch.setattr(nested, "prox", lambda *_: pytest.fail("one solve ran inside another"))
    expected = Reference(x.shape, f).envelope(x, 0.3)[1]
    assert_allclose(f.prox(x, 0.3), expected, atol=1e-4)
