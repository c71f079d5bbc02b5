"""The inner solve behind the prox of a maximum or a chain, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import thalweg as tw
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
