"""A good start under a non-convex penalty: begin with a heavy one, and lighten it by halves."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.proximal_gradient import proximal_steps
from thalweg.numerics.arrays import Array, norm
from thalweg.steps.searches import Backtracking

_MOST_HALVINGS = 30
_STEPS = 30  # At each weight; the next one changes the answer anyway.
_SETTLED = 1e-3


@dataclass(frozen=True)
class Continuation(Method):
    """Rough minimisers of f + 2ᵏ·h for falling k, from the least k at which x stays put.

    Entries then join the support a few at a time, the strongest first. With the true weight at
    once, many join in the first step and never leave.
    """

    @property
    def name(self) -> str:
        return "proximal_gradient"

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        powers = range(1, _MOST_HALVINGS)
        first = next((k for k in powers if _rough_minimiser(problem, k, x, 1) is x), _MOST_HALVINGS)
        for k in reversed(range(1, first)):
            x = _rough_minimiser(problem, k, x, _STEPS)
            yield Iterate(x, measure=2.0**k - 1)


def _rough_minimiser(problem: Problem, power: int, x: Array, steps: int) -> Array:
    heavier = Problem(problem.smooth + 2.0**power * problem.nonsmooth, problem.sets, x)
    for point in islice(proximal_steps(heavier, x, Backtracking()), steps):
        previous, x = x, point.x
        if norm(x - previous) <= _SETTLED * norm(x):
            break
    return x
