"""Proxes against their twins in copt and pyproximal, and the growth of total variation's time.

Run `python -m benchmarks.proxes [peers|images|growth]`.
"""

import sys
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.harness import best_time, print_table
from thalweg import functions as F

SIZE, SIDE, STEP = 10**6, 1000, 0.7


def _twins(x):
    """(name, function, its argument, peer's name, peer's prox of the flat argument)."""
    if find_spec("pyproximal"):
        import pylops
        import pyproximal as peer

        pairs = np.arange(SIZE).reshape(4, -1).T
        A = x.reshape(2 * SIDE, -1)
        b, start = A @ x[: A.shape[1]], x[-A.shape[1] :]
        for name, f, point, twin in [
            ("L1", F.L1(), x, peer.L1()),
            ("L2", F.L2(), x, peer.Euclidean()),
            ("SquaredL2", F.SquaredL2(), x, peer.L2()),
            ("Linear", F.Linear(x[::-1].copy()), x, peer.Quadratic(b=x[::-1].copy())),
            ("Huber", F.Huber(1), x, peer.Huber(1)),
            ("GroupL2, groups of 4", F.GroupL2(pairs), x, peer.L21(4)),
            ("L0", F.L0(), x, peer.L0(np.sqrt(2 / STEP))),
            ("SCAD", F.SCAD(1, 3.7), x, peer.SCAD(1, 3.7)),
            ("LogPenalty", F.LogPenalty(1), x, peer.Log(np.log(2), 1)),
            ("Nuclear", F.Nuclear(), x.reshape(SIDE, SIDE), peer.Nuclear((SIDE, SIDE))),
            (
                "LeastSquares, 2000 × 500",
                F.LeastSquares(A, b),
                start,
                peer.L2(pylops.MatrixMult(A), b, densesolver="factorize"),
            ),
        ]:
            yield name, f, point, "pyproximal", twin.prox
    else:
        print("pyproximal is not installed: skipped")
    if find_spec("copt"):
        from copt import penalty

        groups = np.arange(SIZE).reshape(-1, 100)
        walk = np.cumsum(x) / 100 + x[::-1]
        for name, f, point, twin in [
            ("L1", F.L1(), x, penalty.L1Norm(1)),
            ("GroupL2, groups of 100", F.GroupL2(groups), x, penalty.GroupL1(1, list(groups))),
            ("TotalVariation, noise", F.TotalVariation(), x, penalty.FusedLasso(1)),
            ("TotalVariation, noisy walk", 10 * F.TotalVariation(), walk, penalty.FusedLasso(10)),
            ("Nuclear", F.Nuclear(), x.reshape(SIDE, SIDE), penalty.TraceNorm(1, (SIDE, SIDE))),
        ]:
            yield name, f, point, "copt", twin.prox
    else:
        print("copt is not installed: skipped")


def _objective(f, x, u):
    u = u.reshape(x.shape)
    return f(u) + np.sum((u - x) ** 2) / (2 * STEP)


def _race(name, f, x, peer_name, peer_prox):
    ours, u = best_time(partial(f.prox, x, STEP), repeats=15)
    theirs, v = best_time(partial(peer_prox, x.ravel(), STEP), repeats=15)
    excess = _objective(f, x, v) / _objective(f, x, u) - 1
    assert excess > -1e-10, f"{name}: the peer's answer is better"
    return name, peer_name, 1e3 * ours, 1e3 * theirs, theirs / ours, float(max(excess, 0))


def peers():
    x = np.random.default_rng(0).standard_normal(SIZE)
    F.TotalVariation().prox(x[:9], 0.1)  # Compile.
    header = ["prox", "peer", "ours, ms", "peer, ms", "speed-up", "peer's excess objective"]
    print_table("One prox at 10⁶ entries", header, (_race(*twin) for twin in _twins(x)))


def _image_rows():
    grid = np.linspace(-1, 1, SIDE)
    shapes = (np.hypot(*np.meshgrid(grid, grid)) < 0.6) + 0.5 * (grid > 0.2)
    image = 5 * shapes + np.random.default_rng(0).standard_normal((SIDE, SIDE))
    twins = []
    if find_spec("copt"):
        from copt.penalty import TotalVariation2D

        TotalVariation2D(1, (3, 3)).prox(np.arange(9.0), STEP)  # Compile.
        twins.append((False, "copt", TotalVariation2D(1, image.shape, max_iter=20).prox))
    if find_spec("pyproximal"):
        from pyproximal import TV

        twins.append((True, "pyproximal", TV(image.shape, niter=50, rtol=0).prox))
    for isotropic, peer_name, peer_prox in twins:
        f = F.TotalVariation(isotropic)
        f.prox(image[:3, :3])  # Compile.
        theirs, v = best_time(partial(peer_prox, image.ravel(), STEP))
        # The loosest tolerance at which our objective is no higher than the peer's.
        for tol in 10 ** -np.arange(1, 8, 0.5):
            ours, u = best_time(partial(F.TotalVariation(isotropic, tol=tol).prox, image, STEP), 1)
            if _objective(f, image, u) <= _objective(f, image, v):
                yield repr(f), peer_name, float(tol), ours, theirs, theirs / ours
                break


def images():
    header = ["prox", "peer", "our tol", "ours, s", "peer, s", "speed-up"]
    print_table("A 1000 × 1000 image, at the peer's objective", header, _image_rows())


def _ramp(n):
    """Condat's worst case, on which direct methods that step back take quadratic time."""
    slope = 4 / ((n - 2) * (n - 3))
    return np.r_[-2, slope * np.arange(n - 2), slope * (n - 3) + 2]


def growth():
    signals = {
        "noise": np.random.default_rng(0).standard_normal,
        "ramp": _ramp,
        "alternating": lambda n: 3 * (-1.0) ** np.arange(n),
    }
    sizes, prox = (10**4, 10**5, 10**6), F.TotalVariation().prox
    rows = (
        [name, *(1e9 * best_time(partial(prox, signal(n), 1.0))[0] / n for n in sizes)]
        for name, signal in signals.items()
    )
    print_table("Total variation of a vector, ns an entry", ["signal", *map(str, sizes)], rows)


if __name__ == "__main__":
    for table in sys.argv[1:] or ("peers", "images", "growth"):
        {"peers": peers, "images": images, "growth": growth}[table]()
