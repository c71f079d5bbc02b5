import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

from thalweg.functions import NonlinearLeastSquares, Smooth

X = np.array([-1.2, 1.0, 0.3])


@pytest.mark.parametrize(
    ("fun", "precision"),
    [
        (rosen, 1e-11),
        (lambda x: rosen(x) + 1e12, 1e-3),
        (lambda x: (rosen(x) + 1e12) - 1e12, 1e-3),
        (lambda x: rosen(x.astype(np.float32)), 1e-4),
        (lambda x: round(rosen(x), 6), 1e-4),
    ],
    ids=["plain", "offset", "cancellation", "float32", "rounded"],
)
def test_differences_fit_the_precision_of_the_values(fun, precision):
    assert_allclose(Smooth(fun).grad(X), rosen_der(X), rtol=precision)


def test_differences_find_the_scale_of_variables_that_start_at_zero():
    f = Smooth(lambda x: np.cosh(1e12 * x[0] - 1) + (x[1] / 1e12 - 3) ** 2)
    assert_allclose(f.grad([0, 0]), [-1e12 * math.sinh(1), -6e-12], rtol=1e-4)


def test_differences_back_away_from_the_edge_of_the_domain():
    assert_allclose(Smooth(lambda x: math.log(x[0] - 1)).grad([1 + 1e-5]), 1e5, rtol=1e-8)


def test_the_gradient_of_complex_x_joins_both_partial_derivatives():
    assert_allclose(Smooth(lambda x: abs(x[0] - 1j) ** 2).grad([1 + 0j]), [2 - 2j])


@pytest.mark.parametrize("jac", [None, False, "2-point", "3-point", "cs", rosen_der])
def test_scipy_spellings_of_jac(jac):
    assert_allclose(Smooth(rosen, jac).grad(X), rosen_der(X))


def test_a_pair_is_computed_once_for_value_and_gradient():
    calls = []
    f = Smooth(lambda x: (calls.append(x), (rosen(x), rosen_der(x)))[1], jac=True)
    assert f(X) == rosen(X)
    assert_allclose(f.grad(X), rosen_der(X))
    assert len(calls) == 1


@pytest.mark.parametrize("storage", [np.asarray, sparse.coo_matrix, aslinearoperator])
def test_hess_may_be_dense_sparse_or_an_operator(storage):
    f = Smooth(rosen, rosen_der, hess=lambda x: storage(rosen_hess(x)))
    assert_allclose(f.hvp(X, [1, 2, 3]), rosen_hess_prod(X, np.array([1.0, 2, 3])))


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: Smooth(3), "fun must be callable"),
        (lambda: Smooth(rosen, jac="exact"), "jac must be callable"),
        (lambda: Smooth(lambda x: x)(X), r"one number.*shape \(3,\)"),
        (lambda: Smooth(lambda x: None)(X), "not None"),
        (lambda: Smooth(lambda x: 1j)(X), "real number"),
        (lambda: Smooth(lambda x: (1.0, x))(X), "jac=True"),
        (lambda: Smooth(rosen, jac=True).grad(X), "pair"),
        (lambda: Smooth(rosen, lambda x: x[:2]).grad(X), r"jac.*\(3,\).*\(2,\)"),
        (lambda: Smooth(rosen, lambda x: x.T).grad(np.ones((2, 3))), r"jac.*\(3, 2\)"),
        (lambda: Smooth(rosen, hess=lambda x: np.eye(2)).hvp(X, X), r"hess.*\(3, 3\)"),
        (lambda: NonlinearLeastSquares(np.sin, lambda x: np.eye(2)).grad(X), r"jac.*\(3, 3\)"),
    ],
)
def test_bad_callables_get_a_clear_error(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()


@pytest.mark.parametrize("jac", [None, lambda x: np.diag(2 * x), lambda x: sparse.diags(2 * x)])
@pytest.mark.parametrize("x", [X, X + 1j])
def test_least_squares_gradient(jac, x):
    f = NonlinearLeastSquares(lambda x: x**2 - 4, jac)
    assert f(x) == pytest.approx(np.sum(np.abs(x**2 - 4) ** 2) / 2)
    assert_allclose(f.grad(x), np.conj(2 * x) * (x**2 - 4))
