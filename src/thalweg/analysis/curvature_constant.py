"""The constant in Frank-Wolfe's rate."""

from typing import Any

import numpy as np

from thalweg.analysis.sampling import Objective, smooth_problem_at
from thalweg.core.checks import as_count
from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, Shape, inner, random_like

__all__ = ["curvature_constant"]

_ASCENTS = 5


class Estimate(float):
    """A number found by sampling."""

    is_estimate = True


@np.errstate(all="ignore")
def curvature_constant(
    f: Objective, C: Set, *, shape: Shape | None = None, jac: Any = None, samples: int = 40
) -> Estimate:
    """Estimate the largest (2/γ²)·(f(x + γ(s − x)) − f(x) − γ⟨∇f(x), s − x⟩) over x, s in C.

    It is at most L·diameter², and may replace that in the rates. The estimate is a lower bound,
    from chords between vertices. `shape` is needed when neither f nor C knows it.
    """
    if (shape := shape or getattr(f, "shape", None) or C.shape) is None:
        raise ValueError("shape is needed, because neither f nor C knows the shape of x")
    problem, like = smooth_problem_at(f, np.zeros(shape), jac)
    smooth, rng, largest = problem.smooth, problem.rng(), 0.0
    for _ in range(as_count(samples, "samples", minimum=1)):
        direction = random_like(like, rng)
        for _ in range(_ASCENTS):
            x, s = C.lmo(direction), C.lmo(-direction)
            largest = max(largest, _along_chord(smooth, x, s), _along_chord(smooth, s, x))
            # The oracle, asked about the change in the gradient, gives a chord that bends more.
            direction = np.nan_to_num(smooth.grad(s) - smooth.grad(x))
    return Estimate(largest)


def _along_chord(f: Function, x: Array, s: Array) -> float:
    value, gradient = f.value_and_grad(x)
    slope = inner(gradient, s - x)
    return max(2 * (f(x + t * (s - x)) - value - t * slope) / t**2 for t in (0.05, 0.5, 1.0))
