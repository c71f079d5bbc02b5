"""Values against their formulas, and each fast operator against a slow, obvious twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, special
from scipy.sparse.linalg import aslinearoperator

from tests.functions.samples import COUNTS, LABELS, TALL, B, C
from thalweg import functions as F
from thalweg import sets as S

X = np.array([[1.0, -2, 0.5], [3, 0.25, -1]])
SINGULAR = np.linalg.svd(X, compute_uv=False)
POSITIVE, GRAM = np.abs(X), X @ X.T

VALUES = [
    (F.LeastSquares(TALL, B), C, np.sum((TALL @ C - B) ** 2) / 2),
    (F.Logistic(TALL, LABELS > 0), C, np.log(1 + np.exp(-LABELS * (TALL @ C))).sum()),
    (F.Poisson(TALL, COUNTS), C, np.sum(np.exp(TALL @ C) - COUNTS * (TALL @ C))),
    (F.ObservedEntries([0, 1], [1, 2], [1, 1], (2, 3)), X, 6.5),
    (F.Quadratic([[2, 1], [1, -4]], [1, 1]), [1, 2], -2),
    (F.Huber(1.5), X, special.huber(1.5, X).sum()),
    (F.Hinge(), X, 6.25),
    (F.Pinball(0.25), X, 0.25 * 4.75 + 0.75 * 3),
    (F.Lp(3), X, np.linalg.norm(X.ravel(), 3)),
    (F.SortedL1([3, 2, 1]), X[0], 8.5),
    (F.TotalVariation(), X, 9.5 + 5.75),
    (F.TotalVariation(isotropic=True), X, np.hypot(2, 3) + np.hypot(2.25, 2.5) + 1.5 + 4),
    (F.Nuclear(), X, np.linalg.norm(X, "nuc")),
    (F.Schatten(3), X, np.linalg.norm(SINGULAR, 3)),
    (F.KyFan(1), X, SINGULAR[0]),
    *((F.InducedNorm(p), X, np.linalg.norm(X, p)) for p in (1, 2, np.inf)),
    (F.LogSumExp(), X, special.logsumexp(X)),
    (F.SumLargest(2), X, 4),
    (F.NegEntropy(), POSITIVE, -special.entr(POSITIVE).sum()),
    (F.NegLogDet(), GRAM, -np.log(np.linalg.det(GRAM))),
    (F.LogGamma(), [3, 4], np.log(12)),
    (F.QuadOverLinear(), [3, 4, 2], 12.5),
    (F.Semicircle(5), [3], -4),
    (F.Distance(S.L2Ball()), [3, 4], 4),
    (F.MCP(1, 2), [1, -5], 0.75 + 1),
    (F.SCAD(1, 3), [0.5, 2, -5], 0.5 + 1.75 + 2),
    (F.LogPenalty(2), [-2], np.log(2)),
    (F.Lq(0.5), [4, -9], 5),
    (F.CappedL1(1), X, 4.75),
    (F.Rank(), np.outer(C, B), 1),
    (F.moreau_envelope(F.L1(), 1.5), X, special.huber(1.5, X).sum() / 1.5),
    (F.infimal_convolution(F.L1(), F.Indicator(S.Box(-1, 1))), X, 3),
    (F.infimal_convolution(F.Indicator(S.L2Ball()), F.Indicator(S.L2Ball())), [3, 0], np.inf),
]


@pytest.mark.parametrize(("f", "x", "expected"), VALUES, ids=[repr(row[0]) for row in VALUES])
def test_value(f, x, expected):
    assert f(x) == pytest.approx(expected)


def test_nothing_overflows_at_1e4():
    assert F.LogSumExp()([1e4, 1e4, -1e4]) == pytest.approx(1e4 + np.log(2))
    assert_allclose(F.LogSumExp().grad(np.float32([1e4, -1e4])), [1, 0])
    logistic = F.Logistic(np.eye(2), [1, -1])
    assert logistic([1e4, 1e4]) == 1e4
    assert_allclose(logistic.grad([1e4, 1e4]), [0, 1])
    assert F.Poisson(np.ones((2, 2)), [1, 2]).value_and_grad([1e4, 0])[0] == np.inf


def test_group_prox_with_a_group_of_zeros():
    assert_allclose(F.GroupL2([[0, 1], [2, 3]]).prox([0, 0, 3, 4], 1), [0, 0, 2.4, 3.2])


@pytest.mark.parametrize("step", [0.01, 0.5, 1, 2, 2.7, 3, 10, 200])
@pytest.mark.parametrize(
    "f",
    [
        *(F.MCP(0.8, 3), F.MCP(2, 0.5), F.SCAD(0.6, 3.7), F.SCAD(1, 2), F.CappedL1(0.9)),
        *(F.LogPenalty(0.1), F.LogPenalty(3), F.Lq(0.1), F.Lq(0.5), F.Lq(0.95), F.Lq(1)),
    ],
    ids=repr,
)
def test_non_convex_prox_beats_a_grid(f, step):
    x = np.linspace(-8, 8, 161) * max(1, step) ** 0.5
    grid, u = x[:, None] * np.linspace(0, 1, 801), f.prox(x, step)
    best = np.min(f._penalty(abs(grid)) + (grid - x[:, None]) ** 2 / (2 * step), axis=1)
    assert np.all(f._penalty(abs(u)) + (u - x) ** 2 / (2 * step) <= best + 1e-12)


def test_l0_and_rank_keep_what_is_worth_its_price():
    assert_allclose(F.L0().prox([1.9, -2.1, 0], 2), [0, -2.1, 0])
    assert_allclose(F.Rank().prox(np.diag([1.9, -2.1]), 2), np.diag([0, -2.1]))


@pytest.mark.parametrize("shape", [(2,), (3,), (40,), (1, 6), (5, 6)])
@pytest.mark.parametrize("step", [1e-3, 0.4, 3, 1e12])
def test_total_variation_against_bounded_least_squares(rng, shape, step):
    x = np.round(2 * rng.standard_normal(shape))  # Rounding makes ties.
    D = F.TotalVariation()._composition_for(shape).matrix.to_dense()
    bound = min(step, 1e3)  # Far beyond what flattens x, and still safe for the twin.
    dual = optimize.lsq_linear(D.T, x.ravel(), (-bound, bound), method="bvls", tol=1e-14).x
    assert_allclose(F.TotalVariation().prox(x, step).ravel(), x.ravel() - D.T @ dual, atol=1e-9)


def test_a_long_signal_meets_the_optimality_conditions(rng):
    x = np.cumsum(rng.standard_normal(100_000)) + 1e3
    u = F.TotalVariation().prox(x, 20)
    dual, jumps = np.cumsum(u - x)[:-1], np.sign(np.diff(u))
    assert np.abs(dual).max() <= 20 + 1e-7
    assert_allclose(dual[jumps != 0], 20 * jumps[jumps != 0], atol=1e-7)


def test_isotropic_total_variation_against_the_general_inner_solve(rng):
    f, x = F.TotalVariation(isotropic=True), rng.standard_normal((4, 5))
    outer, matrix, _ = f._composition_for(x.shape)
    assert_allclose(f.prox(x, 0.2), outer.compose(matrix).prox(x, 0.2), atol=1e-8)


def test_compiled_group_prox_against_a_loop(rng):
    x, groups = rng.standard_normal(60_000), np.split(rng.permutation(60_000)[:900], 300)
    x[groups[0]] = 0
    expected = x.copy()
    for group in groups:
        expected[group] = F.L2().prox(x[group], 1.5)
    assert_allclose(F.GroupL2(groups).prox(x, 1.5), expected, atol=1e-14)


@pytest.mark.parametrize("step", [1e-6, 5])
@pytest.mark.parametrize("phase", [0, 1j])
def test_large_nuclear_prox_against_an_svd(rng, step, phase):
    x = rng.standard_normal((90, 70)) + phase * rng.standard_normal((90, 70))
    left, values, right = np.linalg.svd(x, full_matrices=False)
    expected = (left * np.maximum(values - step, 0)) @ right
    assert_allclose(F.Nuclear().prox(x, step), expected, atol=1e-12)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csc_array, aslinearoperator])
@pytest.mark.parametrize("shape", [(9, 4), (4, 9)])
@pytest.mark.parametrize("phase", [0, 1j])
def test_least_squares_prox_against_a_solve(rng, wrap, shape, phase):
    A, b, x = (rng.normal(size=n) + phase * rng.normal(size=n) for n in (shape, *shape))
    f, gram = 3 * F.LeastSquares(wrap(A), b), 3 * A.conj().T @ A
    for step in (0.1, 50):
        target, system = x + 3 * step * A.conj().T @ b, np.eye(len(x)) + step * gram
        assert_allclose(f.prox(x, step), np.linalg.solve(system, target), atol=1e-11)
        assert_allclose(f.prox(x.real, step), np.linalg.solve(system.real, target.real), atol=1e-11)


def test_a_large_sparse_quadratic_is_solved_by_iteration(rng):
    Q = sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(2000, 2000))
    f, x = F.Quadratic(Q), rng.standard_normal(2000)
    assert f.is_convex and f.is_iterative and f.strong_convexity == 1
    assert_allclose(f.prox(x + 2 * Q @ x, 2), x, atol=1e-11)
    assert f.conjugate()(Q @ x) == pytest.approx(f(x))


@pytest.mark.parametrize(
    ("f", "x"),
    [
        (F.of_eigenvalues(F.LogSumExp()), np.diag([1.0, 1, 2])),
        (F.of_singular_values(F.Semicircle(4)), np.eye(3, 4) * [1, 1, 0, 0]),
        (F.of_singular_values(F.SquaredL2()), np.zeros((3, 2))),
    ],
)
def test_spectral_hessians_at_tied_values(rng, f, x):
    v = rng.standard_normal(x.shape)
    assert_allclose(f.hvp(x, v), (f.grad(x + 1e-5 * v) - f.grad(x - 1e-5 * v)) / 2e-5, atol=1e-8)


def test_the_sparse_gradient_of_observed_entries():
    f = F.ObservedEntries([0, 1, 1], [1, 2, 2], [1, 2, 5], X.shape)
    assert_allclose(f._sparse_grad(X).toarray(), f.grad(X))
