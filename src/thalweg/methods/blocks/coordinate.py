"""Coordinate descent."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thalweg.core.checks import as_choice
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.blocks.quadratic import quadratic_sweeper
from thalweg.methods.blocks.scalar import minimise_coordinate
from thalweg.methods.blocks.sections import with_block
from thalweg.methods.blocks.sweeps import repeat_sweeps
from thalweg.methods.needs import AT_MOST_BOUNDS, NO_CONSTRAINTS, REAL
from thalweg.numerics.arrays import Array

__all__ = ["CoordinateDescent"]


@dataclass(frozen=True)
class CoordinateDescent(Method):
    """Minimise over one entry of x at a time. An iteration is as many updates as x has entries.

    Least squares and quadratics with `L1`, `SquaredL2`, `Linear` and bounds run compiled. Any
    other objective is searched along each axis, with no derivative if it has none.

    Parameters
    ----------
    order
        `"cyclic"`; `"random"`, a new permutation each time; or `"greedy"`, the entry whose
        gradient is steepest once the bounds and separable terms are allowed for.
    """

    order: str = "cyclic"

    needs = (NO_CONSTRAINTS, AT_MOST_BOUNDS, REAL)

    def __post_init__(self) -> None:
        as_choice(self.order, "order", ("cyclic", "random", "greedy"))

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        entries, rng, greedy = np.arange(x.size), problem.rng(), self.order == "greedy"
        compiled = quadratic_sweeper(problem)

        def sweep(x: Array) -> Array:
            order = rng.permutation(entries) if self.order == "random" else entries
            if compiled is not None:
                return compiled(x, order, greedy)
            for j in order.tolist():
                x = _greedy_update(problem, x) if greedy else _update(problem, x, j)
            return x

        return repeat_sweeps(problem, x, entries, sweep)


def _update(problem: Problem, x: Array, j: int) -> Array:
    return with_block(x, j, minimise_coordinate(problem, x, j))


def _greedy_update(problem: Problem, x: Array) -> Array:
    """Update the steepest entry that can move at all."""
    slope = problem.smooth.grad(x)
    if problem.simple.is_separable and problem.simple.offers("prox"):
        step = 1e-6 * (np.abs(x).max() or 1.0) / (np.abs(slope).max() or 1.0)
        slope = x - problem.simple.prox(x - step * slope, step)
    else:
        slope = sum((t.subgrad(x) for t in problem.nonsmooth_terms if t.offers("subgrad")), slope)
    for j in np.argsort(-np.abs(slope), axis=None, kind="stable"):
        if (updated := _update(problem, x, j)).flat[j] != x.flat[j]:
            return updated
    return x
