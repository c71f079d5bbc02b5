"""A claim of global optimality rests on the traits, so no rule may make one true by mistake."""

import numpy as np
import pytest
from scipy import sparse

import thalweg as tw
from tests.functions.samples import CATALOGUE, FRAME, GROUPS, TALL, WIDE, B, C, convex, each
from thalweg import functions as F
from thalweg import sets as S

BENDING = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(2998, 3000))

NOT_CONVEX = {
    "negative weight": -F.L1(),
    "difference": F.L1() - F.L2(),
    "negative inside matrices": (-F.Huber()).compose(TALL).compose(np.eye(4)).shift(C),
    "one bad term": F.SquaredL2() + F.L0(),
    "barely indefinite": F.Quadratic(np.ones((3, 3)) - 1e-12 * np.eye(3)),
    "indefinite in small units": F.Quadratic([[1e12, 1], [1, 0.999e-12]]),
    "zero diagonal": F.Quadratic([[1, 1e-20], [1e-20, 0]]),
    "sparse indefinite": F.Quadratic(BENDING.T @ BENDING - 1e-9 * sparse.eye_array(3000)),
    "outer not increasing": F.chain(F.SquaredL2(), [F.L1() - 1]),
    "outer decreasing": F.chain(F.NegLog(), [F.L2()]),
    "outer negated": F.chain(-F.Max(), [F.L2()]),
    "inner not convex": F.chain(F.Max(), [F.L1(), F.Lq(0.5)]),
    "maximum": F.maximum(F.L1(), F.MCP(1, 2)),
    "unseen family": F.supremum(lambda t: t * F.L1(), lambda x: 1),
    "listed family": F.supremum([F.L1(), F.L0()], lambda x: 0),
    "partial minimum": F.partial_minimum(F.L0(), lambda x: [0]),
    "blocks": F.separable([F.L1(), F.L0()], GROUPS),
    "envelope": F.moreau_envelope(F.L0(), 1),
    "distance": F.Distance(S.Sphere()),
    "rising weights": F.of_singular_values(F.L1([1, 2, 3])),
    "least singular value": F.of_singular_values(F.Linear([0, 1])),
    "signs matter": F.of_singular_values(F.NegLog()),
    "order matters": F.of_eigenvalues(F.TotalVariation()),
    "lopsided set": F.of_eigenvalues(F.Indicator(S.Box([0, 1], [1, 2]))),
    "symmetric in five entries only": F.of_eigenvalues(F.GroupL2([range(5)])),
    "lopsided behind a matrix": F.of_eigenvalues(
        F.Indicator(S.LinfBall()).compose(np.diag([0.1, 0.11, 0.12]))
    ),
    "never seen finite": F.of_eigenvalues(F.NegLog().compose([[1, -1], [-1, 1.001]])),
}

CONVEX = {
    "double negative": -2 * (-F.L1()),
    "zero weight": 0 * F.L0(),
    "negative linear": -F.Linear(C),
    "singular Gram matrix": F.Quadratic(WIDE.T @ WIDE),
    "sparse and singular": F.Quadratic(BENDING.T @ BENDING),
    "listed family": F.supremum({"a": F.L1(), "b": F.L2()}, lambda x: "a"),
    "equal weights": F.of_singular_values(F.L1([2, 2])),
    "steep rim": F.of_singular_values(F.Semicircle(9)),
    "many eigenvalues": F.of_eigenvalues(F.SumLargest(7)),
    "impossible outcome": F.expectation([F.L1(), F.L0()], [1, 0]),
}


@pytest.mark.parametrize("f", NOT_CONVEX.values(), ids=NOT_CONVEX)
def test_convexity_is_not_claimed(f):
    assert not f.is_convex and not f.strong_convexity


@pytest.mark.parametrize("f", CONVEX.values(), ids=CONVEX)
def test_convexity_is_seen(f):
    assert f.is_convex


@pytest.mark.parametrize(
    "f",
    [
        F.L0() + F.Indicator(S.Box(1, 2)),
        F.L1().compose(np.eye(4)[::-1] + 1) + F.Indicator(S.Box(0, 1)),
        F.L1([1, 2, 3, 4]) + F.TotalVariation(),
        F.L1() + F.TotalVariation(isotropic=True),
        F.L2() + F.L1().shift(1),
        F.L2() - F.L1(),
        F.L0().compose(TALL),
    ],
    ids=repr,
)
def test_no_prox_is_offered_without_a_rule(f):
    assert not f.offers("prox")


def test_inner_solves_are_flagged():
    assert F.L1().compose(TALL).is_iterative and not F.L1().compose(FRAME).is_iterative
    fused = F.L1() + 2 * F.TotalVariation()
    assert fused._is_iterative_for((3, 3)) and not fused._is_iterative_for((9,))


def test_a_weight_keeps_the_domain():
    assert (-F.NegLog())([-1]) == np.inf and (0 * F.NegLog())([-1]) == 0


def test_an_envelope_is_smooth_only_below_the_weak_convexity():
    assert F.moreau_envelope(F.MCP(1, 3), 2.9).is_smooth
    assert not F.moreau_envelope(F.MCP(1, 3), 3).is_smooth


def test_partial_minimum_across_a_kink():
    # |x − y| + 3|y| is least at y = 0, where the subgradient that L1 gives is of no use.
    f = F.L1().compose([[3, -3], [0, 1]])
    g = F.partial_minimum(f, lambda x: x)
    assert g([2]) == 2 and g.subgrad([2]) == pytest.approx([1])


def test_a_start_is_found_inside_a_polyhedron():
    barrier = F.NegLog().compose(np.vstack([np.eye(4), -np.ones(4)]), [-5, -5, -5, -5, 20.1])
    assert np.isfinite(barrier(barrier._interior(np.zeros(4))))


@each("prox", "conjugate", where=convex, among=CATALOGUE)
def test_least_squares_plus_any_term_is_certified(sample):
    size = int(np.prod(sample.shape))
    A = np.vstack([np.eye(size), np.ones(size)])
    result = tw.minimize(
        F.LeastSquares(A, np.resize(B, size + 1)) + 0.7 * sample.f,
        sample.members()[0],
        method="proximal_gradient",
        tol=1e-5,
    )
    assert result.certificate.claim == "global"
    assert result.certificate.lower_bound <= result.fun + 1e-9


@pytest.mark.parametrize("unit", [1e-7, 1e-12])
def test_a_variable_on_a_small_scale_does_not_lower_a_conjugate(unit):
    A = TALL * [unit, 1, 1 / unit, 1]
    least = np.sum((TALL @ np.linalg.lstsq(TALL, B)[0] - B) ** 2) / 2
    assert F.LeastSquares(A, B).conjugate()(np.zeros(4)) == pytest.approx(-least)
    assert F.Quadratic(A.T @ A, -A.T @ B).conjugate()(np.zeros(4)) == pytest.approx(
        B @ B / 2 - least
    )
