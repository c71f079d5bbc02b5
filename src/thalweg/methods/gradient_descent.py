"""Gradient descent: steepest, scaled, and with momentum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from thalweg.certificates.neighbourhood import hessian_product
from thalweg.core.checks import as_finite, as_non_negative
from thalweg.core.operators import LinearMap
from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Iterate, Method
from thalweg.methods.needs import NO_CONSTRAINTS, NO_SETS, SMOOTH
from thalweg.numerics.arrays import EPSILON, Array, max_abs, norm
from thalweg.steps.base import Line, StepRule, require_rule
from thalweg.steps.searches import Backtracking

__all__ = ["GradientDescent"]


@dataclass(frozen=True, eq=False)
class GradientDescent(Method):
    """x⁺ = x − size·D∇f(x) + momentum·(x − x⁻).

    Parameters
    ----------
    step
        The rule for the size of each step.
    scaling
        D: a vector for its diagonal, a positive definite matrix, or `"diagonal"` for the inverse
        of the Hessian's diagonal at each iterate. The identity by default.
    momentum
        Polyak's heavy-ball weight, from 0 up to but not including 1.
    """

    step: StepRule = Backtracking()
    scaling: Any = None
    momentum: float = 0.0

    needs = (SMOOTH, NO_SETS, NO_CONSTRAINTS)

    def __post_init__(self) -> None:
        require_rule(self.step)
        if as_non_negative(self.momentum, "momentum") >= 1:
            raise ValueError(f"momentum must be below 1, not {self.momentum}")
        if isinstance(self.scaling, str) and self.scaling != "diagonal":
            raise ValueError(
                f"scaling must be a vector, a matrix or 'diagonal', not {self.scaling!r}"
            )

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        f, choose = problem.smooth, self.step._start(problem)
        scaled = _scaler(self.scaling, problem)
        previous = x
        value, gradient = f.value_and_grad(x)
        for k in count():
            line = Line(f, x, gradient, -scaled(x, gradient), k, value=value)
            following = line.point(choose(line) if line.slope < 0 else 0.0)
            if self.momentum:
                following = following + self.momentum * (x - previous)
            if np.array_equal(following, x):
                return
            previous, x = x, following
            value, gradient = f.value_and_grad(x)
            yield Iterate(x, value, measure=norm(gradient))


def _scaler(scaling: Any, problem: Problem) -> Callable[[Array, Array], Array]:
    """The map from a point and its gradient g to Dg."""
    like = problem.like
    if scaling is None:
        return lambda x, g: g
    if isinstance(scaling, str):
        return lambda x, g: g / _positive_diagonal(problem, x)
    if np.shape(scaling) == like.shape:
        diagonal = as_finite(scaling, "scaling", real=True)
        if np.any(diagonal <= 0):
            raise ValueError("scaling must be positive")
        return lambda x, g: diagonal * g
    if np.shape(scaling) != (like.size, like.size):
        raise ValueError(f"scaling has shape {np.shape(scaling)}, but x has shape {like.shape}")
    matrix = LinearMap(scaling, "scaling")
    if matrix.is_dense and np.linalg.eigvalsh(matrix.matrix + matrix.matrix.conj().T)[0] <= 0:
        raise ValueError("scaling must be positive definite")
    return lambda x, g: matrix(g.ravel()).reshape(g.shape)


def _positive_diagonal(problem: Problem, x: Array) -> Array:
    """The magnitudes on the Hessian's diagonal; the largest stands in for any that is 0."""
    diagonal = np.empty(x.shape)
    for index in np.ndindex(x.shape):
        unit = np.zeros_like(x)
        unit[index] = 1.0
        diagonal[index] = abs(hessian_product(problem, x, unit)[index])
    largest = max_abs(diagonal) or 1.0
    return np.where(diagonal > EPSILON**2 * largest, diagonal, largest)
