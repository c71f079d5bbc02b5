"""L-BFGS's own work at a million variables, beside scipy's L-BFGS-B."""

import tracemalloc

import numpy as np
from scipy import optimize

import thalweg as tw
from benchmarks.harness import best_time, print_table

SIZE, ITERATIONS = 1_000_000, 40


def cheap_objective():
    """An ill-conditioned diagonal quadratic, which 40 iterations do not solve."""
    curvatures = np.logspace(0, 4, SIZE)

    def value_and_gradient(x):
        gradient = curvatures * x
        return x @ gradient / 2, gradient

    return value_and_gradient


def peak_megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    fun, x0 = cheap_objective(), np.ones(SIZE)
    theirs = {"method": "L-BFGS-B", "options": {"maxiter": ITERATIONS, "ftol": 0, "gtol": 0}}
    jobs = {
        "L-BFGS-B": lambda: optimize.minimize(fun, x0, jac=True, **theirs),
        "thalweg": lambda: tw.minimize(fun, x0, jac=True, method="lbfgs", max_iter=ITERATIONS),
    }
    rows = []
    for name, job in jobs.items():
        seconds, result = best_time(job, repeats=3, budget=5.0)
        speedup = (rows[0][1] if rows else seconds) / seconds
        rows.append((name, seconds, speedup, peak_megabytes(job), result.nit, float(result.fun)))
    header = ["solver", "seconds", "speed-up", "peak MB", "iterations", "f reached"]
    print_table(f"L-BFGS, {SIZE:,} variables", header, rows)


if __name__ == "__main__":
    main()
