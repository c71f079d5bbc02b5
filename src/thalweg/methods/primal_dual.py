"""The primal-dual method of Condat and Vũ, which is Chambolle and Pock's when nothing is smooth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thalweg.core.duals.multipliers import natural_scales, takes_prox
from thalweg.core.duals.normal_equations import NormalEquations
from thalweg.core.parts import Part
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.needs import GRADIENT_OR_PROX, NO_CONSTRAINTS
from thalweg.methods.splitting.alternation import distance, leading_part
from thalweg.methods.splitting.monitor import Monitor
from thalweg.methods.splitting.penalty import Penalty, check_settings
from thalweg.numerics.arrays import EPSILON, Array, inner, norm

__all__ = ["PrimalDual"]

_HALVINGS = 100


@dataclass(frozen=True)
class PrimalDual(Method):
    """Minimise f(x) + h(x) + Σ gᵢ(Aᵢx + bᵢ): a proximal gradient step in x, then one in the duals.

    It needs the gradient of f, the proxes of h and the gᵢ, and products with the matrices; it
    solves no linear system.

    Parameters
    ----------
    dual_step
        The first dual step, for matrices of norm 1; by default, one that scales with the
        objective. It then balances itself, and the primal step follows it and the curvature of f.
    """

    dual_step: float | None = None

    needs = (NO_CONSTRAINTS, GRADIENT_OR_PROX)
    _default_max_iter = 50_000

    def __post_init__(self) -> None:
        check_settings(self.dual_step, name="dual_step")

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        parts, leader = problem.parts, leading_part(problem.parts)
        dualised = [i for i, part in enumerate(parts) if takes_prox(part) and i != leader]
        g = NormalEquations([parts[i] for i in dualised], x)
        f = [part for part in parts if not takes_prox(part)]
        forward = _ForwardStep(NormalEquations(f, x), None if leader is None else parts[leader], x)
        gains = [(part.matrix.norm or 1.0) if part.matrix else 1.0 for part in g.parts]
        first = self.dual_step or natural_scales(NormalEquations(parts, x), x).penalty
        penalty, monitor = Penalty(first, is_convex=problem.is_convex), Monitor(problem, x)
        ys = [np.zeros_like(part.image(x)) for part in g.parts]
        marks = x, ys
        while True:
            sigma, before, ys_before = penalty.value, x, ys
            x, normal, tau = forward(x, g.pull(ys), sigma * max(len(ys), 1e-3))
            ahead = 2 * x - before
            ys = [
                _dual_step(part, y, ahead, sigma / gain**2)
                for part, y, gain in zip(g.parts, ys, gains, strict=True)
            ]
            moved, turned = norm(x - before), distance(ys, ys_before, gains, 1)
            is_last = max(moved, tau * turned) <= EPSILON * norm(x)
            duals = dict(zip(dualised, ys, strict=True)) | {leader: normal}
            measure = math.hypot(moved / math.sqrt(tau), turned / math.sqrt(sigma))
            yield monitor.report(x, [*map(duals.get, range(len(parts)))], measure, is_last=is_last)
            if is_last:
                return
            if penalty.ends_epoch():
                # With no dual to balance, the step lengthens until the curvature of f limits it.
                penalty.rebalance(norm(x - marks[0]), distance(ys, marks[1], gains, 1))
                forward.lipschitz /= 2
                marks = x, ys


def _dual_step(part: Part, y: Array, x: Array, sigma: float) -> Array:
    """The prox of σ times the conjugate at y + σ(Ax + b), by Moreau's identity."""
    point = part.image(x) + y / sigma
    return sigma * (point - part.outer.prox(point, 1 / sigma))


class _ForwardStep:
    """The proximal gradient step on f + h, which learns the curvature of f as it goes."""

    def __init__(self, f: NormalEquations, h: Part | None, x: Array) -> None:
        self._f, self._h, self.lipschitz = f, h, 0.0
        self._gradient = self._gradient_at(x)

    def __call__(self, x: Array, pull: Array, stiffness: float) -> tuple[Array, Array, float]:
        """The next x, a subgradient of h there, and the step that was taken."""
        for _ in range(_HALVINGS):
            tau = 1 / (stiffness + self.lipschitz)
            ahead = x - tau * (self._gradient + pull)
            point = ahead if self._h is None else self._h.prox(ahead, tau)
            gradient, moved = self._gradient_at(point), norm(point - x)
            change = gradient - self._gradient
            is_noise = moved <= 1e3 * EPSILON * norm(x)
            seen = abs(inner(change, point - x)) / moved / moved if not is_noise else 0.0
            if seen <= 1.5 * self.lipschitz + stiffness / 100:
                break
            self.lipschitz = min(seen, 10 / tau) if seen < math.inf else 2 / tau
        self._gradient = gradient
        return point, (ahead - point) / tau, tau

    def _gradient_at(self, x: Array) -> Array:
        pairs = [part.outer.value_and_grad(part.image(x)) for part in self._f.parts]
        gradient = self._f.pull([slope for _, slope in pairs])
        return gradient if all(math.isfinite(value) for value, _ in pairs) else gradient * math.nan
