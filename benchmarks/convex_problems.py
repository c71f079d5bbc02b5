"""Random convex problems that mix the catalogue's terms and sets, each with a CVXPY twin.

Every set and domain holds a common anchor point, and something keeps the objective from falling
for ever, so each problem has a solution.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from thalweg import Function
from thalweg import functions as F
from thalweg import sets as S


class Instance(NamedTuple):
    name: str
    objective: Function
    sets: list
    shape: tuple
    twin: cp.Problem


def vector_terms(rng, x, anchor):
    """Builders of (term, CVXPY expression): those that grow in every direction, and the rest."""
    n = anchor.size
    m = int(rng.integers(n + 2, 3 * n))
    A, wide = rng.standard_normal((m, n)), rng.standard_normal((n // 2, n))
    b = A @ anchor + rng.standard_normal(m)
    c, labels, counts = rng.standard_normal(n), rng.choice([-1.0, 1.0], m), rng.poisson(2, m) + 1.0
    r, slack = A @ x - b, 1 + rng.random(m) - A @ anchor
    groups = np.array_split(rng.permutation(n), max(n // 3, 1))
    ranks = np.sort(rng.random(n))[::-1]
    radius = 2 * np.linalg.norm(anchor)
    growing = {
        "LeastSquares": lambda: (F.LeastSquares(A, b), cp.sum_squares(r) / 2),
        "L1∘A": lambda: (F.L1().compose(A, -b), cp.norm1(r)),
        "L2∘A": lambda: (F.L2().compose(A, -b), cp.norm2(r)),
        "Linf∘A": lambda: (F.Linf().compose(A, -b), cp.norm_inf(r)),
        "Lp∘A": lambda: (F.Lp(1.5).compose(A, -b), cp.pnorm(r, 1.5)),
        "Huber∘A": lambda: (F.Huber(0.5).compose(A, -b), cp.sum(cp.huber(r, 0.5)) / 2),
        "Pinball∘A": lambda: (F.Pinball(0.3).compose(A, -b), cp.sum(cp.maximum(0.3 * r, -0.7 * r))),
        "Poisson": lambda: (
            F.Poisson(A / n, counts),
            cp.sum(cp.exp(A / n @ x)) - counts @ A / n @ x,
        ),
        "SquaredL2": lambda: (F.SquaredL2().shift(c), cp.sum_squares(x - c) / 2),
        "L1 shifted": lambda: (F.L1().shift(c), cp.norm1(x - c)),
        "Semicircle": lambda: (
            F.Semicircle(radius) + F.Linear(c),
            c @ x - cp.sqrt(radius**2 - cp.sum_squares(x)),
        ),
    }
    others = {
        "wide LeastSquares": lambda: (
            F.LeastSquares(wide, b[: n // 2]),
            cp.sum_squares(wide @ x - b[: n // 2]) / 2,
        ),
        "Quadratic": lambda: (F.Quadratic(wide.T @ wide), cp.sum_squares(wide @ x) / 2),
        "Logistic": lambda: (
            F.Logistic(A, labels),
            cp.sum(cp.logistic(-(labels[:, None] * A) @ x)),
        ),
        "Hinge∘A": lambda: (F.Hinge().compose(A), cp.sum(cp.pos(1 - A @ x))),
        "L1": lambda: (F.L1(), cp.norm1(x)),
        "L2": lambda: (F.L2(), cp.norm2(x)),
        "Linf": lambda: (F.Linf(), cp.norm_inf(x)),
        "Lp": lambda: (F.Lp(3), cp.pnorm(x, 3)),
        "GroupL2": lambda: (F.GroupL2(groups), sum(cp.norm2(x[group]) for group in groups)),
        "SortedL1": lambda: (F.SortedL1(ranks), cp.dotsort(cp.abs(x), ranks)),
        "TotalVariation": lambda: (F.TotalVariation(), cp.tv(x)),
        "Max∘A": lambda: (F.Max().compose(np.vstack([A, -A])), cp.norm_inf(A @ x)),
        "SumLargest∘A": lambda: (
            F.SumLargest(3).compose(np.vstack([A, -A])),
            cp.sum_largest(cp.hstack([A @ x, -A @ x]), 3),
        ),
        "LogSumExp∘A": lambda: (
            F.LogSumExp().compose(np.vstack([A, -A])),
            cp.log_sum_exp(cp.hstack([A @ x, -A @ x])),
        ),
        "NegEntropy": lambda: (F.NegEntropy(), -cp.sum(cp.entr(x))),
        "NegLog": lambda: (F.NegLog(), -cp.sum(cp.log(x))),
        "NegLog∘A": lambda: (F.NegLog().compose(A, slack), -cp.sum(cp.log(A @ x + slack))),
        "QuadOverLinear": lambda: (F.QuadOverLinear(), cp.quad_over_lin(x[:-1], x[-1])),
        "Distance": lambda: (F.Distance(S.L2Ball(0.5)), cp.pos(cp.norm2(x) - 0.5)),
        "Support": lambda: (F.Support(S.Box(-1, 2)), cp.sum(cp.maximum(-x, 2 * x))),
        "Indicator∘A": lambda: (
            F.Indicator(S.NonNegative()).compose(A, slack),
            cp.transforms.indicator([A @ x + slack >= 0]),
        ),
    }
    return growing, others


def vector_sets(rng, x, anchor):
    """Builders of (set, CVXPY constraints) by name. The anchor is positive and increasing."""
    n, total = anchor.size, anchor.sum()
    A, a = rng.standard_normal((n + 3, n)), rng.standard_normal(n)
    levels, E = A @ anchor + rng.random(n + 3), A[: max(n // 4, 1)]
    points = anchor + np.vstack([A, -A]) / 2
    weights, generators = (
        cp.Variable(len(points), nonneg=True),
        cp.Variable(len(points), nonneg=True),
    )
    slopes = rng.standard_normal((n, 4, 4))
    slopes += slopes.swapaxes(1, 2)
    constant = np.eye(4) - np.tensordot(anchor, slopes, 1)
    pencil = constant + cp.reshape(slopes.reshape(n, -1).T @ x, (4, 4), order="C")
    groups = np.array_split(np.arange(n), max(n // 3, 1))
    spread = 1.1 * sum(np.linalg.norm(anchor[group]) for group in groups)
    radius = {p: 1.1 * np.linalg.norm(anchor, p) for p in (1, 2, 3, np.inf)}
    return {
        "Box": lambda: (S.Box(anchor - 0.3, anchor + 0.5), [x >= anchor - 0.3, x <= anchor + 0.5]),
        "NonNegative": lambda: (S.NonNegative(), [x >= 0]),
        "L1Ball": lambda: (S.L1Ball(radius[1]), [cp.norm1(x) <= radius[1]]),
        "L2Ball": lambda: (S.L2Ball(radius[2]), [cp.norm2(x) <= radius[2]]),
        "LpBall": lambda: (S.LpBall(3, radius[3]), [cp.pnorm(x, 3) <= radius[3]]),
        "LinfBall": lambda: (S.LinfBall(radius[np.inf]), [cp.norm_inf(x) <= radius[np.inf]]),
        "GroupBall": lambda: (
            S.GroupBall(groups, spread),
            [sum(cp.norm2(x[group]) for group in groups) <= spread],
        ),
        "Ellipsoid": lambda: (S.Ellipsoid(E.T @ E, anchor), [cp.norm2(E @ (x - anchor)) <= 1]),
        "Simplex": lambda: (S.Simplex(total), [x >= 0, cp.sum(x) == total]),
        "CappedSimplex": lambda: (
            S.CappedSimplex(total, radius[np.inf]),
            [x >= 0, x <= radius[np.inf], cp.sum(x) == total],
        ),
        "Halfspace": lambda: (S.Halfspace(a, a @ anchor + 0.1), [a @ x <= a @ anchor + 0.1]),
        "Hyperplane": lambda: (S.Hyperplane(A[-1], A[-1] @ anchor), [A[-1] @ x == A[-1] @ anchor]),
        "Affine": lambda: (S.Affine(E, E @ anchor), [E @ x == E @ anchor]),
        "Polyhedron": lambda: (S.Polyhedron(A, levels), [A @ x <= levels]),
        "ConvexHull": lambda: (S.ConvexHull(points), [x == weights @ points, cp.sum(weights) == 1]),
        "ConicHull": lambda: (S.ConicHull(points), [x == generators @ points]),
        "Monotone": lambda: (S.Monotone(), [cp.diff(x) >= 0]),
        "Permutahedron": lambda: (
            S.Permutahedron(ends := 1.2 * anchor - 0.2 * anchor.mean()),
            [cp.sum(x) == total] + [cp.sum_largest(x, k) <= ends[-k:].sum() for k in range(1, n)],
        ),
        "SecondOrderCone": lambda: (S.SecondOrderCone(), [cp.norm2(x[:-1]) <= x[-1]]),
        "NormCone": lambda: (S.NormCone(F.Linf()), [cp.norm_inf(x[:-1]) <= x[-1]]),
        "Spectrahedron": lambda: (S.Spectrahedron(constant, slopes), [pencil >> 0]),
    }


def image_variation(X, isotropic):
    down = cp.vstack([X[1:] - X[:-1], np.zeros((1, X.shape[1]))])
    across = cp.hstack([X[:, 1:] - X[:, :-1], np.zeros((X.shape[0], 1))])
    steps = cp.vstack([cp.vec(down, order="C"), cp.vec(across, order="C")])
    return cp.sum(cp.norm(steps, axis=0) if isotropic else cp.abs(steps))


def matrix_terms(rng, X, anchor):
    n = len(anchor)
    target, A = anchor + rng.standard_normal((n, n)) / 2, rng.standard_normal((n + 2, n))
    rows, columns = np.nonzero(rng.random((n, n)) < 0.6)
    seen = target[rows, columns]
    growing = {
        "SquaredL2": lambda: (F.SquaredL2().shift(target), cp.sum_squares(X - target) / 2),
        "L1 shifted": lambda: (F.L1().shift(target), cp.sum(cp.abs(X - target))),
        "Nuclear shifted": lambda: (F.Nuclear().shift(target), cp.normNuc(X - target)),
        "LeastSquares": lambda: (
            F.LeastSquares(A, A @ target),
            cp.sum_squares(A @ (X - target)) / 2,
        ),
    }
    others = {
        "ObservedEntries": lambda: (
            F.ObservedEntries(rows, columns, seen, (n, n)),
            cp.sum_squares(X[rows, columns] - seen) / 2,
        ),
        "L1": lambda: (F.L1(), cp.sum(cp.abs(X))),
        "Nuclear": lambda: (F.Nuclear(), cp.normNuc(X)),
        "Spectral": lambda: (F.Spectral(), cp.sigma_max(X)),
        "InducedNorm": lambda: (F.InducedNorm(1), cp.norm(X, 1)),
        "Schatten": lambda: (F.Schatten(2), cp.norm(X, "fro")),
        "TotalVariation": lambda: (F.TotalVariation(), image_variation(X, False)),
        "isotropic TotalVariation": lambda: (
            F.TotalVariation(True),
            image_variation(X, True),
        ),
        "NegLogDet": lambda: (F.NegLogDet(), -cp.log_det((X + X.T) / 2)),
    }
    return growing, others


def matrix_sets(rng, X, anchor):
    """The anchor is symmetric, positive definite and doubly stochastic."""
    trace, symmetric = np.trace(anchor), [X == X.T, X >> 0]
    return {
        "PSDCone": lambda: (S.PSDCone(), symmetric),
        "Spectraplex": lambda: (S.Spectraplex(trace), [*symmetric, cp.trace(X) == trace]),
        "NuclearBall": lambda: (S.NuclearBall(1.1 * trace), [cp.normNuc(X) <= 1.1 * trace]),
        "SpectralBall": lambda: (S.SpectralBall(1.1), [cp.sigma_max(X) <= 1.1]),
        "Box": lambda: (S.Box(0, 0.8), [X >= 0, X <= 0.8]),
        "Birkhoff": lambda: (
            S.Birkhoff(),
            [X >= 0, cp.sum(X, axis=0) == 1, cp.sum(X, axis=1) == 1],
        ),
    }


def generate(seed):
    """One to three terms over up to three sets; every fifth problem is over matrices."""
    rng = np.random.default_rng(seed)
    if seed % 5 == 4:
        n = int(rng.integers(3, 7))
        anchor, tables = (np.eye(n) + 1 / n) / 2, (matrix_terms, matrix_sets)
    else:
        anchor, tables = (
            np.sort(rng.uniform(0.1, 1, rng.integers(5, 30))),
            (vector_terms, vector_sets),
        )
        anchor[-1] = 1.2 * np.linalg.norm(anchor)
    x = cp.Variable(anchor.shape)
    (growing, others), sets = (table(rng, x, anchor) for table in tables)
    picked = [_pick(rng, growing, 1), _pick(rng, others, rng.integers(3))]
    terms = [(10 ** rng.uniform(-1, 1), *built) for some in picked for built in some.values()]
    chosen = _pick(rng, sets, rng.integers(4))
    name = " + ".join([*picked[0], *picked[1]]) + "".join(f" & {one}" for one in chosen)
    twin = cp.Problem(
        cp.Minimize(sum(weight * expression for weight, _, expression in terms)),
        [constraint for _, constraints in chosen.values() for constraint in constraints],
    )
    objective = sum(weight * term for weight, term, _ in terms)
    return Instance(name, objective, [one for one, _ in chosen.values()], anchor.shape, twin)


def _pick(rng, builders, count):
    return {
        str(name): builders[name]() for name in rng.choice(list(builders), count, replace=False)
    }
