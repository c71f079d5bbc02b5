"""The Lasso beside its peers: `python -m benchmarks.lasso [path|cv|sparse|memory|first_fit]`."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import nullcontext
from functools import partial

import numpy as np
from scipy import sparse
from sklearn import linear_model

from benchmarks.harness import (
    best_time,
    correlated_data,
    geometric_mean,
    print_table,
    regression_data,
)
from benchmarks.peers import Adelie, capped_time, is_installed
from thalweg.estimators import LassoCV
from thalweg.models import lasso_path

PEER_GAP, OUR_GAP = 1e-6, 1e-8
REAL = ["riboflavin", "leukemia", "colon", "eyedata", "gasoline", "diabetes64", "hitters"]
GENERATED = {
    "500 × 20,000": partial(correlated_data, 500, 20_000, 0.5),
    "5,000 × 500": partial(correlated_data, 5000, 500, 0.9),
    "2,000 × 500, dense truth": partial(correlated_data, 2000, 500, 0.5, n_true=200),
}


def data_sets(names):
    """(name, X, y), standardised and in Fortran order, as the peers like it best."""
    for name in names:
        if (data := GENERATED[name]() if name in GENERATED else regression_data(name)) is None:
            print(f"Skipping {name}: the data set is absent.")
            continue
        X, y = data
        yield name, np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0)), y - y.mean()


def grid(X, y, depth=0.01, size=100):
    return np.abs(X.T @ y).max() / len(y) * np.geomspace(1, depth, size)


def worst_gap(X, y, alphas, coefs):
    """The largest duality gap along a path with no intercept, over ‖y‖²/(2n)."""
    if coefs.shape[0] < len(alphas):
        return np.inf
    n, gaps = len(y), []
    for alpha, coef in zip(alphas, sparse.csr_array(coefs), strict=True):
        residual = y - X[:, coef.indices] @ coef.data
        dual = residual * min(1, n * alpha / np.abs(X.T @ residual).max())
        primal = residual @ residual / 2 + n * alpha * np.abs(coef.data).sum()
        gaps.append(primal - (y @ dual - dual @ dual / 2))
    return max(gaps) / (y @ y / 2)


def lars(X, y, alphas, gram):
    knots, _, coefs = linear_model.lars_path(
        X, y, Gram=gram, method="lasso", alpha_min=alphas[-1], max_iter=10**5
    )
    place = np.interp(-alphas, -knots, np.arange(len(knots)))
    before = np.minimum(place.astype(int), len(knots) - 2)
    return (coefs[:, before] * (before + 1 - place) + coefs[:, before + 1] * (place - before)).T


def coordinate_descent(X, y, alphas):
    return linear_model.lasso_path(X, y, alphas=alphas, tol=PEER_GAP / 2, max_iter=10**6)[1].T


def celer(X, y, alphas):
    from celer import celer_path

    return celer_path(X, y, "lasso", alphas=alphas, tol=PEER_GAP / 2, max_iter=100, prune=True)[1].T


def skglm(X, y, alphas):
    """Its tolerance is on the gradient, so the gap is only about what is asked."""
    from skglm import Lasso

    tol = PEER_GAP * alphas[-1]
    return Lasso(fit_intercept=False, tol=tol, max_iter=100).path(X, y, alphas)[1].T


def optional_peers(X, y):
    """celer and skglm, if installed, compiled for this kind of X."""
    peers = {peer.__name__: peer for peer in (celer, skglm) if is_installed(peer.__name__)}
    for peer in peers.values():
        peer(X, y, grid(X, y, 0.5, 2))
    return peers


def cell(seconds, gap):
    return f"{1e3 * seconds:.3g}" + ("" if gap <= PEER_GAP else f" ({gap:.0e})")


def path_table():
    peers = {"LARS": partial(lars, gram=None), "LARS, Gram": partial(lars, gram="auto")}
    peers |= {"scikit-learn": coordinate_descent} | optional_peers(*correlated_data(30, 40, 0.5))
    ratios = []

    def rows(adelie):
        for name, X, y in data_sets([*REAL, *GENERATED]):
            alphas, cells, fastest = grid(X, y), [], np.inf
            ours, coefs = best_time(lambda X=X, y=y, a=alphas: lasso_path(X, y, a).coefs, 20)
            by_rows = np.ascontiguousarray(X)
            ours_by_rows, _ = best_time(
                lambda X=by_rows, y=y, a=alphas: lasso_path(X, y, a).coefs, 20, 1
            )
            our_gap = worst_gap(X, y, alphas, coefs)
            assert our_gap <= OUR_GAP
            for peer in peers.values():
                limit = min(1.2 * fastest + 0.3, 20)
                if (outcome := capped_time(partial(peer, X, y, alphas), limit, 0.3)) is None:
                    cells.append(f"> {1e3 * limit:.0f}")
                    continue
                gap = worst_gap(X, y, alphas, outcome[1])
                cells.append(cell(outcome[0], gap))
                fastest = min(fastest, outcome[0] if gap <= PEER_GAP else np.inf)
            for options in ({}, {"tol": 1e-15, "max_iters": 10**7}) if adelie else ():
                seconds, (coefs, _) = adelie.path(X, y, alphas, **options)
                cells.append(cell(seconds, gap := worst_gap(X, y, alphas, coefs)))
                fastest = min(fastest, seconds if gap <= PEER_GAP else np.inf)
            ratios.append((fastest / ours, fastest / ours_by_rows))
            yield name, 1e3 * ours, f"{our_gap:.0e}", 1e3 * ours_by_rows, *cells, *ratios[-1]

    with Adelie() if is_installed("adelie") else nullcontext() as adelie:
        names = [*peers, *(["adelie, default", "adelie, tight"] if adelie else [])]
        header = ["data", "thalweg", "its gap", "C order", *names, "speed-up", "C order"]
        print_table("Lasso path, ms (gap, if above 1e-6)", header, rows(adelie))
    fortran, c = (geometric_mean(column) for column in zip(*ratios, strict=True))
    print(f"\nGeometric mean: {fortran:.1f}× the fastest accurate peer; {c:.1f}× in C order.")


def cv_table():
    def rows():
        for name, X, y in data_sets(["riboflavin", "leukemia", "colon", "eyedata"]):
            ours, model = best_time(partial(LassoCV(eps=0.01).fit, X, y))
            peer = linear_model.LassoCV(eps=0.01, tol=PEER_GAP / 2, max_iter=10**6, n_jobs=2)
            theirs, _ = best_time(partial(peer.fit, X, y), budget=1)
            default = capped_time(partial(linear_model.LassoCV(eps=0.01).fit, X, y), 30)[0]
            same = np.isclose(model.alpha_, peer.alpha_)
            yield name, ours, theirs, theirs / ours, "yes" if same else "no", default / ours

    header = ["data", "thalweg", "scikit-learn", "speed-up", "same alpha", "over its default tol"]
    print_table("LassoCV, 5 folds, seconds", header, rows())


def sparse_data(n, p, per_column, n_true, seed=0):
    rng = np.random.default_rng(seed)
    rows = rng.integers(n, size=p * per_column, dtype=np.int32)
    starts = np.arange(0, len(rows) + 1, per_column, dtype=np.int32)
    X = sparse.csc_matrix((rng.standard_normal(len(rows)), rows, starts), shape=(n, p))
    X.sum_duplicates()
    signal = X[:, :n_true] @ rng.standard_normal(n_true)
    return X, signal + signal.std() / 3 * rng.standard_normal(n)


def sparse_table():
    X, y = sparse_data(20_000, 10**6, 10, 1000)
    alphas = grid(X, y, 0.05, 20)
    job = partial(lasso_path, X, y, alphas, fit_intercept=False, tol=PEER_GAP)
    megabytes = peak_memory(job) / 1e6
    ours, path = best_time(job, 2)
    support = path.sparse_coefs[[-1]].nnz
    rows = [("thalweg", ours, worst_gap(X, y, alphas, path.sparse_coefs), megabytes)]
    for name, peer in optional_peers(*sparse_data(50, 100, 5, 5)).items():
        limit = 15 * ours
        if outcome := capped_time(lambda peer=peer: sparse.csr_array(peer(X, y, alphas)), limit):
            rows.append((name, outcome[0], worst_gap(X, y, alphas, outcome[1]), ""))
        else:
            rows.append((name, f"> {limit:.0f}", "", ""))
    title = f"Sparse 20,000 × 10⁶, 20 alphas, to a support of {support}"
    print_table(title, ["solver", "seconds", "gap", "MB beyond X"], rows)


def peak_memory(job):
    lasso_path(np.eye(3), np.arange(3.0))  # Loads the kernels.
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def memory_table():
    def rows():
        for p in (10_000, 100_000):
            X, y = correlated_data(200, p, 0.5)
            job = partial(lasso_path, np.ascontiguousarray(X), y, grid(X, y))
            peak = peak_memory(job)
            yield f"200 × {p:,}", best_time(job)[0], peak / 1e6, peak / X.nbytes

    print_table(
        "Growth with the columns", ["X, C order", "seconds", "peak MB", "copies of X"], rows()
    )


def first_fit_table():
    def whole_process(module, cache):
        code = (
            f"import numpy as np; from {module} import Lasso;"
            "X = np.random.default_rng(0).standard_normal((100, 1000));"
            "Lasso(0.1).fit(X, X[:, :5].sum(axis=1))"
        )
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
        )
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as cache:
        rows = [("thalweg, empty cache", whole_process("thalweg.estimators", cache))]
        if is_installed("skglm"):
            rows.append(("skglm, every time", whole_process("skglm", cache)))
        modules = {
            "thalweg, afterwards": "thalweg.estimators",
            "scikit-learn": "sklearn.linear_model",
        }
        times = [[whole_process(module, cache) for module in modules.values()] for _ in range(3)]
        rows += zip(modules, np.min(times, axis=0), strict=True)
    print_table("First fit, whole process", ["library", "seconds"], rows)


TABLES = {
    "path": path_table,
    "cv": cv_table,
    "sparse": sparse_table,
    "memory": memory_table,
    "first_fit": first_fit_table,
}

if __name__ == "__main__":
    for table in sys.argv[1:] or TABLES:
        TABLES[table]()
