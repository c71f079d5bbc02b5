"""How often phase retrieval is exact, against the number of Gaussian measurements.

python -m benchmarks.phase_retrieval [targets] [curve]

`curve` is slow, and runs only when named. It draws benchmarks/output/phase-retrieval.png.
"""

import sys
import time

import numpy as np

from benchmarks.harness import OUTPUT, print_table
from thalweg.models import phase_retrieval

SIZE = 100
EXACT = 1e-6  # The relative error, up to a common phase.
TARGETS = {"real": 2.3, "complex": 2.9}
RATIOS = {
    "real": (1.2, 1.4, 1.5, 1.6, 1.7, 1.8, 2.0, 2.3, 2.9),
    "complex": (2.1, 2.3, 2.4, 2.5, 2.6, 2.9, 3.2),
}


def is_recovered(field, ratio, seed):
    rng, rows = np.random.default_rng(seed), round(ratio * SIZE)
    sample = rng.standard_normal((2, rows + 1, SIZE))
    sample = sample[0] if field == "real" else sample[0] + 1j * sample[1]
    signal, A = sample[0], sample[1:]
    found = phase_retrieval(A, np.abs(A @ signal)).x
    overlap = np.vdot(found, signal)
    return np.linalg.norm(found * overlap / abs(overlap) - signal) <= EXACT * np.linalg.norm(signal)


def success(field, ratio, trials):
    """The percentage of exact recoveries, and the seconds that one trial takes."""
    start = time.perf_counter()
    exact = sum(is_recovered(field, ratio, seed) for seed in range(trials))
    return 100 * float(exact) / trials, (time.perf_counter() - start) / trials


def targets(trials=100):
    rows = ((field, ratio, *success(field, ratio, trials)) for field, ratio in TARGETS.items())
    header = ["signal", "m/n", "% exact", "seconds a trial"]
    print_table(f"Exact recovery at n = {SIZE}, {trials} trials", header, rows)


def curve(trials=20):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 3.2), layout="constrained")
    axes = figure.subplots()
    for field, ratios in RATIOS.items():
        shares = [success(field, ratio, trials)[0] for ratio in ratios]
        header = ["m/n", *map(str, ratios)]
        print_table(f"A {field} signal, {trials} trials", header, [["% exact", *shares]])
        axes.plot(ratios, shares, marker="o", label=field)
    axes.set(xlabel=f"measurements to an unknown, m/n (n = {SIZE})", ylabel="exact recoveries, %")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / "phase-retrieval.png", dpi=110)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["targets"]:
        {"targets": targets, "curve": curve}[name]()
