"""Frank-Wolfe beside copt's, to the same Wolfe gap, which is recomputed here."""

import contextlib
import io
import sys

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds

import thalweg as tw
from benchmarks.harness import best_time, print_table, regression_data
from thalweg.functions import LeastSquares, ObservedEntries
from thalweg.methods import FrankWolfe
from thalweg.sets import L1Ball, NuclearBall

HEADER = ["relative gap", "method", "iterations", "seconds", "copt's best ÷ this"]


def run_copt(loss, x0, lmo, gap, **settings):
    import copt

    with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
        res = copt.minimize_frank_wolfe(
            loss, x0, lmo, jac=True, tol=gap, max_iter=40_000, **settings
        )
    return res.x, res.nit


def run_ours(f, C, method, tol):
    res = tw.minimize(f, subject_to=C, method=method, tol=tol, max_iter=40_000)
    return res.x, res.nit


def race(tol, optimum, gap_at, peers, ours):
    """Rows for one accuracy. A run that misses the gap is shown, but sets no pace."""
    timed = {name: best_time(job, repeats=3) for name, job in (peers | ours).items()}
    reached = {name: gap_at(x) <= 1.05 * tol * optimum for name, (_, (x, _)) in timed.items()}
    pace = min((timed[name][0] for name in peers if reached[name]), default=None)
    floor = min(timed[name][0] for name in peers)
    for name, (seconds, (_, count)) in timed.items():
        ratio = pace / seconds if pace else f"> {floor / seconds:.3g}"
        yield f"{tol:.0e}", name, count, seconds, ratio if reached[name] else "gap not reached"


def l1_ball():
    from copt.constraint import L1Ball as PeerBall

    if (data := regression_data("riboflavin")) is None:
        print("riboflavin is absent")
        return
    X, y = (data[0] - data[0].mean(0)) / data[0].std(0), data[1] - data[1].mean()
    f, C, peer = LeastSquares(X, y), L1Ball(1.0), PeerBall(1.0)
    optimum, vertex = tw.minimize(f, subject_to=C).fun, np.eye(1, X.shape[1])[0]

    def loss(w):
        residual = X @ w - y
        return residual @ residual / 2, X.T @ residual

    def gap_at(w):
        gradient = loss(w)[1]
        return gradient @ w + np.abs(gradient).max()

    def rows(tol):
        gap, pairwise = tol * optimum, {"variant": "pairwise", "x0_rep": (1.0, 0)}
        peers = {
            "copt, pairwise": lambda: run_copt(loss, vertex, peer.lmo_pairwise, gap, **pairwise)
        }
        ours = {"auto (fully corrective)": lambda: run_ours(f, C, "auto", tol)}
        ours["pairwise"] = lambda: run_ours(f, C, FrankWolfe(variant="pairwise"), tol)
        if tol >= 1e-3:
            peers["copt, vanilla"] = lambda: run_copt(loss, 0 * vertex, peer.lmo, gap)
            ours["vanilla"] = lambda: run_ours(f, C, FrankWolfe(), tol)
        return race(tol, optimum, gap_at, peers, ours)

    title = "Least squares on the unit ℓ1 ball, riboflavin (71 × 4088)"
    print_table(title, HEADER, (row for tol in (1e-2, 1e-3, 1e-8) for row in rows(tol)))


def nuclear_ball(shape=(1000, 800), tol=0.05):
    from copt.constraint import TraceBall

    rng = np.random.default_rng(0)
    truth = rng.standard_normal((shape[0], 5)) @ rng.standard_normal((5, shape[1]))
    rows, cols = np.nonzero(rng.random(shape) < 0.05)
    values, flat = truth[rows, cols] + rng.standard_normal(len(rows)), rows * shape[1] + cols
    radius = np.linalg.norm(truth, "nuc") / 2
    f, C = ObservedEntries(rows, cols, values, shape), NuclearBall(radius)
    optimum = f(run_ours(f, C, FrankWolfe(), tol)[0])

    def loss(x):
        residual, gradient = x[flat] - values, np.zeros_like(x)
        gradient[flat] = residual
        return residual @ residual / 2, gradient

    def gap_at(x):
        residual = x.ravel()[flat] - values
        top = svds(
            sparse.csr_array((residual, (rows, cols)), shape), 1, return_singular_vectors=False
        )
        return residual @ x.ravel()[flat] + radius * top[0]

    lmo, start = TraceBall(radius, shape).lmo, np.zeros(truth.size)
    peers = {
        f"copt, {step}": lambda step=step: run_copt(loss, start, lmo, tol * optimum, step=step)
        for step in ("backtracking", "sublinear")
    }
    ours = {"vanilla": lambda: run_ours(f, C, FrankWolfe(), tol)}
    title = f"Completion on the nuclear ball, {shape[0]} × {shape[1]}, 5% observed"
    print_table(title, HEADER, race(tol, optimum, gap_at, peers, ours))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["l1_ball", "nuclear_ball"]:
        {"l1_ball": l1_ball, "nuclear_ball": nuclear_ball}[name]()
