"""Projections and linear oracles against copt and pyproximal, and their growth with size.

Run `python -m benchmarks.projections [peers] [growth] [iterative]`.
"""

import sys
from importlib.util import find_spec

import numpy as np
from scipy import sparse

from benchmarks.harness import best_time, print_table
from thalweg import sets

SIZE, SIDE = 10**6, 1000


def vector_cases(rng):
    """(name, our job, {peer: its job}) for operators on 10⁶ entries."""
    import pyproximal.projection as pyprox
    from copt import constraint as copt

    x, a = rng.normal(size=(2, SIZE))
    inputs = [("Gaussian", x, 1.0), ("uniform", rng.random(SIZE), 1.0), ("dense answer", x, 2e5)]
    for kind, v, size in inputs:
        yield (
            f"Simplex, {kind}",
            sets.Simplex(size).project,
            v,
            {
                "copt": lambda v, size=size: copt.euclidean_proj_simplex(v, size),
                "pyproximal": pyprox.SimplexProj(SIZE, size),
            },
        )
        yield (
            f"L1Ball, {kind}",
            sets.L1Ball(size).project,
            v,
            {
                "copt": lambda v, size=size: copt.euclidean_proj_l1ball(v, size),
                "pyproximal": pyprox.L1BallProj(SIZE, size),
            },
        )
    yield (
        "L2Ball",
        sets.L2Ball().project,
        x,
        {
            "copt": lambda v: copt.L2Ball(1.0).prox(v, 1.0),
            "pyproximal": pyprox.EuclideanBallProj(0.0, 1.0),
        },
    )
    yield (
        "LinfBall",
        sets.LinfBall().project,
        x,
        {"copt": lambda v: copt.LinfBall(1.0).prox(v, 1.0)},
    )
    yield "Box", sets.Box(-1, 0.5).project, x, {"pyproximal": pyprox.BoxProj(-1, 0.5)}
    yield (
        "Halfspace",
        sets.Halfspace(a, -1e4).project,
        x,
        {"pyproximal": pyprox.HalfSpaceProj(a, -1e4)},
    )
    yield (
        "Box & Hyperplane",
        (sets.Box(0, 1) & sets.Hyperplane(a, 1e4)).project,
        x,
        {"pyproximal": pyprox.HyperPlaneBoxProj(a, 1e4, 0, 1, xtol=1e-8)},
    )
    yield "Sparse(100)", sets.Sparse(100).project, x, {"pyproximal": pyprox.L0BallProj(100)}
    yield (
        "L1Ball oracle",
        sets.L1Ball().lmo,
        x,
        {"copt": lambda g: copt.L1Ball(1.0).lmo(-g, np.zeros(SIZE))[0]},
    )


def matrix_cases(rng):
    import pyproximal.projection as pyprox
    from copt import constraint as copt

    noise = rng.normal(size=(SIDE, SIDE))
    signal = rng.normal(size=(SIDE, 5)) @ rng.normal(size=(5, SIDE)) + noise
    scattered = sparse.random_array((SIDE, SIDE), density=0.01, format="csr", rng=rng)
    ball, theirs = sets.NuclearBall(100), copt.TraceBall(100, (SIDE, SIDE))

    def their_oracle(g):
        flat = g.toarray().ravel() if sparse.issparse(g) else g.ravel()
        return theirs.lmo(-flat, np.zeros(SIZE))[0].reshape(g.shape)

    def by_full_svd(matrix):
        left, values, right = np.linalg.svd(matrix)
        return (left[:, :5] * values[:5]) @ right[:5]

    yield (
        "NuclearBall",
        ball.project,
        signal,
        {
            "copt": lambda v: theirs.prox(v.ravel(), 1.0).reshape(v.shape),
            "pyproximal": pyprox.NuclearBallProj(SIDE, 100),
        },
    )
    for kind, g in [("signal", signal), ("noise", noise), ("sparse", scattered)]:
        yield f"NuclearBall oracle, {kind}", ball.lmo, g, {"copt": their_oracle}
    for kind, v in [("signal", signal), ("noise", noise)]:
        yield f"LowRank(5), {kind}", sets.LowRank(5).project, v, {"full SVD": by_full_svd}


def peer_rows():
    rng = np.random.default_rng(0)
    for name, job, x, peers in (*vector_cases(rng), *matrix_cases(rng)):
        job(x)
        ours, answer = best_time(lambda job=job, x=x: job(x), repeats=9, budget=0.4)
        for peer, theirs in peers.items():
            seconds, other = best_time(lambda job=theirs, x=x: job(x), repeats=9, budget=0.4)
            difference = np.linalg.norm(answer - other) / np.linalg.norm(answer)
            yield name, 1e3 * ours, peer, 1e3 * seconds, seconds / ours, f"{difference:.0e}"


def peers():
    if missing := [name for name in ("copt", "pyproximal") if find_spec(name) is None]:
        print(f"Skipped the comparison with peers: {' and '.join(missing)} not installed.")
        return
    header = ["operator", "ms", "peer", "peer's ms", "speed-up", "relative difference"]
    print_table("10⁶ entries", header, peer_rows())


def growth():
    """A linear-time operator spends about the same on each entry at every size."""
    sizes = (10**5, 10**6, 4 * 10**6)
    x = np.random.default_rng(0).normal(size=sizes[-1])

    def nanoseconds(C, size):
        return 1e9 * best_time(lambda: C.project(x[:size]))[0] / size

    cases = [
        sets.Simplex(),
        sets.L1Ball(),
        sets.CappedSimplex(100),
        sets.Sparse(100),
        sets.Monotone(),
    ]
    rows = ([repr(C), *(nanoseconds(C, size) for size in sizes)] for C in cases)
    print_table("Nanoseconds for each entry", ["set", *(f"n = {n:,}" for n in sizes)], rows)


def iterative_rows():
    rng = np.random.default_rng(0)
    A, slopes = rng.normal(size=(600, 200)), rng.normal(size=(20, 30, 30))
    correlations = sets.PSDCone() & sets.Box(2 * np.eye(40) - 1, 1)
    cases = {
        "Polyhedron, 600 × 200": (sets.Polyhedron(A, 1), (200,)),
        "ConvexHull, 600 × 200": (sets.ConvexHull(A), (200,)),
        "Ellipsoid, 200": (sets.Ellipsoid(A.T @ A), (200,)),
        "Birkhoff, 200 × 200": (sets.Birkhoff(), (200, 200)),
        "LpBall(3), 10,000": (sets.LpBall(3), (10_000,)),
        "Spectrahedron, 20 of 30 × 30": (sets.Spectrahedron(np.eye(30), slopes + slopes.mT), (20,)),
        "PSDCone & Box, 40 × 40": (correlations, (40, 40)),
    }
    for name, (C, shape) in cases.items():
        row, x = [name], rng.normal(size=shape)
        for scale in (1, 1e6):
            seconds, nearest = best_time(lambda C=C, x=scale * x: C.project(x), budget=0.3)
            assert nearest in C
            row.append(1e3 * seconds)
        yield row


def iterative():
    header = ["set", "ms from a Gaussian point", "ms from 10⁶ times as far"]
    print_table("Iterative projections", header, iterative_rows())


if __name__ == "__main__":
    tables = {table.__name__: table for table in (peers, growth, iterative)}
    for name in sys.argv[1:] or tables:
        tables[name]()
