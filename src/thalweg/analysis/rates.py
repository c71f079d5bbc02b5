"""How fast a run converged."""

from dataclasses import dataclass

import numpy as np

from thalweg.core.result import Result
from thalweg.numerics.arrays import EPSILON, Array

__all__ = ["observed_rate"]


@dataclass(frozen=True)
class RateEstimate:
    """The law that best fits the error eₖ = f(xₖ) − f*.

    Attributes
    ----------
    kind : str
        `"linear"`, `"sublinear"` or `"superlinear"`.
    rate : float
        ρ in eₖ ∝ ρᵏ when linear; p in eₖ ∝ 1/kᵖ when sublinear; q in eₖ₊₁ ∝ eₖ^q when superlinear.
    """

    kind: str
    rate: float
    is_estimate: bool = True

    def __float__(self) -> float:
        return self.rate


def observed_rate(result: Result) -> RateEstimate:
    """Estimate the rate of convergence from the later part of a run's history.

    The fit is to the falls in the best value so far, which follow the same law as the error and
    need no knowledge of f*.
    """
    best = np.minimum.accumulate(result.history["fun"])
    falls = -np.diff(best)
    steps = np.flatnonzero(falls > 1e3 * EPSILON * np.abs(best[1:]))
    if len(steps) < 3:
        raise ValueError(f"the objective fell in only {len(steps)} iterations, too few for a rate")
    # A fall that follows a wait is spread over the iterations that it took.
    logs = np.log(falls[steps] / np.diff(steps, prepend=-1))
    earlier, later = np.diff(logs[-3:])
    if later < min(1.3 * earlier, np.log(1e-2)) and earlier < 0:
        return RateEstimate("superlinear", float(later / earlier))
    tail = slice(min(len(steps) // 4, len(steps) - 3), None)
    counts = steps[tail] + 1.5
    slope, misfit = _fit_line(counts, logs[tail])
    power, power_misfit = _fit_line(np.log(counts), logs[tail])
    if misfit <= power_misfit and slope < 0:
        return RateEstimate("linear", float(np.exp(slope)))
    return RateEstimate("sublinear", -power - 1)


def _fit_line(x: Array, y: Array) -> tuple[float, float]:
    """The slope of the least-squares line, and the variance that it leaves."""
    slope, intercept = np.polyfit(x, y, 1)
    return float(slope), float(np.var(y - slope * x - intercept))
