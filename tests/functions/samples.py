"""At least one sample of every exported function, and of every rule that combines them."""

import zlib
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import thalweg as tw
from thalweg import functions as F
from thalweg import sets as S

# These wrap a user's callables, and have suites of their own.
TESTED_ELSEWHERE = {"Smooth", "NonlinearLeastSquares", "FiniteSum", "from_jax", "from_torch"}

_rng = np.random.default_rng(7)
TALL, WIDE = _rng.standard_normal((7, 4)), _rng.standard_normal((2, 4))
FRAME = 1.5 * np.linalg.qr(WIDE.T)[0].T
B, C = _rng.standard_normal(7), _rng.standard_normal(4)
LABELS, COUNTS = np.array([1, -1, 1, 1, -1, -1, 1]), np.array([0, 2, 1, 0, 4, 1, 3])
GROUPS = [[0, 2], [1, 3]]
VECTOR, MATRIX, SQUARE = (4,), (3, 4), (3, 3)


class Sample(NamedTuple):
    name: str
    f: tw.Function
    shape: tuple = VECTOR

    def points(self, count=4, scale=1.0, field=float):
        """Seeded Gaussian points."""
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        real, imaginary = scale * rng.standard_normal((2, count, *self.shape))
        return list(real if field is float else real + 1j * imaginary)

    def members(self, count=4, field=float):
        """Seeded points at which f is finite."""
        points = self.points(count, field=field)
        if all(np.isfinite(self.f(x)) for x in points):
            return points
        return [self.f.prox(x, 0.5) for x in points]


class OnlyProx(tw.Function):
    """A user's ‖x‖₁ that knows its prox and nothing else."""

    is_convex = True

    def __call__(self, x):
        return float(np.abs(x).sum())

    def prox(self, x, step=1.0):
        return F.L1().prox(x, step)


class OnlyConjugate(tw.Function):
    """A user's ‖x‖² that knows its conjugate and nothing else."""

    is_convex = True

    def __call__(self, x):
        return 2 * F.SquaredL2()(x)

    def conjugate(self):
        return F.SquaredL2() / 2


def _through_rules(name, f):
    yield Sample(f"{name} scaled", 2.5 * f)
    yield Sample(f"{name} shifted", f.shift(C) + 1)
    yield Sample(f"{name} tilted", f + F.Linear(C / 9))
    yield Sample(f"{name} composed", f.compose(FRAME, C[:2]))
    yield Sample(f"{name} in blocks", F.separable([f, F.L2()], GROUPS))


