"""Matrix completion against cmfrec and Surprise.

python -m benchmarks.completion [accuracy] [pattern] [sweeps] [large] [memory] [svdpp]

`svdpp` takes minutes, and runs only when named.
"""

import importlib.util
import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np

from benchmarks.harness import best_time, print_table
from benchmarks.ratings import (
    IDS,
    RATING,
    cmfrec_objective,
    cmfrec_rmse,
    fit_cmfrec,
    real_splits,
    rmse,
    svdpp_rmse,
    synthetic_split,
)
from thalweg.estimators import MatrixCompletion

# In standard deviations of the ratings: a constant penalty, or one in proportion to the count.
GRID = [(penalty, False) for penalty in (7, 10, 14, 20, 30, 45)]
GRID += [(penalty, True) for penalty in (0.05, 0.07, 0.1, 0.14, 0.2)]


def fit(train, **settings):
    return MatrixCompletion(**settings).fit(train[IDS], train[RATING])


def our_rmse(model, train, test):
    return rmse(model.predict(test[IDS]), train, test)


def tuned_cmfrec(train, test):
    """The RMSE and seconds of the grid's best fit on the test ratings, and the grid's seconds."""
    runs = []
    for penalty, by_count in GRID:
        job = partial(fit_cmfrec, train, penalty * train[RATING].std(), by_count)
        seconds, model = best_time(job, repeats=1)
        runs.append((cmfrec_rmse(model, train, test), seconds))
    return *min(runs), sum(seconds for _, seconds in runs)


def time_to_reach(target, tuned, train, test):
    """(sweeps, seconds) with the settings that a default fit chose; None if 30 are not enough."""
    settings = {"alpha": tuned.alpha_, "count_power": tuned.count_power_, "tol": 0}
    settings |= {"rank": min(tuned.rank_, 32), "bias_alpha": tuned.bias_alpha_}
    settings |= {"pattern_alpha": tuned.pattern_alpha_}
    for sweeps in range(1, 31):
        job = partial(fit, train, max_iter=sweeps, **settings)
        if our_rmse(job(), train, test) <= target:
            return sweeps, best_time(job)[0]
    return None


def accuracy():
    defaults, races = [], []
    for name, train, test in real_splits():
        target, peer_seconds, grid_seconds = tuned_cmfrec(train, test)
        seconds, model = best_time(partial(fit, train), repeats=2, budget=20)
        errors = f"{our_rmse(model, train, test):.4f}", f"{target:.4f}"
        defaults.append(
            (name, *errors, seconds, grid_seconds, model.rank_, model.certificate_.claim)
        )
        if (reached := time_to_reach(target, model, train, test)) is None:
            races.append((name, peer_seconds, "not reached", "", ""))
        else:
            races.append((name, peer_seconds, *reached, peer_seconds / reached[1]))
    header = ["data", "RMSE", "cmfrec's best", "seconds", "cmfrec's grid, s", "rank", "claim"]
    print_table("Held-out error with default settings", header, defaults)
    header = ["data", "cmfrec, s", "our sweeps", "thalweg, s", "speed-up"]
    print_table("Time to the RMSE of cmfrec's tuned fit", header, races)


def pattern():
    errors = {}
    for seed in (1, 2, 3):
        for name, train, test in real_splits(seed):
            models = fit(train), fit(train, pattern_alpha=np.inf)
            errors.setdefault(name, []).append([our_rmse(model, train, test) for model in models])
    rows = ((name, *map("{:.4f}".format, np.mean(each, axis=0))) for name, each in errors.items())
    print_table("Mean error on three other splits", ["data", "defaults", "no pattern term"], rows)


def same_sweeps(size, cases, penalty=0.06):
    def rows():
        train, test = synthetic_split(size)
        for rank, sweeps in cases:
            ours = partial(fit, rank=rank, alpha=penalty, count_power=1, max_iter=sweeps, tol=0)
            ours(train[:1000])  # Loads the kernels.
            seconds, model = best_time(partial(ours, train), repeats=3)
            peer = partial(fit_cmfrec, train, penalty, True, rank, sweeps, free_biases=True)
            peer_seconds, peer_model = best_time(peer, repeats=3)
            errors = our_rmse(model, train, test), cmfrec_rmse(peer_model, train, test)
            speed_up = peer_seconds / seconds if errors[0] <= 1.002 * errors[1] else "less accurate"
            ratio = model.objective_ / cmfrec_objective(peer_model, train, penalty)
            figures = (f"{figure:.4f}" for figure in (*errors, ratio))
            yield rank, sweeps, seconds, peer_seconds, speed_up, *figures

    header = ["rank", "sweeps", "thalweg, s", "cmfrec, s", "speed-up", "RMSE", "cmfrec's RMSE"]
    header += ["objective / cmfrec's"]
    print_table(f"The whole fit on {size:,} ratings, with the same settings", header, rows())


def memory():
    def rows():
        train, test = synthetic_split(10**7)
        fixed = {"rank": 64, "alpha": 1.0, "max_iter": 3, "tol": 0}
        fit(train[:20_000], **fixed)  # Loads the kernels.
        for name, settings in (("rank 64, 3 sweeps", fixed), ("defaults", {})):
            tracemalloc.start()
            seconds, model = best_time(partial(fit, train, **settings), repeats=1)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield (
                name,
                round(peak / 1e6),
                seconds,
                model.rank_,
                f"{our_rmse(model, train, test):.4f}",
            )
            del model

    header = ["settings", "peak MB beyond the input", "seconds", "rank", "RMSE"]
    print_table("Memory on 10,000,000 ratings", header, rows())


def svdpp():
    rows = (
        (name, f"{our_rmse(fit(train), train, test):.4f}", f"{svdpp_rmse(train, test):.4f}")
        for name, train, test in real_splits()
    )
    print_table("Held-out error against Surprise", ["data", "RMSE", "SVD++"], rows)


TABLES = {
    "accuracy": (accuracy, "cmfrec"),
    "pattern": (pattern, "thalweg"),
    "sweeps": (partial(same_sweeps, 10**6, [(10, 10), (32, 10), (64, 15)]), "cmfrec"),
    "large": (partial(same_sweeps, 10**7, [(32, 10)]), "cmfrec"),
    "memory": (memory, "thalweg"),
    "svdpp": (svdpp, "surprise"),
}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*unknown (user|item)")
    for name in sys.argv[1:] or [name for name in TABLES if name != "svdpp"]:
        table, peer = TABLES[name]
        if importlib.util.find_spec(peer) is None:
            print(f"skipped {name}: {peer} is not installed")
        else:
            table()
