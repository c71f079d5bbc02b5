import numpy as np
import pytest
from scipy.optimize import linprog

import thalweg as tw
from thalweg.functions import L1, Nonsmooth, SquaredL2, maximum
from thalweg.sets import Box, L2Ball

FARTHER = maximum(SquaredL2().shift([1.0, 0.0]), SquaredL2().shift([-1.0, 0.0]))


@pytest.mark.parametrize(
    ("C", "optimum"), [(None, 0.5), (Box([-5, 1], [5, 5]), 1.0), (L2Ball(3), 0.5)]
)
def test_a_maximum_of_convex_functions_is_certified(C, optimum):
    res = tw.minimize(FARTHER, [3.0, 2.0], subject_to=C)
    assert res.certificate.claim == "global"
    assert res.certificate.lower_bound <= optimum <= res.fun <= optimum * (1 + 1e-8)


def test_a_wrapped_polyhedral_function_gets_a_true_bound(rng):
    A, b = rng.normal(size=(15, 3)), rng.normal(size=15)
    f = L1().compose(A, -b)
    opaque = Nonsmooth(f, f.subgrad, convex=True)
    optimum = -linprog(b, A_eq=A.T, b_eq=np.zeros(3), bounds=(-1, 1)).fun
    res = tw.minimize(opaque, np.zeros(3), tol=1e-6)
    assert res.certificate.claim == "global"
    for distance in 10.0 ** np.arange(-12, 1):
        found = tw.certify(opaque, res.x + distance * rng.normal(size=3))
        assert found.lower_bound <= optimum * (1 + 1e-13)


def test_an_unbounded_kinked_function_gets_no_bound():
    ridge = Nonsmooth(
        lambda x: abs(x[0]) + 1e-10 * x[1], lambda x: [np.sign(x[0]), 1e-10], convex=True
    )
    assert tw.certify(ridge, [0.0, 1.0]).lower_bound == -np.inf


@pytest.mark.parametrize(
    ("g", "optimum"), [(lambda x: x @ x - 9, 0.5), (lambda x: x[0] ** 2 + (x[1] - 3) ** 2 - 1, 2.5)]
)
def test_a_maximum_under_a_constraint(g, optimum):
    C = tw.sets.Inequality(g, convex=True)
    res = tw.minimize(FARTHER, [0.5, 2.5], subject_to=C, tol=1e-6)
    assert res.certificate.claim == "global"
    assert res.certificate.lower_bound <= optimum * (1 + 1e-10)
    assert res.fun == pytest.approx(optimum, rel=1e-6)
    assert tw.certify(FARTHER, [0.0, 2.5], subject_to=C).claim == "none"