CATALOGUE = [
    Sample("LeastSquares", F.LeastSquares(TALL, B)),
    Sample("LeastSquares wide", F.LeastSquares(WIDE, B[:2])),
    Sample("LeastSquares singular", F.LeastSquares(TALL[:, [0, 1, 2, 2]], B)),
    Sample("LeastSquares sparse", F.LeastSquares(sparse.coo_array(TALL), B)),
    Sample("LeastSquares operator", F.LeastSquares(aslinearoperator(TALL), B)),
    Sample("LeastSquares columns", F.LeastSquares(TALL, np.c_[B, B**2]), (4, 2)),
    Sample("Logistic", F.Logistic(TALL, LABELS)),
    Sample("Logistic wide", F.Logistic(WIDE, [0, 1])),
    Sample("Poisson", F.Poisson(TALL / 2, COUNTS)),
    Sample("Poisson wide", F.Poisson(FRAME, [0, 3])),
    Sample("ObservedEntries", F.ObservedEntries([0, 2, 2], [1, 3, 3], C[:3], MATRIX), MATRIX),
    Sample("Quadratic", F.Quadratic(TALL.T @ TALL, C)),
    Sample("Quadratic singular", F.Quadratic(WIDE.T @ WIDE, C)),
    Sample("Quadratic sparse", F.Quadratic(sparse.csr_array(TALL.T @ TALL))),
    Sample("Quadratic operator", F.Quadratic(aslinearoperator(TALL.T @ TALL), C)),
    Sample("Quadratic indefinite", F.Quadratic(np.diag([2, 1, 0, -1e-5]), C)),
    Sample("Linear", F.Linear(C)),
    Sample("Huber", F.Huber(0.7), MATRIX),
    Sample("Hinge", F.Hinge(), MATRIX),
    Sample("Pinball", F.Pinball(0.3), MATRIX),
    Sample("L1", F.L1(), MATRIX),
    Sample("L1 weighted", F.L1([0.5, 0, 2, 1])),
    Sample("L2", F.L2(), MATRIX),
    Sample("SquaredL2", F.SquaredL2(), MATRIX),
    Sample("Linf", F.Linf(), MATRIX),
    Sample("Lp", F.Lp(3), MATRIX),
    Sample("Lp 1.5", F.Lp(1.5)),
    Sample("GroupL2", F.GroupL2(GROUPS)),
    Sample("GroupL2 partial", F.GroupL2([[0, 3], [1]], [2, 0.5])),
    Sample("SortedL1", F.SortedL1([2, 1, 1, 0])),
    Sample("TotalVariation", F.TotalVariation(), (9,)),
    Sample("TotalVariation image", F.TotalVariation(), MATRIX),
    Sample("TotalVariation isotropic", F.TotalVariation(isotropic=True), MATRIX),
    Sample("Nuclear", F.Nuclear(), MATRIX),
    Sample("Spectral", F.Spectral(), MATRIX),
    Sample("InducedNorm", F.InducedNorm(1), MATRIX),
    Sample("InducedNorm 2", F.InducedNorm(2), MATRIX),
    Sample("InducedNorm inf", F.InducedNorm(np.inf), MATRIX),
    Sample("Schatten", F.Schatten(3), MATRIX),
    Sample("KyFan", F.KyFan(2), MATRIX),
    Sample("LogSumExp", F.LogSumExp(), MATRIX),
    Sample("Max", F.Max(), MATRIX),
    Sample("SumLargest", F.SumLargest(3), MATRIX),
    Sample("NegLog", F.NegLog(), MATRIX),
    Sample("NegEntropy", F.NegEntropy(), MATRIX),
    Sample("NegLogDet", F.NegLogDet(), SQUARE),
    Sample("LogGamma", F.LogGamma(), MATRIX),
    Sample("QuadOverLinear", F.QuadOverLinear()),
    Sample("Semicircle", F.Semicircle(1.5)),
    Sample("Distance", F.Distance(S.Simplex())),
    Sample("Distance cone", F.Distance(S.NonNegative())),
    Sample("Distance non-convex", F.Distance(S.Sparse(1))),
    Sample("Indicator", F.Indicator(S.L1Ball())),
    Sample("Support", F.Support(S.Box(-1, 2))),
    Sample("L0", F.L0(), MATRIX),
    Sample("MCP", F.MCP(0.8, 3), MATRIX),
    Sample("SCAD", F.SCAD(0.6, 3.7), MATRIX),
    Sample("LogPenalty", F.LogPenalty(0.5), MATRIX),
    Sample("Lq", F.Lq(0.4), MATRIX),
    Sample("CappedL1", F.CappedL1(0.9), MATRIX),
    Sample("Rank", F.Rank(), MATRIX),
    Sample("Nonsmooth", F.Nonsmooth(lambda x: np.abs(x).sum(), np.sign, convex=True)),
]

DUALS = [
    Sample(f"dual of {name}", f.dual(), shape)
    for name, f, shape in CATALOGUE
    if name in ("GroupL2", "SortedL1", "InducedNorm", "InducedNorm inf", "KyFan")
] + [Sample("dual of L1", F.L1([0.5, 3, 2, 1]).dual())]

