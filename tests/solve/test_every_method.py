"""Every method, on every problem of one table that it can take, finds the same optimum."""

import numpy as np
import pytest

import thalweg as tw
from thalweg import methods
from thalweg.functions import L1, LeastSquares, Logistic, Quadratic, SquaredL2
from thalweg.sets import Box, Halfspace, Inequality, L1Ball, L2Ball, NonNegative, Simplex

CENTER = np.array([3.0, -2.0])
DISTANCE = LeastSquares(np.eye(2), CENTER)
TILTED = np.array([[2.0, 1.0], [1.0, 3.0]])
# By symmetry x₁ = x₂ = t, where 2/(1 + eᵗ) − 1/(1 + e⁻ᵗ) = 0.
LABELLED = Logistic(np.vstack([np.eye(2)] * 3), [1, 1, 1, 1, -1, -1])

# Each optimum is worked out by hand.
PROBLEMS = {
    "free": (LeastSquares(TILTED, TILTED @ CENTER) + 1, None, CENTER),
    "quadratic": (Quadratic(TILTED, -TILTED @ CENTER), None, CENTER),
    "logistic": (LABELLED, None, np.log([2, 2])),
    "sparse logistic": (LABELLED + 0.2 * L1(), None, np.log([1.5, 1.5])),
    "lasso": (DISTANCE + 2.5 * L1(), None, [0.5, 0]),
    "elastic net": (DISTANCE + L1() + SquaredL2(), None, [1, -0.5]),
    "non-negative": (DISTANCE, NonNegative(), [3, 0]),
    "box": (DISTANCE, Box(-1, 4), [3, -1]),
    "l1 ball": (DISTANCE, L1Ball(2), [1.5, -0.5]),
    "l2 ball": (DISTANCE, L2Ball(1), CENTER / np.sqrt(13)),
    "simplex": (DISTANCE, Simplex(7), [6, 1]),
    "two sets": (DISTANCE, L1Ball(2) & Halfspace([1, 0], 1), [1, -1]),
    "behind a matrix": (DISTANCE + L1().compose([[1.0, -1.0]]), None, [2, -1]),
    "inequality": (DISTANCE, Inequality(lambda x: x @ x - 1, convex=True), CENTER / np.sqrt(13)),
}
NEED_BLOCKS = ("BlockCoordinateDescent", "AlternatingMinimization")
# These converge sublinearly, so the limit on iterations ends them before the last digits.
SLOW = ("Subgradient", "SGD", "Adam", "AMSGrad", "StochasticFrankWolfe", "FrankWolfe")


@pytest.mark.parametrize("name", ["auto", *methods.__all__])
def test_the_same_optimum(name):
    method = name
    if name != "auto":
        method = getattr(methods, name)(*([[[0], [1]]] if name in NEED_BLOCKS else []))
    solved = 0
    for title, (f, C, best) in PROBLEMS.items():
        try:
            res = tw.minimize(f, np.zeros(2), subject_to=C, method=method, max_iter=1000)
        except TypeError as refusal:
            if name == "auto" or "Methods that can" not in str(refusal):
                raise
            continue
        solved += 1
        assert res.certificate.lower_bound <= f(best) + 1e-12, title
        assert res.fun == pytest.approx(f(res.x), rel=1e-12), title
        assert C is None or res.x in C, title
        assert res.success or name in SLOW, title
        np.testing.assert_allclose(res.x, best, atol=1e-3 if res.success else 5e-2, err_msg=title)
    assert solved or name in ("GaussNewton", "SubsetSearch")
