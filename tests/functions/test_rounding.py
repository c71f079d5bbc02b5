"""Rounding in a product or a decomposition must not carry a function over a jump."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.functions.samples import FRAME, TALL, WIDE, B, C
from thalweg import functions as F
from thalweg import sets as S
from thalweg.core.set import exact_membership


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("A", "b"), [(WIDE, 0 * B[:2]), (WIDE, B[:2]), (TALL, 0 * B)])
def test_equations_behind_a_matrix_can_be_met(A, b, dtype):
    f = F.Indicator(S.Box(0, 0)).compose(A, -b)
    u = f.prox(C.astype(dtype))
    assert_allclose(u, S.Affine(A, b).project(C), atol=1e-6)
    assert f(u) == 0 and f(u + 1e-3) == np.inf


def test_a_huge_column_hides_no_violation():
    f = F.Indicator(S.NonNegative()).compose([[1e12, 0], [0, 1e-12]])
    assert f([1, -1e-6]) == np.inf


def test_zeros_that_a_prox_makes_are_counted_as_zeros():
    f = F.L0().compose(FRAME)
    assert f(f.prox(C, 100)) == 0
    assert F.of_singular_values(F.L0())(np.outer(B, C)) == 1


def test_exact_membership_does_not_lower_the_conjugate_of_a_sum(rng):
    conjugate = (F.Indicator(S.L2Ball(0.3)) + F.SquaredL2()).conjugate()
    for y in rng.normal(size=(20, 5)):
        with exact_membership():
            assert conjugate(y) == pytest.approx(F.Huber(0.3)([np.linalg.norm(y)]))


def test_a_finite_log_determinant_has_a_gradient(rng):
    for root in rng.normal(size=(200, 3, 2)):
        value, gradient = F.NegLogDet().value_and_grad(root @ root.T)
        assert np.isfinite(value) == np.isfinite(gradient).all()


def test_an_envelope_has_curvature_where_its_function_has_a_kink():
    assert_allclose(F.moreau_envelope(F.QuadOverLinear()).hvp([0.1, -3], [1, 2]), [1, 2])
