"""Small unconstrained and bounded CUTEst problems: is each solved, and is each verdict true?

    python -m benchmarks.cutest            # every fifth problem
    python -m benchmarks.cutest all
    python -m benchmarks.cutest BEALE GULF

A problem is solved when a long further run, by other solvers that are given the exact Hessian,
gains less than 1e-6·max(1, |f|). A success is false when that run gains 1e-3.
"""

import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize

import thalweg as tw
from benchmarks.harness import print_table

SLOWEST_GRADIENT = 0.02  # Seconds of processor time. Slower problems are left out.
RUN_SECONDS, FURTHER_SECONDS = 15.0, 3.0


class Outcome(NamedTuple):
    gain: float
    success: bool
    evaluations: int


class Counter:
    """A problem's value and gradient, counting the points at which either is asked for."""

    def __init__(self, problem):
        self.problem, self.points, self._latest = problem, 0, None

    def fun(self, x):
        return self.problem.fun(self._visit(x))

    def grad(self, x):
        return self.problem.grad(self._visit(x))

    def _visit(self, x):
        self.points += not np.array_equal(x, self._latest)
        self._latest = x.copy()
        return x


def stop_after(seconds):
    """A callback that ends a run once it has used so much processor time."""
    deadline = time.process_time() + seconds

    def callback(_):
        if time.process_time() > deadline:
            raise StopIteration

    return callback


def further_gain(problem, x):
    """How much lower scipy's solvers get from x, with no tolerance, over max(1, |f|)."""
    start = best = problem.fun(x)
    bounds = optimize.Bounds(problem.xl, problem.xu)
    runs = [("L-BFGS-B", {"bounds": bounds, "options": {"ftol": 0, "gtol": 0, "maxcor": 30}})]
    if np.isinf(problem.xl).all() and np.isinf(problem.xu).all():
        runs.append(("trust-exact", {"hess": problem.hess, "options": {"gtol": 1e-14}}))
    for method, settings in runs:
        stop_in_time = stop_after(FURTHER_SECONDS / len(runs))
        try:
            run = optimize.minimize(
                problem.fun, x, jac=problem.grad, method=method, callback=stop_in_time, **settings
            )
        except (ValueError, np.linalg.LinAlgError):
            continue
        if run.fun < best:
            best, x = run.fun, run.x
    return (start - best) / max(1.0, abs(best))


def outcome(problem, minimize, **settings):
    counter, bounds = Counter(problem), optimize.Bounds(problem.xl, problem.xu)
    settings["callback"] = stop_after(RUN_SECONDS)
    result = minimize(counter.fun, problem.x0, jac=counter.grad, bounds=bounds, **settings)
    return Outcome(further_gain(problem, result.x), bool(result.success), counter.points)


def is_quick(problem):
    x, times = np.clip(problem.x0, problem.xl, problem.xu), []
    for _ in range(3):
        began = time.process_time()
        problem.grad(x)
        times.append(time.process_time() - began)
    return min(times) < SLOWEST_GRADIENT


def summary(name, outcomes):
    solved = [one for one in outcomes.values() if one.gain < 1e-6]
    missed = [key for key, one in outcomes.items() if not (one.gain < 1e-6 and one.success)]
    return (
        name,
        len(solved),
        sum(one.success for one in solved),
        sum(one.success and one.gain >= 1e-3 for one in outcomes.values()),
        int(np.median([one.evaluations for one in outcomes.values()])),
        sum(one.evaluations for one in outcomes.values()),
        ", ".join(missed),
    )


def main(arguments):
    try:
        from optiprofiler.problem_libs.s2mpj import s2mpj_load, s2mpj_select
    except ImportError:
        print("Skipped: optiprofiler is not installed.", file=sys.stderr)
        return
    selected = s2mpj_select({"ptype": "ub", "maxdim": 50})
    names = sorted(name for name in selected if name[:2] <= "HI")
    names = names if arguments == ["all"] else arguments or names[::5]
    ours, theirs = {}, {}
    for name in names:
        if is_quick(problem := s2mpj_load(name)):
            ours[name] = outcome(problem, tw.minimize)
            theirs[name] = outcome(problem, optimize.minimize, method="L-BFGS-B")
            print(name, ours[name], theirs[name], file=sys.stderr, flush=True)
    header = ["solver", "solved", "and says so", "false successes", "median evaluations"]
    rows = [summary("thalweg, auto", ours), summary("L-BFGS-B, default", theirs)]
    print_table(f"CUTEst, {len(ours)} problems", [*header, "all evaluations", "others"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1:])
