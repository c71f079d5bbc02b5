"""Turn sweeps over the blocks into iterates, and say so when they stall or cycle."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from thalweg.core.problem import Problem
from thalweg.core.result import Status
from thalweg.methods.base import Halt, Iterate
from thalweg.methods.blocks.sections import splits
from thalweg.numerics.arrays import EPSILON, Array, norm

_LONGEST_CYCLE = 6
_CLOSED = 1e-6  # A return this much nearer than the length of a sweep closes a cycle.


def repeat_sweeps(
    problem: Problem, x: Array, owner: Array, sweep: Callable[[Array], Array]
) -> Iterator[Iterate]:
    """One iterate for each sweep. Entry i of x lies in block `owner[i]`."""
    earlier: deque[Array] = deque(maxlen=_LONGEST_CYCLE - 1)
    while True:
        previous, x = x, sweep(x)
        moved = norm(x - previous)
        if moved:
            yield Iterate(x, measure=moved, feasible=not problem.sets)
        if np.all(np.abs(x - previous) <= 2 * EPSILON * np.abs(x)):
            break
        if moved > _CLOSED * norm(x) and any(norm(x - old) <= _CLOSED * moved for old in earlier):
            raise Halt(
                Status.STALLED,
                "The iterates cycle without converging. A proximal term or damping cures that.",
            )
        earlier.append(previous)
    if coupling := [term for term in problem.nonsmooth_terms if not splits(term, owner)]:
        raise Halt(
            Status.STALLED,
            f"No single block can improve, but {coupling[0]!r} is non-smooth and couples the "
            "blocks, so x may be a kink that is not stationary. Use method='auto'.",
        )
