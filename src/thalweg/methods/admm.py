"""The alternating direction method of multipliers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thalweg.core.duals.multipliers import natural_scales
from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.duals.responses import curvature
from thalweg.core.parts import Part
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method, Need
from thalweg.methods.needs import NO_CONSTRAINTS
from thalweg.methods.splitting.alternation import alternate, structured_point
from thalweg.methods.splitting.monitor import Monitor
from thalweg.methods.splitting.penalty import Penalty, check_settings
from thalweg.numerics.arrays import Array
from thalweg.numerics.cholesky import Solver

__all__ = ["ADMM"]


@dataclass(frozen=True)
class ADMM(Method):
    """Minimise Σ fᵢ(zᵢ) subject to zᵢ = Aᵢx + bᵢ, by turns in x, in the zᵢ and in the duals.

    Quadratic terms stay with x, whose linear system is factored once for each penalty, or solved
    by conjugate gradients if it is too large for that.

    Parameters
    ----------
    penalty
        The first penalty; by default, one that scales with the objective. It then balances itself.
    relaxation
        Between 0 and 2; the plain method has 1. It is ignored on a problem that is not convex.
    """

    penalty: float | None = None
    relaxation: float = 1.6

    needs = (
        NO_CONSTRAINTS,
        Need(
            "a prox for every term and set, apart from its matrix",
            lambda problem: all(_stays(p) or p.outer.offers("prox") for p in problem.parts),
        ),
    )

    def __post_init__(self) -> None:
        check_settings(self.penalty, self.relaxation)

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        kept = [part for part in problem.parts if _stays(part)]
        split = [part for part in problem.parts if not _stays(part)]
        equations = NormalEquations([*split, *kept], x)
        first = self.penalty or natural_scales(equations, x).penalty
        penalty, monitor = Penalty(first, is_convex=problem.is_convex), Monitor(problem, x)
        relaxation = self.relaxation if problem.is_convex else 1.0
        fit = _LinearFit(equations, len(split))
        for state in alternate(split, fit.gains, fit, x, penalty, relaxation):
            of_split = iter(state.duals)
            of_kept = iter(fit.gradients(state.x))
            duals = [next(of_kept if _stays(part) else of_split) for part in problem.parts]
            point = structured_point(split, state)
            yield monitor.report(point, duals, state.residual, is_last=state.is_last)


def _stays(part: Part) -> bool:
    """Whether a part is minimised together with x, as a convex quadratic can be."""
    outer = part.outer
    return outer.is_quadratic and outer.is_convex and outer.offers("hvp")


class _LinearFit:
    """The x that minimises the quadratic parts plus the penalised misfit of the first `count`."""

    def __init__(self, equations: NormalEquations, count: int) -> None:
        self._equations, self.gains = equations, equations.gains[:count]
        self._split, self._kept = equations.parts[:count], equations.parts[count:]
        self._hessians = [curvature(p.outer, p.image(equations.like)) for p in self._kept]
        self._penalty = 0.0
        self._solve: Solver = np.zeros_like

    def gradients(self, x: Array) -> list[Array]:
        return [part.outer.grad(part.image(x)) for part in self._kept]

    def __call__(self, x: Array, targets: list[Array], penalty: float) -> Array:
        weights = [penalty / gain**2 for gain in self.gains]
        if penalty != self._penalty:
            # The ridge is a proximal term, which matters only where the system is singular.
            system, self._penalty = ([*weights, *self._hessians], 1e-9 * penalty), penalty
            if self._equations.fills_in:  # Only the change in x is solved for, so roughly will do.
                self._solve = self._equations.iterative_solver(*system, 0.1)
            else:
                self._solve = self._equations.solver(*system, 1e-3)
        pulls = zip(self._split, weights, targets, strict=True)
        duals = [weight * (part.image(x) - target) for part, weight, target in pulls]
        return x - self._solve(self._equations.pull([*duals, *self.gradients(x)]))
