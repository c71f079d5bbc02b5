"""Bad input is refused at once, in words that name the argument."""

import numpy as np
import pytest

from tests.functions.samples import LABELS, TALL, B
from thalweg import functions as F
from thalweg import sets as S

REFUSED = [
    (lambda: F.LeastSquares(TALL, B[:3]), "b has shape"),
    (lambda: F.LeastSquares(TALL, np.nan * B), "b contains NaN"),
    (lambda: F.Logistic(TALL, LABELS + 2), "y must hold the labels"),
    (lambda: F.Logistic(TALL, LABELS[:3]), "y has shape"),
    (lambda: F.Poisson(TALL, LABELS), "y must hold non-negative"),
    (lambda: F.ObservedEntries([2], [0], [1], (2, 2)), "rows must"),
    (lambda: F.ObservedEntries([0], [-1], [1], (2, 2)), "cols must"),
    (lambda: F.ObservedEntries([0, 1], [0], [1], (2, 2)), "rows has 2"),
    (lambda: F.Quadratic(TALL), "Q must be square"),
    (lambda: F.Quadratic([[1, 1], [0, 1]]), "Q must be symmetric"),
    (lambda: F.Quadratic(np.eye(2), [1]), "c has shape"),
    (lambda: F.Quadratic(-np.eye(2)).prox([1, 1], 2), "step below 1"),
    (lambda: F.Huber(0), "delta"),
    (lambda: F.Pinball(1.5), "q must"),
    (lambda: F.L1([1, -1]), "weights"),
    (lambda: F.Lp(0.5), "p must"),
    (lambda: F.Schatten(0.5), "p must"),
    (lambda: F.InducedNorm(3), "p must"),
    (lambda: F.GroupL2([[0, 1], [1, 2]]), "groups overlap"),
    (lambda: F.GroupL2([[0, 5]])([1, 2]), "groups hold index 5"),
    (lambda: F.SortedL1([1, 2]), "weights must be non-increasing"),
    (lambda: F.SortedL1([1, -2]), "weights must be non-negative"),
    (lambda: F.KyFan(0), "k must"),
    (lambda: F.KyFan(3)(np.eye(2)), "k is 3"),
    (lambda: F.SumLargest(3)([1, 2]), "k is 3"),
    (lambda: F.Nuclear()([1, 2]), "matrix"),
    (lambda: F.NegLogDet()(TALL), "square"),
    (lambda: F.TotalVariation()(np.ones((2, 2, 2))), "shape"),
    (lambda: F.Hinge()([1j]), "real"),
    (lambda: F.Semicircle(-1), "radius"),
    (lambda: F.MCP(-1, 3), "alpha"),
    (lambda: F.MCP(1, 0), "gamma"),
    (lambda: F.SCAD(1, 1), "gamma"),
    (lambda: F.LogPenalty(0), "epsilon"),
    (lambda: F.Lq(2), "q must"),
    (lambda: F.CappedL1(-1), "cap"),
    (lambda: np.nan * F.L1(), "weight"),
    (lambda: -F.Indicator(S.Simplex()), "weight"),
    (lambda: F.L1([1, 2]) + F.L1([1, 2, 3]), "shape"),
    (lambda: F.L1([1, 2]).shift([1, 2, 3]), "c has shape"),
    (lambda: F.L1([1, 2]).compose(TALL), "A has 7 rows"),
    (lambda: F.L1([1, 2]).compose(np.eye(2), np.eye(2)), "b has shape"),
    (lambda: F.maximum(), "at least one"),
    (lambda: F.GroupL2([[0, 1]]).dual()([1, 2, 0]), "2 entries"),
    (lambda: F.chain(F.L1([1, 2]), [F.L2()]), "inners"),
    (lambda: F.expectation([F.L1(), F.L2()], [0.5, 0.6]), "probabilities"),
    (lambda: F.expectation([F.L1(), F.L2()], [1.5, -0.5]), "probabilities"),
    (lambda: F.separable([F.L1(), F.L2()], [[0, 1], [1]]), "blocks overlap"),
    (lambda: F.separable([F.L1()], [[0], [1]]), "2 blocks"),
    (lambda: F.moreau_envelope(F.L1(), 0), "step"),
    (lambda: F.infimal_convolution(F.L0(), F.L1()), "convex"),
    (lambda: F.partial_minimum(F.L1(), None), "argmin"),
    (lambda: F.Nonsmooth(abs, None), "subgrad"),
]


@pytest.mark.parametrize(("attempt", "message"), REFUSED)
def test_a_bad_value_is_named(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


@pytest.mark.parametrize("build", [F.Distance, F.Support, F.maximum, F.of_eigenvalues])
def test_a_plain_callable_is_the_wrong_type(build):
    with pytest.raises(TypeError, match="thalweg"):
        build(np.sum)
