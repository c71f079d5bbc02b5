"""½‖Dᵀx − b‖², with D the (n − 1) × n differencing matrix, free and on [−1, 1], beside CVXPY."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import sparse

import thalweg as tw
from benchmarks.harness import best_time, print_table
from thalweg.functions import LeastSquares
from thalweg.methods import ProximalGradient
from thalweg.sets import Box
from thalweg.steps import Constant

TOL = 1e-6
SIZES = [10**2, 10**3, 10**4, 10**5, 3 * 10**5]


def data(n):
    D = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")
    return D, np.random.default_rng(0).standard_normal(n)


def relative_gap(D, b, x, boxed):
    """On the box, the Wolfe gap; when free, the distance to the optimum (Σb)²/(2n)."""
    residual = D.T @ x - b
    value, gradient = residual @ residual / 2, D @ residual
    gap = gradient @ x + np.abs(gradient).sum() if boxed else value - b.sum() ** 2 / (2 * len(b))
    return gap / value


def ours(D, b, boxed, method="auto", max_iter=None):
    C = Box(-1, 1) if boxed else None
    return tw.minimize(
        LeastSquares(D.T, b), subject_to=C, method=method, tol=TOL, max_iter=max_iter
    )


def cvxpy_time(D, b, boxed):
    """The fastest solver whose objective is within TOL, and its name."""
    import cvxpy as cp

    def solve(solver):
        x = cp.Variable(D.shape[0])
        limits = [x >= -1, x <= 1] if boxed else []
        cp.Problem(cp.Minimize(cp.sum_squares(D.T @ x - b) / 2), limits).solve(solver)
        return np.clip(x.value, -1, 1) if boxed else x.value

    best, times = ours(D, b, boxed).fun, []
    for solver in ("OSQP", "CLARABEL"):
        seconds, x = best_time(lambda solver=solver: solve(solver), repeats=2)
        if LeastSquares(D.T, b)(x) <= best * (1 + TOL):
            times.append((seconds, solver))
    return min(times, default=(np.nan, "none reaches it"))


def beside_cvxpy(boxed):
    def row(n):
        D, b = data(n)
        seconds, res = best_time(lambda: ours(D, b, boxed), repeats=3)
        assert res.certificate.claim == "global" and relative_gap(D, b, res.x, boxed) <= TOL
        peer, solver = cvxpy_time(D, b, boxed)
        plain = "not run"
        if boxed or n <= 1000:
            method = ProximalGradient(Constant())
            slow, found = best_time(lambda: ours(D, b, boxed, method, 50_000), repeats=1)
            plain = peer / slow if found.success else "not reached"
        return n, res.method, seconds, peer, solver, peer / seconds, plain

    header = [
        "n",
        "auto",
        "seconds",
        "CVXPY, s",
        "solver",
        "CVXPY ÷ auto",
        "CVXPY ÷ plain gradient",
    ]
    print_table("On [−1, 1]" if boxed else "Free", header, map(row, SIZES))


def _alone(n, boxed):
    D, b = data(n)
    seconds, res = best_time(lambda: ours(D, b, boxed), repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    gap = relative_gap(D, b, res.x, boxed)
    return n, "box" if boxed else "free", res.method, res.certificate.claim, gap, seconds, peak


def large():
    spawn, cases = (
        multiprocessing.get_context("spawn"),
        [(10**6, 10**7) * 2, [False] * 2 + [True] * 2],
    )
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        header = ["n", "set", "auto", "claim", "relative gap", "seconds", "peak GB"]
        print_table("Large, each in a process of its own", header, pool.map(_alone, *cases))


if __name__ == "__main__":
    tables = {
        "large": large,  # First, because a child process inherits its parent's peak memory.
        "box": lambda: beside_cvxpy(True),
        "free": lambda: beside_cvxpy(False),
    }
    for name in sys.argv[1:] or tables:
        tables[name]()
