"""Sequential quadratic programming."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from thalweg.certificates.constraints import Constraints
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method, Need
from thalweg.methods.descent import relative_length
from thalweg.methods.needs import AT_MOST_BOUNDS, REAL, SMOOTH
from thalweg.methods.quasi_newton import damped_change
from thalweg.methods.splitting.correction import corrected
from thalweg.methods.splitting.linearisation import Linearisation
from thalweg.methods.splitting.quadratic_program import Minimiser
from thalweg.numerics.arrays import EPSILON, Array, all_finite, max_abs

__all__ = ["SQP"]

_CONSTRAINTS = Need("Inequality or Equality constraints", lambda problem: bool(problem.constraints))
_HALVINGS = 30
_LONGEST_STEP = 3.0  # Times the size of x.
_FARTHEST = 1e10  # Times the size of the start. Infeasible points that far say nothing of a floor.
_PATIENCE = 5


@dataclass(frozen=True)
class SQP(Method):
    """Minimise a quadratic model of the Lagrangian under the linearised constraints, and repeat.

    The model's curvature is a dense BFGS estimate, so the method suits up to some hundreds of
    variables. Each step is shortened until the objective plus a weighted violation falls.
    """

    needs = (_CONSTRAINTS, SMOOTH, AT_MOST_BOUNDS, REAL)
    _default_max_iter = 1000
    _measure_is_step = True

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        g = Constraints(problem, x)
        here = Linearisation(problem, g, x)
        hessian, weights = _Hessian(here), np.zeros_like(g.lower)
        farthest, least, waited = _FARTHEST * max_abs(here.sizes), math.inf, 0
        for k in count():
            if not here.is_finite or (plan := here.minimiser(hessian.inverse_root())) is None:
                return
            step, multipliers = plan
            measure = relative_length(step, here.x.ravel())
            if k:  # A feasible point is found near the end, and at growing intervals before.
                is_near = measure**2 < context.tol
                yield _report(here, multipliers, measure, corrects=is_near or k.bit_count() == 1)
            least, waited = (measure, 0) if measure < least / 2 else (least, waited + 1)
            if measure <= EPSILON or (waited > _PATIENCE and measure < context.tol):
                return
            weights = np.maximum(1.5 * np.abs(multipliers), (weights + np.abs(multipliers)) / 2)
            if (there := _search(here, plan, weights)) is None or max_abs(there.x) > farthest:
                return
            change = there.lagrangian_gradient(multipliers) - here.lagrangian_gradient(multipliers)
            hessian.update((there.x - here.x).ravel(), change)
            here = there


def _search(here: Linearisation, plan: Minimiser, weights: Array) -> Linearisation | None:
    """The first point at which the merit f + Σ weight·violation falls enough."""
    problem, g, step = here.problem, here.g, plan.step
    merit = here.value + weights @ here.violation(0 * step)
    slope = here.gradient @ step + weights @ (here.violation(step) - here.violation(0 * step))
    rounding = 16 * EPSILON * (abs(merit) + weights @ here.magnitudes)

    def accepted(move: Array, size: float) -> Linearisation | None:
        x = here.moved(move)
        reached = problem.smooth(x) + weights @ np.abs(g.excess(x))
        if not -math.inf < reached <= merit + 1e-4 * size * slope + rounding:
            return None
        return there if (there := Linearisation(problem, g, x)).is_finite else None

    size = min(1.0, _LONGEST_STEP / (max_abs(step / here.sizes) or 1.0))
    if (there := accepted(size * step, size)) is not None:
        return there
    # The constraints' curvature alone can spoil a good step, so the path bends back toward them.
    bend = here.second_order_correction(size * step, plan.multipliers) / size**2
    for _ in range(_HALVINGS):
        if (there := accepted(size * step + size**2 * bend, size)) is not None:
            return there
        size /= 2
    return None


def _report(here: Linearisation, multipliers: Array, measure: float, *, corrects: bool) -> Iterate:
    witness = here.g.split(multipliers)
    if corrects and (feasible := corrected(here.problem, here.g, here.x, None)) is not None:
        return Iterate(feasible, measure=measure, witness=witness)
    return Iterate(here.x, here.value, measure, witness, feasible=False)


class _Hessian:
    """Powell's damped BFGS estimate of the Lagrangian's Hessian, which stays positive definite."""

    def __init__(self, start: Linearisation) -> None:
        force = max_abs(start.gradient * start.sizes) or 1.0
        self._matrix = np.diag(force / start.sizes**2)

    def inverse_root(self) -> Array:
        """R, for which R·Rᵀ is the inverse."""
        scale = self._matrix.diagonal() ** -0.5
        values, vectors = np.linalg.eigh(scale[:, None] * self._matrix * scale)
        return np.asarray(scale[:, None] * vectors / np.sqrt(np.maximum(values, 1e-14)))

    def update(self, step: Array, change: Array) -> None:
        expected = self._matrix @ step
        if step @ change < 0.2 * (curvature := step @ expected):
            change = damped_change(step, change, expected)
        gained, lost = np.outer(change, change) / (step @ change), np.outer(expected, expected)
        updated = self._matrix + gained - lost / curvature
        if all_finite(updated) and np.all(updated.diagonal() > 0):
            self._matrix = updated