RULES = [
    Sample("sum", F.Huber(1) + F.Logistic(TALL, LABELS)),
    Sample("sum elastic", 0.3 * F.L1() + 2 * F.SquaredL2().shift(C) - 4),
    Sample("sum boxed", 0.3 * F.L1() + F.Indicator(S.Box(-0.5, 1))),
    Sample("sum of sets", F.Indicator(S.L2Ball()) + F.Indicator(S.NonNegative())),
    Sample("sum sparse group", 0.4 * F.GroupL2(GROUPS) + 0.3 * F.L1([1, 2, 0, 1])),
    Sample("sum fused", 0.2 * F.L1() + 0.4 * F.TotalVariation(), (9,)),
    Sample("sum with L2", 0.5 * F.L2() + 0.4 * F.Max()),
    Sample("sum of two", F.Quadratic(np.diag([1, 2, 3, 4])) + F.Hinge() + 1),
    Sample("sum affine", F.Linear(C) + 2),
    Sample("sum non-convex", F.MCP(1, 2) + 0.1 * F.SquaredL2()),
    Sample("negative", -2 * F.LogSumExp()),
    Sample("negative linear", -F.Linear(B).compose(TALL)),
    Sample("negative concave", -F.Quadratic(-TALL.T @ TALL, C)),
    Sample("zero", 0 * F.NegLog()),
    Sample("compose", F.L1().compose(TALL, B)),
    Sample("compose smooth", F.Huber(0.5).compose(TALL, -B)),
    Sample(
        "compose nested",
        (2 * F.Hinge().compose(TALL, B)).shift(C).compose(np.eye(4)[::-1] + 0.1, 0.5),
    ),
    Sample("compose non-convex", F.MCP(1, 2).compose(FRAME)),
    Sample("compose sum", (F.L1() + F.SquaredL2()).compose(WIDE)),
    Sample("shift set", F.Indicator(S.Simplex()).shift(C)),
    Sample("shift scalar", F.LeastSquares(TALL, B).shift(2)),
    *_through_rules("Huber", F.Huber(0.7)),
    *_through_rules("NegLog", F.NegLog()),
    *_through_rules("Linf", F.Linf()),
    *_through_rules("a prox alone", OnlyProx()),
    *_through_rules("a conjugate alone", OnlyConjugate()),
    Sample("maximum", F.maximum(F.L1(), F.SquaredL2().shift(C), 1)),
    Sample("supremum", F.supremum(F.Linear, lambda x: x / np.abs(x).clip(1e-300), convex=True)),
    Sample("chain", F.chain(F.LogSumExp(), [F.SquaredL2(), F.Linear(C)])),
    Sample("chain kinked", F.chain(F.Max(), [F.L1(), F.L2().shift(C)])),
    Sample("chain non-convex", F.chain(F.SquaredL2().shift(3), [F.SquaredL2()])),
    Sample(
        "partial_minimum",
        F.partial_minimum(
            F.LeastSquares(TALL, B), lambda x: np.linalg.pinv(TALL[:, 2:]) @ (B - TALL[:, :2] @ x)
        ),
        (2,),
    ),
    Sample("expectation", F.expectation([F.L1().shift(C), F.Hinge()], [0.25, 0.75])),
    Sample("separable", F.separable([F.LogSumExp(), F.LeastSquares(TALL[:, :2], B)], GROUPS)),
    Sample("separable free", F.separable([F.L1(), 0], GROUPS)),
    Sample("infimal_convolution", F.infimal_convolution(F.L1(), 1.4 * F.L2())),
    Sample("infimal_convolution set", F.infimal_convolution(F.L2(), F.Indicator(S.Simplex()))),
    Sample("infimal_convolution smooth", F.infimal_convolution(F.Linf(), F.Huber(0.4))),
    Sample("infimal_convolution moved", F.infimal_convolution(3 * F.SquaredL2().shift(C), F.L1())),
    Sample("moreau_envelope", F.moreau_envelope(F.Linf(), 0.5)),
    Sample("moreau_envelope smooth", F.moreau_envelope(F.NegLog(), 0.5)),
    Sample("moreau_envelope weakly convex", F.moreau_envelope(F.MCP(1, 3), 2)),
    Sample("moreau_envelope non-convex", F.moreau_envelope(F.L0(), 0.5)),
    Sample("of_singular_values", F.of_singular_values(F.Huber(1.5)), MATRIX),
    Sample("of_singular_values coupled", F.of_singular_values(F.Semicircle(9)), (4, 3)),
    Sample("of_singular_values norm", F.of_singular_values(F.SortedL1([2, 1, 0.5])), MATRIX),
    Sample("of_singular_values set", F.of_singular_values(F.Indicator(S.L1Ball())), MATRIX),
    Sample("of_singular_values increasing", F.of_singular_values(F.Max()), MATRIX),
    Sample("of_singular_values non-convex", F.of_singular_values(F.MCP(1, 2)), MATRIX),
    Sample("of_eigenvalues", F.of_eigenvalues(F.LogSumExp()), SQUARE),
    Sample("of_eigenvalues largest", F.of_eigenvalues(F.Max()), SQUARE),
    Sample("of_eigenvalues entropy", F.of_eigenvalues(F.NegEntropy()), SQUARE),
]

CONJUGATES = [
    Sample(f"conjugate of {name}", f.conjugate(), shape)
    for name, f, shape in CATALOGUE + [s for s in RULES if s.name.endswith(("scaled", "shifted"))]
    if f.offers("conjugate") and "operator" not in name
]

SAMPLES = CATALOGUE + DUALS + RULES + CONJUGATES


def each(*operations, where=lambda f: True, among=SAMPLES):
    """Run a test on every sample that offers the operations."""
    chosen = [s for s in among if all(map(s.f.offers, operations)) and where(s.f)]
    return pytest.mark.parametrize("sample", chosen, ids=lambda sample: sample.name)


def convex(f):
    return f.is_convex
