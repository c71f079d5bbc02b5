"""Convex mixtures of terms and sets: `python -m benchmarks.convex [generated] [denoising]`."""

import sys
import time
import warnings
from importlib.util import find_spec

import numpy as np

import thalweg as tw
from benchmarks.harness import geometric_mean, print_table
from thalweg.functions import SquaredL2, TotalVariation

TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def timed(job, *args, **options):
    start = time.process_time()
    output = job(*args, **options)
    return time.process_time() - start, output


def generated(count=30):
    """`auto` against CVXPY with Clarabel, whose tolerances are tightened to serve as the truth."""
    from benchmarks.convex_problems import generate

    tw.minimize(SquaredL2().shift([1.0, 2, 0]) + TotalVariation())  # Compile before timing.
    outcomes = []

    def rows():
        for seed in range(count):
            problem = generate(seed)
            theirs, optimum = timed(problem.twin.solve, solver="CLARABEL", **TIGHT)
            start = np.zeros(problem.shape)
            ours, result = timed(tw.minimize, problem.objective, start, subject_to=problem.sets)
            claim, size = result.certificate.claim, max(abs(optimum), 1.0)
            error = abs(result.fun - optimum) / size
            is_true = result.certificate.lower_bound <= optimum + 1e-8 * size
            outcomes.append((error <= 1e-6, claim == "global", is_true, ours / theirs, error))
            yield problem.name, start.size, result.method, claim, f"{error:.0e}", ours, theirs

    header = ["problem", "unknowns", "last method", "claim", "difference", "seconds", "CVXPY"]
    print_table("Generated problems", header, rows())
    agree, certified, true, ratios, errors = zip(*outcomes, strict=True)
    print(
        f"\nOf {count}: {sum(agree)} agree to 1e-6 (largest difference {max(errors):.0e}), "
        f"{sum(certified)} are certified, and {sum(true)} have a true lower bound. "
        f"Time over CVXPY's, geometric mean: {geometric_mean(ratios):.2g}."
    )


def denoising():
    """Total variation on a noisy photograph. Clarabel runs on the small crop only."""
    from sklearn.datasets import load_sample_image

    photograph = load_sample_image("china.jpg").mean(axis=2) / 255
    noisy = photograph + 0.1 * np.random.default_rng(0).standard_normal(photograph.shape)

    def rows():
        for image, tol in ((noisy[100:228, 100:228], 1e-8), (noisy, 1e-4)):
            for isotropic in (False, True):
                objective = SquaredL2().shift(image) + 0.1 * TotalVariation(isotropic)
                ours, result = timed(tw.minimize, objective, image, tol=tol)
                theirs = _denoise_with_cvxpy(image, isotropic, result) if tol < 1e-6 else ""
                size, claim = "×".join(map(str, image.shape)), result.certificate.claim
                yield size, isotropic, f"{tol:.0e}", claim, result.nit, ours, theirs

    header = ["pixels", "isotropic", "tol", "claim", "iterations", "seconds", "CVXPY"]
    print_table("Total-variation denoising", header, rows())


def _denoise_with_cvxpy(image, isotropic, result):
    import cvxpy as cp

    from benchmarks.convex_problems import image_variation

    X = cp.Variable(image.shape)
    objective = cp.sum_squares(X - image) / 2 + 0.1 * image_variation(X, isotropic)
    seconds, optimum = timed(cp.Problem(cp.Minimize(objective)).solve, solver="CLARABEL")
    assert abs(optimum - result.fun) <= 1e-6 * optimum
    return seconds


if __name__ == "__main__":
    if find_spec("cvxpy") is None:
        print("CVXPY is not installed, so this benchmark is skipped.")
        sys.exit()
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    tables = {"generated": generated, "denoising": denoising}
    for name in sys.argv[1:] or tables:
        tables[name]()
