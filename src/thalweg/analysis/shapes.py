"""A search for points that refute convexity and its relatives."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thalweg.analysis.sampling import Objective, points_near, problem_at, spectrum, whole_value
from thalweg.core.checks import as_choice, as_count, as_positive
from thalweg.numerics.arrays import Array, all_finite

__all__ = ["counterexample"]

# The most that each property allows at t·x + (1 − t)·y, given a = f(x) and b = f(y).
_CEILINGS = {
    "convex": lambda a, b, t: t * a + (1 - t) * b,
    "quasiconvex": lambda a, b, t: max(a, b),
    "log_convex": lambda a, b, t: a**t * b ** (1 - t) if min(a, b) >= 0 else -math.inf,
}
_MARGIN = 1e-10  # A smaller relative excess could be rounding.


class Counterexample(NamedTuple):
    """Points x and y and a weight t at whose mixture t·x + (1 − t)·y the function is too high."""

    x: Array
    y: Array
    t: float


@np.errstate(all="ignore")
def counterexample(
    f: Objective, property: str, x: ArrayLike, radius: float, *, samples: int = 1000
) -> Counterexample | None:
    """Look near x for proof that f is not `"convex"`, `"quasiconvex"` or `"log_convex"`.

    None means only that no counterexample was found. A negative value refutes log-convexity.
    """
    ceiling = _CEILINGS[as_choice(property, "property", tuple(_CEILINGS))]
    problem, point = problem_at(f, x)
    radius, count = as_positive(radius, "radius"), as_count(samples, "samples", minimum=1)
    rng, shape = problem.rng(), np.shape(x)
    ends = points_near(point, radius, 2 * count, rng)
    chords = list(zip(ends, ends, strict=True))
    if problem.is_smooth_on_box and not problem.sets and all_finite(problem.smooth.grad(point)):
        # One concave direction among many is rarely met by chance.
        axis = spectrum(problem, point)[1][0]
        chords += [(point - t * axis, point + t * axis) for t in radius * 0.3 ** np.arange(6)]
    for u, v in chords:
        a, b, t = whole_value(problem, u), whole_value(problem, v), rng.uniform(0.2, 0.8)
        if math.isfinite(a + b):
            middle = whole_value(problem, t * u + (1 - t) * v)
            if middle > ceiling(a, b, t) + _MARGIN * (abs(a) + abs(b)):
                return Counterexample(u.reshape(shape), v.reshape(shape), t)
    return None
