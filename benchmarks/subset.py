"""Best subsets: `python -m benchmarks.subset [path optima proofs reach scaling]`."""

import math
import sys
import time
import tracemalloc

import numba
import numpy as np
import pandas as pd
from sklearn.linear_model import orthogonal_mp

from benchmarks.harness import DATA, best_time, correlated_data, print_table, regression_data
from thalweg.models import subset_path

MAX_SIZE = 20
REAL = ["hitters", "diabetes64", "eyedata", "gasoline", "colon", "riboflavin", "leukemia"]
GENERATED = [(100, 1000, 0.8), (1000, 200, 0.95), (5000, 500, 0.9), (500, 20_000, 0.8)]
OPTIMA = DATA / "regression" / "best_subsets.csv"


def real_data(names):
    for name in names:
        if (data := regression_data(name)) is None:
            print(f"skipped: no data set {name}", file=sys.stderr)
        else:
            yield name, np.ascontiguousarray(data[0]), data[1]


def known_optima():
    """Each data set with the true RSS of its first few sizes."""
    if not OPTIMA.exists():
        print(f"skipped: no {OPTIMA.name}", file=sys.stderr)
        return
    known = pd.read_csv(OPTIMA)
    for name, X, y in real_data(known["dataset"].unique()):
        yield name, X, y, known.loc[known["dataset"] == name, "rss"].to_numpy()


def refitted_rss(X, y, coefs):
    """The RSS of each row's support, by plain least squares."""
    designs = (np.column_stack([np.ones(len(y)), X[:, coef != 0]]) for coef in coefs)
    return np.array([np.sum((y - A @ np.linalg.lstsq(A, y)[0]) ** 2) for A in designs])


def standardised(X, y):
    centred = X - X.mean(axis=0)
    return centred / np.linalg.norm(centred, axis=0), y - y.mean()


def path_row(abess, name, X, y):
    top = min(MAX_SIZE, X.shape[1])
    sizes = range(1, top + 1)
    ours, path = best_time(lambda: subset_path(X, y, top), repeats=15, budget=1.0)
    theirs, _ = best_time(lambda: abess(support_size=sizes).fit(X, y), repeats=15, budget=1.0)
    rss = refitted_rss(X, y, path.coefs)
    # abess returns one size of its path, so each is fitted alone; on large data, only some.
    rows = np.arange(top) if X.size < 1e6 else np.array([2, 4, 9, 19])
    fits = [abess(support_size=[row + 1]).fit(X, y).coef_ for row in rows]
    greedy = orthogonal_mp(*standardised(X, y), n_nonzero_coefs=top, return_path=True).T
    ratios = refitted_rss(X, y, fits) / rss[rows], refitted_rss(X, y, greedy) / rss
    spans = (f"{ratio.min():.3f} to {ratio.max():.2f}" for ratio in ratios)
    return name, 1e3 * ours, 1e3 * theirs, theirs / ours, *spans


def path():
    try:
        from abess import LinearRegression
    except ImportError:
        print("skipped: abess is not installed", file=sys.stderr)
        return
    generated = ((f"{n} × {p}, ρ = {c}", *correlated_data(n, p, c)) for n, p, c in GENERATED)
    rows = (path_row(LinearRegression, *data) for data in (*real_data(REAL), *generated))
    header = ["data", "ms", "abess, ms", "speed-up", "abess RSS ÷ ours", "OMP RSS ÷ ours"]
    print_table(f"Local search, sizes 1 to {MAX_SIZE}", header, rows)


def optima():
    def rows():
        for name, X, y, known in known_optima():
            found = refitted_rss(X, y, subset_path(X, y, len(known)).coefs)
            seconds, exact = best_time(lambda: subset_path(X, y, len(known), exact=True))  # noqa: B023
            right = np.isclose(refitted_rss(X, y, exact.coefs), known, rtol=1e-9, atol=0)
            proven = exact.proven & right & (exact.lower_bounds <= known)
            yield name, len(known), np.sum(found <= known * (1 + 1e-9)), proven.sum(), seconds

    header = ["data", "known optima", "found by local search", "proven", "seconds to prove"]
    print_table("The known optima", header, rows())


@numba.njit(fastmath=True, error_model="numpy")
def enumerate_below(gram, factor, squares, slopes, first, depth, rss, best):
    """Try every subset, with a rank-one update for each column that joins and no bounds."""
    for j in range(first, len(gram)):
        scale = 1 / math.sqrt(squares[depth, j])
        slope = slopes[depth, j] * scale
        left, most = rss - slope * slope, 0.0
        for k in range(j + 1, len(gram)):
            entry = gram[j, k]
            for i in range(depth):
                entry -= factor[j, i] * factor[k, i]
            entry = factor[k, depth] = entry * scale
            squares[depth + 1, k] = squares[depth, k] - entry * entry
            slopes[depth + 1, k] = slopes[depth, k] - entry * slope
            most = max(most, slopes[depth + 1, k] ** 2 / squares[depth + 1, k])
        best[depth], best[depth + 1] = min(best[depth], left), min(best[depth + 1], left - most)
        if depth + 2 < len(best):
            enumerate_below(gram, factor, squares, slopes, j + 1, depth + 1, left, best)


def plain_enumeration(X, y, max_size):
    Z, target = standardised(X, y)
    squares, slopes = np.ones((2, max_size, Z.shape[1]))
    factor = np.empty((Z.shape[1], max_size))
    slopes[0], best = target @ Z, np.full(max_size, np.inf)
    enumerate_below(Z.T @ Z, factor, squares, slopes, 0, 0, target @ target, best)
    return best


def proofs():
    def row(name, X, y):
        plain_enumeration(X, y, 2)
        ours, exact = best_time(lambda: subset_path(X, y, 8, exact=True))
        theirs, best = best_time(lambda: plain_enumeration(X, y, 8), repeats=1)
        assert exact.proven.all() and np.allclose(exact.rss, best, rtol=1e-9)
        return name, ours, theirs, f"{theirs / ours:.0f}"

    rows = (row(*data) for data in real_data(["diabetes64"]))
    print_table("Proving sizes 1 to 8", ["data", "seconds", "enumeration", "speed-up"], rows)


def reach(names=("diabetes64", "eyedata", "gasoline", "riboflavin"), seconds=60):
    def row(name, X, y):
        ends, start = {}, time.perf_counter()
        exact = subset_path(
            X,
            y,
            min(64, X.shape[0] // 4),
            exact=True,
            max_time=seconds,
            progress=lambda state: ends.update({state.size: time.perf_counter() - start}),
        )
        largest = int(np.argmin([*exact.proven, False]))
        return name, largest, ends[largest]

    rows = (row(*data) for data in real_data(names))
    print_table(f"The largest size proven in {seconds} s", ["data", "size", "seconds"], rows)


def scaling():
    def row(p):
        X, y = correlated_data(200, p, 0.5)
        seconds, _ = best_time(lambda: subset_path(X, y, 10))
        tracemalloc.start()
        subset_path(X, y, 10)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return f"200 × {p}", 1e3 * seconds, peak / 1e6, X.nbytes / 1e6

    header = ["data", "ms", "memory beyond X, MB", "X, MB"]
    print_table("Ten times the columns, sizes 1 to 10", header, map(row, (10_000, 100_000)))


TABLES = {table.__name__: table for table in (path, optima, proofs, scaling, reach)}

if __name__ == "__main__":
    subset_path(*correlated_data(50, 500, 0.5), 3, exact=True)  # Compile before any timing.
    for chosen in sys.argv[1:] or ["path", "optima", "proofs", "scaling"]:
        TABLES[chosen]()
