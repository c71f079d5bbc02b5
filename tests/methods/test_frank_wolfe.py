import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import thalweg as tw
from thalweg.functions import L1, LeastSquares, Logistic, Nonsmooth, ObservedEntries, Smooth
from thalweg.methods import FrankWolfe
from thalweg.sets import Birkhoff, Box, L1Ball, NonNegative, NuclearBall, Simplex
from thalweg.steps import Backtracking, OpenLoop

RNG = np.random.default_rng(4)
A, B = RNG.normal(size=(30, 9)), RNG.normal(size=30)
FIT = LeastSquares(A, B)
LINEAR_VARIANTS = ["away", "pairwise", "blended", "fully_corrective"]


def assert_is_mixture(res, C):
    assert np.all(res.weights > 0)
    assert res.weights.sum() == pytest.approx(1)
    assert all(atom in C for atom in res.atoms)
    assert_allclose(np.tensordot(res.weights, res.atoms, 1), res.x, atol=1e-10)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("variant", LINEAR_VARIANTS)
@pytest.mark.parametrize(
    ("f", "C", "shape"),
    [
        (FIT, L1Ball(0.5), 9),
        (FIT, Box(0, 0.1), 9),
        (FIT, Birkhoff(), (3, 3)),
        (Logistic(A, np.sign(B)), Simplex(), 9),
        (Smooth(FIT, FIT.grad, convex=True), L1Ball(0.5), 9),
    ],
)
def test_variants_close_the_gap_on_a_polytope(f, C, shape, variant, lazy):
    method = FrankWolfe(variant=variant, lazy=lazy)
    res = tw.minimize(f, np.zeros(shape), subject_to=C, method=method)
    assert (res.certificate.claim, res.certificate.kind) == ("global", "wolfe_gap")
    assert res.fun == pytest.approx(tw.minimize(f, np.zeros(shape), subject_to=C).fun, rel=1e-7)
    assert_is_mixture(res, C)


def test_the_lazy_variant_asks_the_oracle_less():
    class Counting(Simplex):
        calls = 0

        def lmo(self, g):
            self.calls += 1
            return super().lmo(g)

    eager, lazy = Counting(), Counting()
    for C, is_lazy in ((eager, False), (lazy, True)):
        tw.minimize(
            FIT, subject_to=C, method=FrankWolfe(OpenLoop(), lazy=is_lazy), tol=0, max_iter=99
        )
    assert lazy.calls < eager.calls / 2


def test_a_step_on_least_squares_does_not_recompute_the_product():
    full_products = []

    def multiply(x):
        full_products.append(np.count_nonzero(x) > 1)
        return A @ x

    operator = LinearOperator(A.shape, multiply, lambda y: A.T @ y, dtype=float)
    f, counts = LeastSquares(operator, B), []
    method, note = FrankWolfe(OpenLoop()), lambda state: counts.append(sum(full_products))
    tw.minimize(f, subject_to=L1Ball(), method=method, tol=0, max_iter=99, callback=note)
    assert counts[-1] == counts[0]


@pytest.mark.parametrize("variant", ["vanilla", *LINEAR_VARIANTS])
@pytest.mark.parametrize("step", [None, Backtracking()])
def test_completion_on_the_nuclear_ball(variant, step, rng):
    truth = np.outer(rng.normal(size=12), rng.normal(size=9))
    rows, cols = np.nonzero(rng.random(truth.shape) < 0.6)
    f, C = 2 * ObservedEntries(rows, cols, truth[rows, cols], truth.shape), NuclearBall(3.0)
    res = tw.minimize(f, subject_to=C, method=FrankWolfe(step, variant), tol=1e-3)
    assert res.success
    assert res.certificate.lower_bound <= tw.minimize(f, subject_to=C).fun <= res.fun * (1 + 1e-8)
    assert max(np.linalg.matrix_rank(atom) for atom in res.atoms) == 1
    assert_is_mixture(res, C)


def test_a_non_convex_objective_is_certified_by_the_wolfe_gap():
    f = Smooth(lambda x: np.cos(3 * x).sum() + FIT(x), lambda x: FIT.grad(x) - 3 * np.sin(3 * x))
    res = tw.minimize(f, np.zeros(9), subject_to=L1Ball(), method=FrankWolfe(variant="pairwise"))
    assert (res.certificate.claim, res.certificate.kind) == ("stationary", "wolfe_gap")
    assert res.certificate.lower_bound == -np.inf


def test_a_huge_set_does_not_loosen_the_test():
    f = Smooth(lambda x: np.sum((x - 3) ** 2), lambda x: 2 * (x - 3))
    huge = L1Ball(1e12)
    assert not tw.minimize(f, [1.0, 1.0], subject_to=huge, method="frank_wolfe", max_iter=0).success


@pytest.mark.parametrize("variant", ["vanilla", "blended"])
@pytest.mark.parametrize("f", [FIT + 2 * L1(), L1().compose(A, -B)])
def test_non_smooth_terms(f, variant):
    res = tw.minimize(f, subject_to=Box(-0.2, 0.2), method=FrankWolfe(variant=variant), tol=1e-2)
    assert res.certificate.claim == "global"
    assert res.fun == pytest.approx(tw.minimize(f, subject_to=Box(-0.2, 0.2)).fun, rel=1e-2)


@pytest.mark.parametrize(
    ("f", "C", "missing"),
    [
        (FIT, NonNegative(), "bounded"),
        (FIT, None, "bounded"),
        (FIT + L1(), None, "bounded"),
        (Nonsmooth(L1(), L1().subgrad), Simplex(), "prox"),
    ],
)
def test_what_it_cannot_take_is_refused(f, C, missing):
    with pytest.raises(TypeError, match=f"{missing}.*Methods that can"):
        tw.minimize(f, np.zeros(9), subject_to=C, method="frank_wolfe")


def test_auto_takes_vertices_for_a_wide_fit_on_the_l1_ball(rng):
    f = LeastSquares(rng.normal(size=(20, 300)), rng.normal(size=20))
    res = tw.minimize(f, subject_to=L1Ball(1.5))
    assert (res.method, res.certificate.claim) == ("frank_wolfe", "global")
    assert np.count_nonzero(res.x) <= 20
