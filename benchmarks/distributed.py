"""Fits on a local cluster: one worker against two, and data beyond the workers' memory.

Run `python -m benchmarks.distributed [workers|memory|spill]`.
"""

import logging
import sys
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd

import thalweg as tw
from benchmarks.harness import best_time, print_table
from thalweg.estimators import BestSubset, Lasso, MatrixCompletion, SparseLogisticRegression

try:
    import dask.array as da
    import dask.dataframe as dd
    from distributed import Client, LocalCluster, wait
except ImportError:
    da = None

COLUMNS, BLOCK_ROWS = 100, 50_000
TRUTH = np.r_[np.linspace(1, 0.2, 10), np.zeros(COLUMNS - 10)]


@contextmanager
def local_client(n_workers, **options):
    """Single-threaded worker processes on the loopback interface."""
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options |= {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    options |= {"env": {"THALWEG_NUM_THREADS": "1"}, "silence_logs": logging.ERROR}
    with (
        LocalCluster(n_workers=n_workers, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def regression(n_rows):
    rng = da.random.default_rng(0)
    X = rng.standard_normal((n_rows, COLUMNS), chunks=(BLOCK_ROWS, COLUMNS))
    return X, X @ TRUTH + rng.standard_normal(n_rows, chunks=BLOCK_ROWS)


def rating_table(n_users=10_000, n_items=2_000, each=100):
    rng = np.random.default_rng(0)
    users = np.repeat(np.arange(n_users), each)
    items = (rng.integers(n_items, size=(n_users, 1)) + 19 * np.arange(each)).ravel() % n_items
    U, V = rng.standard_normal((n_users, 5)), rng.standard_normal((n_items, 5))
    ratings = np.einsum("ik,ik->i", U[users], V[items]) + rng.standard_normal(len(users))
    return pd.DataFrame({"user": users, "item": items, "rating": ratings})


def time_jobs(X, y, table, loss):
    """For each job, its seconds and a number by which its answer is compared."""
    labels, points = y > 0, iter(np.random.default_rng(0).standard_normal((99, COLUMNS)) / 10)
    f = loss(X, labels)
    completion = MatrixCompletion(16, 1.0, bias_alpha=5.0, max_iter=10, tol=0)
    jobs = {
        "`logistic`, 10 gradients": lambda: sum(f(next(points)) for _ in range(10)),
        "`Lasso(0.01)`": lambda: Lasso(0.01).fit(X, y).certificate_.lower_bound,
        "`BestSubset()`": lambda: BestSubset().fit(X, y).rss_,
        "`SparseLogisticRegression(0.01)`": lambda: (
            SparseLogisticRegression(0.01).fit(X, labels).certificate_.lower_bound
        ),
        "`MatrixCompletion`, 10 sweeps": lambda: (
            completion.fit(table[["user", "item"]], table["rating"]).objective_
        ),
    }
    return {name: best_time(job, repeats=2, budget=np.inf) for name, job in jobs.items()}


def workers():
    X, y = regression(300_000)
    table = rating_table()
    runs = [time_jobs(*da.compute(X, y), table, tw.functions.Logistic)]
    for n_workers in (1, 2):
        with local_client(n_workers) as client:
            data = [*client.persist([X, y]), dd.from_pandas(table, npartitions=4).persist()]
            wait(data)
            runs.append(time_jobs(*data, tw.distributed.logistic))
    rows = []
    for name, (local, answer) in runs[0].items():
        (one, _), (two, spread) = runs[1][name], runs[2][name]
        rows.append((name, local, one, two, one / two, abs(spread / answer - 1)))
    header = ["job", "in memory (s)", "1 worker (s)", "2 workers (s)", "speed-up", "difference"]
    print_table("300,000 × 100, and a million ratings", header, rows)


def memory(spill=False):
    """With `spill`, a fit that reads its blocks back from disk in every pass."""

    def row(model, X, y):
        start = time.perf_counter()
        coef = model.fit(X, y).coef_.ravel()
        found = np.array_equal(np.flatnonzero(coef), np.flatnonzero(TRUTH))
        return f"`{model!r}`", time.perf_counter() - start, model.certificate_.claim, found

    X, y = regression(3_000_000)
    fits = [(Lasso(0.01), y), (BestSubset(10), y)]
    fits = [(SparseLogisticRegression(0.01), y > 0)] if spill else fits
    with local_client(2, memory_limit="900MB"):
        print_table(
            f"{X.nbytes / 1e9:.1f} GB on two workers of 0.9 GB",
            ["estimator", "seconds", "claim", "true columns"],
            (row(model, X, target) for model, target in fits),
        )


if __name__ == "__main__":
    if da is None:
        print("Skipped: Dask is not installed.")
    else:
        for table in sys.argv[1:] or ("workers", "memory"):
            {"workers": workers, "memory": memory, "spill": lambda: memory(spill=True)}[table]()
