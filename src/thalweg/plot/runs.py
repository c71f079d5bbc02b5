"""How runs converged."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from thalweg.core.checks import as_choice
from thalweg.core.result import Result
from thalweg.numerics.arrays import Array
from thalweg.plot.axes import axes_or_new, plain, use_whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence"]

_LOPSIDED = 20


def convergence(
    results: Result | Sequence[Result] | Mapping[str, Result],
    *,
    against: str = "iteration",
    optimum: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each run's excess over the optimum, and its certificate, on a logarithmic scale.

    Parameters
    ----------
    results : Result, list of Results, or dict from labels to Results
        Runs on the same problem.
    against : {"iteration", "time"}
    optimum : float, optional
        The optimal value. By default, the least value at which any of the runs ended.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes
    """
    as_choice(against, "against", ("iteration", "time"))
    runs = _labelled(results)
    floor = min(run.fun for _, run in runs) if optimum is None else optimum
    ax = axes_or_new(ax)
    for label, run in runs:
        values, measures = run.history["fun"], run.history["certificate"]
        x = run.history["time"] if against == "time" else 1 + np.arange(len(values))
        (line,) = ax.plot(
            x,
            _positive(values - floor),
            marker="." if len(x) < 30 else "",
            label=f"{plain(label)}: {run.certificate.claim}",
        )
        checked = np.isfinite(measures) & (measures > 0)
        ax.plot(x[checked], measures[checked], "--", color=line.get_color(), linewidth=1)
        if len(x) and 0 < run.certificate.value < math.inf:
            ax.plot(x[-1], run.certificate.value, "*", markersize=10, color=line.get_color())
    kinds = " or ".join(sorted({run.certificate.kind.replace("_", " ") for _, run in runs}))
    ax.plot([], [], "--", color="gray", linewidth=1, label="measure of optimality")
    ax.plot([], [], "*", markersize=10, color="gray", label=f"final {kinds}")
    if any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_yscale("log")
    _scale_progress(ax, [run for _, run in runs], against)
    ax.set_xlabel("seconds" if against == "time" else "iteration")
    ax.set_ylabel("objective − " + ("least value found" if optimum is None else "optimum"))
    ax.legend(fontsize="small")
    return ax


def _scale_progress(ax: "Axes", runs: list[Result], against: str) -> None:
    """Beside a much longer run, a short one would shrink to a line on a linear axis."""
    times = [run.history["time"] for run in runs if len(run.history["time"])]
    ends = [time[-1] if against == "time" else len(time) for time in times]
    if ends and max(ends) > _LOPSIDED * min(ends) > 0:
        ax.set_xscale("log")
    elif against == "time":
        ax.set_xlim(left=0, auto=None)
    else:
        use_whole_ticks(ax)


def _labelled(results: object) -> list[tuple[str, Result]]:
    if isinstance(results, Mapping):
        runs = list(results.items())
    else:
        listed = results if isinstance(results, Sequence) else [results]
        runs = [(getattr(run, "method", ""), run) for run in listed]
    if not runs or not all(isinstance(run, Result) for _, run in runs):
        raise ValueError("results must be a Result, or a non-empty list or dict of Results")
    return runs


def _positive(values: Array) -> Array:
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)
