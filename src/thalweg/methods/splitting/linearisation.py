"""A smooth problem with constraints and bounds, to first order at one point."""

import math

import numpy as np
from scipy import sparse

from thalweg.certificates.constraints import Constraints
from thalweg.core.intersections.combinations import least_squares
from thalweg.core.problem import Problem
from thalweg.methods.splitting.quadratic_program import Minimiser, solve_quadratic_program
from thalweg.numerics.arrays import Array, all_finite, norm
from thalweg.steps.edges import without_walls

_SHARES = (1.0, 0.5, 0.1, 1e-3, 0.0)  # Of the violation, for a step to remove.


class Linearisation:
    """f, g and their derivatives at a real x. Steps and gradients are flat."""

    def __init__(self, problem: Problem, g: Constraints, x: Array) -> None:
        self.problem, self.g, self.x = problem, g, x
        self.value, gradient = problem.smooth.value_and_grad(x)
        gradient = without_walls(problem, x, gradient)
        self.gradient, self.values, jacobian = gradient.ravel(), g(x), g.jacobian(x)
        self.jacobian: Array = jacobian.toarray() if sparse.issparse(jacobian) else jacobian
        self.sizes = np.maximum(np.abs(x), 1.0).ravel()
        self._bounds = problem.bounds or (np.full(x.shape, -math.inf), np.full(x.shape, math.inf))

    @property
    def is_finite(self) -> bool:
        return all(map(all_finite, (self.gradient, self.values, self.jacobian)))

    @property
    def magnitudes(self) -> Array:
        """The size of the numbers from which each value of g is likely to be summed."""
        return np.asarray(np.abs(self.values) + np.abs(self.jacobian) @ np.abs(self.x).ravel())

    def moved(self, step: Array) -> Array:
        return np.clip(self.x + step.reshape(self.x.shape), *self._bounds)

    def lagrangian_gradient(self, multipliers: Array) -> Array:
        return np.asarray(self.gradient + multipliers @ self.jacobian)

    def violation(self, step: Array) -> Array:
        """By how much each linearised row misses after a step."""
        values = self.values + self.jacobian @ step
        return np.asarray(np.abs(values - np.clip(values, self.g.lower, self.g.upper)))

    def minimiser(self, root: Array) -> Minimiser | None:
        """The best step under the inverse Hessian root·rootᵀ, with the multipliers of g.

        Where the linearised constraints contradict each other, it removes part of the violation.
        """
        g, rows = self.g, np.vstack([self.jacobian, np.eye(self.x.size)])
        below, above = ((end - self.x).ravel() for end in self._bounds)
        excess = self.values - np.clip(self.values, g.lower, g.upper)
        for share in _SHARES:
            values = self.values - (1 - share) * excess
            limits = np.append(g.lower - values, below), np.append(g.upper - values, above)
            if (found := solve_quadratic_program(root, self.gradient, rows, *limits)) is not None:
                return Minimiser(found.step, found.multipliers[: len(values)])
        return None

    def second_order_correction(self, step: Array, multipliers: Array) -> Array:
        """The shortest move that undoes the curvature of the active rows; 0 if that is long."""
        end, (lower, upper) = self.moved(step), self._bounds
        active = (multipliers != 0) | (self.g.lower == self.g.upper)
        errors = (self.g(end) - self.values - self.jacobian @ step)[active]
        units = self.sizes * ((lower < end) & (end < upper)).ravel()
        rows = self.jacobian[active] * units
        lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
        if not all_finite(errors := errors / lengths):
            return np.zeros_like(step)
        move = -least_squares(rows / lengths[:, None], errors)
        return units * move if norm(move) < norm(step / self.sizes) else np.zeros_like(step)
