"""What every benchmark shares: data, timing and tables."""

import os
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("THALWEG_DATA", ROOT.parent / "shared" / "data"))
OUTPUT = ROOT / "benchmarks" / "output"


def regression_data(name):
    """(X, y) of a real data set, whose first column is the target; None when it is absent."""
    path = next((DATA / "regression").glob(f"{name}*.csv*"), None)
    if path is None:
        return None
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, 1:], table[:, 0]


def correlated_data(n, p, correlation, n_true=20, seed=0):
    """Gaussian X whose neighbouring columns are correlated, and y with a signal-to-noise of 3."""
    rng = np.random.default_rng(seed)
    X = np.asfortranarray(rng.standard_normal((n, p)))
    for j in range(1, p):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    signal = X[:, rng.choice(p, n_true, replace=False)] @ rng.standard_normal(n_true)
    return X, signal + signal.std() / 3 * rng.standard_normal(n)


def best_time(job, repeats=5, budget=2.0):
    """(seconds, output) of the fastest of a few runs, stopping once `budget` seconds are spent."""
    times = []
    while len(times) < repeats and sum(times) < budget:
        start = time.perf_counter()
        output = job()
        times.append(time.perf_counter() - start)
    return min(times), output


def geometric_mean(ratios):
    return float(np.exp(np.mean(np.log(list(ratios)))))


def print_table(title, header, rows):
    """Print a Markdown table, row by row as `rows` produces them."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
