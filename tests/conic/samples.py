"""The samples of the other suites, and more that take the calculus through its forms."""

import numpy as np
from scipy import sparse

from tests.functions import samples as of_functions
from tests.functions.samples import FRAME, GROUPS, MATRIX, SQUARE, TALL, WIDE, B, C, Sample
from tests.sets import samples as of_sets
from tests.sets.samples import ELLIPTOPE, A
from thalweg import functions as F
from thalweg import sets as S
from thalweg.core.algebra.domains import Flat, Moved
from thalweg.core.intersections.polar import Polar

_rng = np.random.default_rng(11)
THIN = sparse.csr_array(TALL * (np.abs(TALL) > 0.4))
COLUMNS = _rng.standard_normal((7, 2))
PAULI = [np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])]
_HALF_OPEN = S.Box([-1, None, 0.5, None], [None, 2, 1, None])

_OUTERS = {
    "L2": F.L2(),
    "Lp": F.Lp(2.5),
    "Hinge": F.Hinge(),
    "Huber": F.Huber(0.6),
    "LogSumExp": F.LogSumExp(),
    "NegEntropy": F.NegEntropy(),
    "SquaredL2": F.SquaredL2(),
    "ball": F.Indicator(S.L1Ball(9)),
}

_CALCULUS = [
    *(
        sample
        for name, f in _OUTERS.items()
        for sample in (
            Sample(f"{name} behind sparse rows", 0.5 * f.compose(sparse.csc_array(WIDE), B[:2])),
            Sample(f"{name} by column", f.compose(WIDE, COLUMNS[:2]), (4, 2)),
            Sample(f"{name} in a maximum", F.maximum(2 * f.shift(-abs(C)), F.Linear(C), 0.5)),
            Sample(f"{name} with a square", 3 * f.shift(C) + F.SquaredL2() + F.Linear(C)),
        )
    ),
    Sample("tall and sparse", F.Pinball(0.2).compose(THIN, B)),
    Sample("sparse by column", F.LeastSquares(THIN, COLUMNS), (4, 2)),
    Sample("flattened", F.L1().compose(TALL), (2, 2)),
    Sample("shifted by column", F.L1().compose(TALL).shift(COLUMNS[:4]), (4, 2)),
    Sample("composed twice by column", F.L2().compose(WIDE).compose(TALL[:4], 1.0), (4, 2)),
    Sample("nuclear behind a matrix", F.Nuclear().compose(WIDE, COLUMNS[:2]), (4, 2)),
    Sample("variation behind a matrix", F.TotalVariation().compose(TALL, B)),
    Sample("image behind a matrix", F.TotalVariation().compose(TALL, COLUMNS), (4, 2)),
    Sample("shifted image", F.TotalVariation(isotropic=True).shift(TALL[:3]), MATRIX),
    Sample("one pixel", F.TotalVariation(), (1,)),
    Sample("set behind a matrix", F.Indicator(S.Simplex()).compose(FRAME, 0.3)),
    Sample("Quadratic by column", F.Quadratic(TALL.T @ TALL), (4, 2)),
    Sample("Quadratic flattened", F.Quadratic(TALL.T @ TALL, C), (2, 2)),
    Sample("Quadratic of a matrix", F.Quadratic(WIDE.T @ WIDE, COLUMNS[:4]), (4, 2)),
    Sample("Quadratic zero", F.Quadratic(sparse.csr_array((4, 4)), C)),
    Sample("Quadratic bounded", F.maximum(F.Quadratic(WIDE.T @ WIDE, C), F.L1())),
    Sample("sparse Quadratic bounded", F.maximum(F.Quadratic(THIN[:2].T @ THIN[:2], C), F.L1())),
    Sample("Linear number", F.Linear(2.0) + F.L1(), MATRIX),
    Sample("Lp 1", F.Lp(1)),
    Sample("L1 free", F.L1([0, 0, 0, 0])),
    Sample("GroupL2 free", F.GroupL2(GROUPS, [0, 2])),
    Sample("GroupL2 of a matrix", F.GroupL2([[0, 5, 7], [1, 2]]), MATRIX),
    Sample("SortedL1 flat", F.SortedL1([1, 1, 1, 1])),
    Sample("SumLargest of all", F.SumLargest(4)),
    Sample("Pinball edge", F.Pinball(0.999)),
    Sample("KyFan of all", F.KyFan(3), MATRIX),
    Sample("KyFan 1", F.KyFan(1), (4, 3)),
    Sample("Nuclear of a row", F.Nuclear(), (1, 4)),
    Sample("Schatten 2", F.Schatten(2), MATRIX),
    Sample("Schatten of a column", F.Schatten(1.5), (4, 1)),
    Sample("NegLogDet 1 × 1", F.NegLogDet(), (1, 1)),
    Sample("QuadOverLinear of one", F.QuadOverLinear(), (2,)),
    Sample("Semicircle of a matrix", F.Semicircle(4), MATRIX),
    Sample("dual of Lp", F.Lp(3).dual()),
    Sample("dual of Schatten", F.Schatten(3).dual(), MATRIX),
    Sample("sum of a cone and a norm", F.L2() + F.Indicator(S.NonNegative())),
    Sample("sum on a half-open box", F.L1() + F.Indicator(_HALF_OPEN)),
    Sample("sum of a barrier and a box", F.NegLog() + F.Indicator(S.Box(-1, 2))),
    Sample("sum of Hinge and a box", F.Hinge() + F.Indicator(S.Box(-1, 2)) + F.Linear(C)),
    Sample("sum of Linear and a set", F.Linear(C) + F.Indicator(S.Monotone()) + 2),
    Sample("nested maxima", F.maximum(2 * F.maximum(F.SquaredL2(), F.L1()).shift(C) - 1, F.L2())),
    Sample("affine maximum", F.maximum(F.Linear(C), F.Linear(-C) + 1, 0.2)),
    Sample("listed supremum", F.supremum([F.L1(), F.L2()], lambda x: 0)),
    Sample("chain of squares", F.chain(F.Linear([1, 2]), [F.Huber(1), F.LeastSquares(TALL, B)])),
    Sample("chain of chains", F.chain(F.LogSumExp(), [F.maximum(F.L1(), 2), F.L2().shift(C)])),
    Sample("separable sets", F.separable([F.Indicator(S.Monotone()), F.NegLog()], GROUPS)),
    Sample("separable matrix", F.separable([F.Nuclear(), 1], [[[0, 1], [2, 4]], [3]]), (5,)),
    Sample("convolved cones", F.infimal_convolution(F.L1(), F.Indicator(S.Monotone()))),
    Sample("envelope of a set", F.moreau_envelope(F.Indicator(S.Simplex()), 2)),
    Sample("singular values squared", F.of_singular_values(F.SquaredL2()), (2, 3)),
    Sample("singular values summed", F.of_singular_values(F.LogSumExp()), (2, 3)),
    Sample("eigenvalues in a set", F.of_eigenvalues(F.Indicator(S.Simplex())), SQUARE),
    Sample("eigenvalues in a cone", F.of_eigenvalues(F.Indicator(S.NonNegative())), SQUARE),
    Sample("eigenvalues' norm", F.of_eigenvalues(F.L1()), SQUARE),
    Sample("eigenvalues' hinge", F.of_eigenvalues(F.Hinge()), SQUARE),
    *(
        Sample(f"{kind.__name__} of {name}", kind(one))
        for kind in (F.Distance, F.Indicator, F.Support)
        for name, one in {
            "a half-open box": _HALF_OPEN,
            "a halfspace": S.Halfspace(C, -1),
            "an affine set": S.Affine(WIDE, B[:2]),
            "a cylinder": S.Ellipsoid(WIDE.T @ WIDE, C),
            "a cone": S.SecondOrderCone(),
            "two cones": S.NonNegative() & S.Monotone(),
            "a raised cone": S.Monotone() & S.Box(1, None),
        }.items()
    ),
]

