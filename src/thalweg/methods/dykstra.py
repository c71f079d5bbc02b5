"""The proximal Dykstra method."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from thalweg.core.intersections.dykstra import dykstra
from thalweg.core.parts import Part
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method, Need
from thalweg.methods.needs import CONVEX, NO_CONSTRAINTS
from thalweg.methods.splitting.monitor import Monitor
from thalweg.methods.splitting.whole_terms import EVERY_PROX, as_duals, whole_terms
from thalweg.numerics.arrays import EPSILON, Array, norm

__all__ = ["Dykstra"]

_SQUARED_DISTANCE = Need(
    "a squared distance among the terms, such as SquaredL2().shift(z)",
    lambda problem: any(_curvature(term) for term in whole_terms(problem)),
)


@dataclass(frozen=True)
class Dykstra(Method):
    """Minimise (m/2)‖x − z‖² + Σ fᵢ(x): apply the proxes in turn, each with its own correction.

    With sets alone, that is the point of their intersection nearest to z. The start is not used.
    """

    needs = (NO_CONSTRAINTS, CONVEX, EVERY_PROX, _SQUARED_DISTANCE)

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        terms, origin = whole_terms(problem), np.zeros_like(x)
        weight = sum(map(_curvature, terms))
        centre = -sum((t.outer.grad(origin) for t in terms if _curvature(t)), origin) / weight
        proxes = [partial(t.outer.prox, step=1 / weight) for t in terms if not _curvature(t)]
        monitor = Monitor(problem, x)
        for sweep in dykstra(proxes, centre):
            corrections = iter(sweep.corrections)
            subgradients = [
                term.outer.grad(sweep.x) if _curvature(term) else weight * next(corrections)
                for term in terms
            ]
            is_last = sweep.change <= 2 * EPSILON * max(norm(sweep.x), norm(centre))
            duals = as_duals(problem, subgradients)
            yield monitor.report(sweep.x, duals, sweep.change, is_last=is_last)
            if is_last:
                return


def _curvature(term: Part) -> float:
    """The m for which a term is (m/2)‖x − z‖² plus a constant, or else 0."""
    form = term.outer._isotropic()
    return 0.0 if form is None else max(form[0], 0.0)
