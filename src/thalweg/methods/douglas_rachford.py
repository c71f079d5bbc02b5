"""Douglas-Rachford splitting on the product space."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thalweg.core.duals.multipliers import natural_scales
from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.needs import NO_CONSTRAINTS
from thalweg.methods.splitting.alternation import alternate, structured_point
from thalweg.methods.splitting.monitor import Monitor
from thalweg.methods.splitting.penalty import Penalty, check_settings
from thalweg.methods.splitting.whole_terms import EVERY_PROX, as_duals, whole_terms
from thalweg.numerics.arrays import Array

__all__ = ["DouglasRachford"]


@dataclass(frozen=True)
class DouglasRachford(Method):
    """Minimise Σ fᵢ(xᵢ) over x₁ = … = xₘ: reflect through each term's prox, then through the mean.

    Parameters
    ----------
    step_size
        The first step of the proxes; by default, one that scales with the objective. It then
        balances itself.
    relaxation
        Between 0 and 2; the plain method has 1. It is ignored on a problem that is not convex.
    """

    step_size: float | None = None
    relaxation: float = 1.6

    needs = (NO_CONSTRAINTS, EVERY_PROX)

    def __post_init__(self) -> None:
        check_settings(self.step_size, self.relaxation, "step_size")

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        terms = whole_terms(problem)
        natural = natural_scales(NormalEquations(problem.parts, x), x).penalty
        first = 1 / self.step_size if self.step_size else natural
        penalty, monitor = Penalty(first, is_convex=problem.is_convex), Monitor(problem, x)
        relaxation = self.relaxation if problem.is_convex else 1.0
        for state in alternate(terms, [1.0] * len(terms), _mean, x, penalty, relaxation):
            point, duals = structured_point(terms, state), as_duals(problem, state.duals)
            yield monitor.report(point, duals, state.residual, is_last=state.is_last)


def _mean(x: Array, reflections: list[Array], penalty: float) -> Array:
    """The projection on the set where all the copies agree."""
    return np.mean(reflections, axis=0) if reflections else x