_GIVEN = {sample.name for sample in of_functions.CONJUGATES}
TERMS = of_functions.SAMPLES + _CALCULUS
TERMS += [
    Sample(f"conjugate of {name}", f.conjugate(), shape)
    for name, f, shape in of_functions.DUALS + of_functions.RULES + _CALCULUS
    if f.is_convex and f.offers("conjugate") and f"conjugate of {name}" not in _GIVEN
]

_SPARSE_ROWS = sparse.csr_array(np.vstack([A, A[:1], np.zeros(6)]))
_SETS = {
    "sparse affine": (S.Affine(_SPARSE_ROWS, [1, 2, 3, 1, 0]), (6,)),
    "affine by column": (S.Affine(A, COLUMNS[:3]), (6, 2)),
    "sparse affine by column": (S.Affine(sparse.csr_array(A), COLUMNS[:3]), (6, 2)),
    "affine flattened": (S.Affine(A, [1, 2, 3]), (2, 3)),
    "affine point": (S.Affine(TALL, TALL @ C), (4,)),
    "sparse polyhedron": (S.Polyhedron(_SPARSE_ROWS, [1, 0, -1, 2, 0]), (6,)),
    "sparse spectrahedron": (
        S.Spectrahedron(np.eye(3), [sparse.csr_array(one) for one in ELLIPTOPE]),
        (3,),
    ),
    "hermitian spectrahedron": (S.Spectrahedron([[2, 0.5j], [-0.5j, 1]], PAULI), (3,)),
    "spectrahedral cone": (S.Spectrahedron(np.zeros((2, 2)), [*PAULI[1:], np.eye(2)]), (3,)),
    "sparse ellipsoid": (S.Ellipsoid(sparse.diags_array([1.0, 4, 0, 9]), C), (4,)),
    "ellipsoid of matrices": (S.Ellipsoid(TALL.T @ TALL, C.reshape(2, 2)), (2, 2)),
    "everything": (S.Ellipsoid(np.zeros((2, 2))), (2,)),
    "point ball": (S.LpBall(3, 0), (4,)),
    "point simplex": (S.Simplex(0), (4,)),
    "uncapped simplex": (S.CappedSimplex(2, np.inf), (4,)),
    "equal entries": (S.Consensus(), (4,)),
    "monotone matrix": (S.Monotone(), (2, 3)),
    "half-line": (S.SecondOrderCone(), (1,)),
    "cone of groups": (S.NormCone(F.GroupL2(GROUPS, [1, 2])), (5,)),
    "cone of a seminorm": (S.NormCone(2 * F.L1([1, 0, 2])), (4,)),
    "product of cones": (S.Product([S.Monotone(), S.SecondOrderCone()], GROUPS), (4,)),
    "product with a plane": (S.Product([S.Hyperplane([1, 2], 1), S.Simplex()], GROUPS), (4,)),
    "product with a raised cone": (
        S.Product([S.Monotone() & S.Box(1, None), S.NonNegative()], GROUPS),
        (4,),
    ),
    "flat": (Flat(C, FRAME.T / 1.5), (4,)),
    "single point": (Flat(C), (4,)),
}

SETS = {name: sample[:2] for name, sample in of_sets.SAMPLES.items()} | _SETS
for _name in ("l1.3", "open box", "halfspace", "affine", "polyhedron", "psd", "box & hyperplane"):
    _set, _shape = SETS[_name]
    SETS[f"moved {_name}"] = Moved(_set, 2.0, _rng.standard_normal(_shape)), _shape
for _name in ("non-negative", "hyperplane", "conic hull", "monotone", "norm cone", "psd"):
    SETS[f"polar of {_name}"] = Polar(SETS[_name][0]), SETS[_name][1]

# One of every kind of set on 3 × 3 matrices, so that any two can be intersected.
_NINE = _rng.standard_normal((4, 9))
_UNEVEN = np.abs(_NINE[0]).reshape(SQUARE) + 0.2
MEMBERS = {
    "orthant": S.NonNegative(),
    "negative orthant": S.Box(None, 0),
    "mixed orthant": S.Box(np.where(_UNEVEN > 0.6, 0, None), np.where(_UNEVEN < 0.9, 0, None)),
    "origin": S.Box(0, 0),
    "whole space": S.Box(None, None),
    "cube": S.Box(-0.2, 0.4),
    "raised cube": S.Box(0.05, 2),
    "floor": S.Box(0.1, None),
    "ceiling": S.Box(None, 0.3),
    "uneven box": S.Box(-_UNEVEN, 1 + _UNEVEN),
    "moved cube": Moved(S.Box(-1, 1), 0.5, 0.25),
    "l1": S.L1Ball(1.5),
    "small l1": S.L1Ball(0.5),
    "l2": S.L2Ball(1.2),
    "l3": S.LpBall(3, 0.8),
    "linf": S.LinfBall(0.6),
    "group": S.GroupBall([[0, 3, 8], [1, 7], [2, 4, 5, 6]]),
    "nuclear": S.NuclearBall(1.5),
    "spectral": S.SpectralBall(0.7),
    "ellipsoid": S.Ellipsoid(_NINE.T @ _NINE, _UNEVEN),
    "simplex": S.Simplex(),
    "capped simplex": S.CappedSimplex(1.7, 0.5),
    "halfspace": S.Halfspace(_NINE[1].reshape(SQUARE), 0),
    "hyperplane": S.Hyperplane(_NINE[1].reshape(SQUARE), 0),
    "subspace": S.Affine(_NINE[:1, :3], np.zeros((1, 3))),
    "affine": S.Affine(sparse.csr_array(_NINE[1:2, :3]), [[1, 2, 3]]),
    "polyhedral cone": S.Polyhedron(_NINE, 0),
    "convex hull": S.ConvexHull(_NINE.reshape(-1, *SQUARE)),
    "conic hull": S.ConicHull(_NINE.reshape(-1, *SQUARE)),
    "consensus": S.Consensus(),
    "birkhoff": S.Birkhoff(),
    "permutahedron": S.Permutahedron(_UNEVEN),
    "monotone": S.Monotone(),
    "second-order cone": S.SecondOrderCone(),
    "norm cone": S.NormCone(F.L1()),
    "psd": S.PSDCone(),
    "spectraplex": S.Spectraplex(),
    "product": S.Product([S.Monotone(), S.NonNegative()], [range(5), range(5, 9)]),
    "sparse": S.Sparse(3),
    "low rank": S.LowRank(1),
    "sphere": S.Sphere(),
    "stiefel": S.Stiefel(),
    "sparse simplex": S.SparseSimplex(2),
}
