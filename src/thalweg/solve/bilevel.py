"""Bilevel problems, by implicit differentiation."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.certificates.neighbourhood import hessian_product
from thalweg.certificates.newton_systems import hessian_solver
from thalweg.core.checks import as_finite
from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.core.result import Result
from thalweg.core.set import Set
from thalweg.functions.l1 import L1
from thalweg.functions.smooth import Smooth
from thalweg.numerics.arrays import Array, inner, norm
from thalweg.numerics.cholesky import Solver
from thalweg.solve.minimize import minimize

_INNER_TOL = 1e-12
_POLISHING_STEPS = 2


def bilevel(
    outer: Callable[[Array, Array], float],
    inner: Callable[[Array], Function],
    theta0: ArrayLike,
    x0: ArrayLike,
    *,
    subject_to: Set | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
) -> Result:
    """Minimise `outer(theta, x)` over θ, where x minimises the function `inner(theta)`.

    Parameters
    ----------
    outer
        A smooth callable of θ and x.
    inner
        Returns a `Function`: smooth terms, with `L1` terms and box indicators if wanted.
    theta0, x0
        Where the outer search, and the first inner solve, start.
    subject_to
        A set for θ.
    tol, max_iter
        As for `minimize`, on the outer problem.

    Returns
    -------
    Result
        Its `x` is θ. With `L1`, the outer objective has a kink wherever the support changes;
        a run that ends on one is reported as stalled.
    """
    for name, given in (("outer", outer), ("inner", inner)):
        if not callable(given):
            raise TypeError(f"{name} must be callable, not {type(given).__name__}")
    theta, x = as_finite(theta0, "theta0", real=True), as_finite(x0, "x0", real=True)
    bounds = None if subject_to is None else subject_to._bounds()
    reduced = _Reduced(outer, inner, x, bounds or (np.array(-np.inf), np.array(np.inf)))
    return minimize(
        reduced.value,
        theta,
        jac=reduced.gradient,
        subject_to=subject_to,
        tol=tol,
        max_iter=max_iter,
    )


class _Reduced:
    """θ ↦ outer(θ, x(θ)). Each inner solve starts from the solution before it."""

    def __init__(
        self, outer: Callable[..., float], inner: Callable[..., Function], x: Array, bounds: Any
    ) -> None:
        self._outer, self._inner, self._x, self._bounds = outer, inner, x, bounds
        self._theta: Array | None = None
        self._solution: _Solution | None = None

    def value(self, theta: Array) -> float:
        solution = self._solve(theta)
        return math.nan if solution is None else self._outer(theta, self._x.copy())

    def gradient(self, theta: Array) -> Array:
        """With G(θ, x) = 0 the inner condition and Hq = ∇ₓouter, this is ∇θ (outer − ⟨q, G⟩)."""
        if (solution := self._solve(theta)) is None:
            return np.full(np.shape(theta), np.nan)
        x, shape = solution.x, self._x.shape
        slope = Smooth(lambda u: self._outer(theta, u.reshape(shape))).grad(x)
        q = np.zeros_like(x)
        q[solution.free] = solution.solve(slope[solution.free])

        def lagrangian(angle: Array) -> float:
            angle = angle.reshape(np.shape(theta))[()]
            return self._outer(angle, self._x.copy()) - inner(q, self._inner(angle).subgrad(x))

        return Smooth(lagrangian)._within(*self._bounds).grad(np.atleast_1d(theta))

    def _solve(self, theta: Array) -> "_Solution | None":
        if self._theta is None or not np.array_equal(theta, self._theta):
            objective = self._inner(theta)
            if not isinstance(objective, Function):
                raise TypeError(f"inner must return a Function, not {type(objective).__name__}")
            found = minimize(objective, np.atleast_1d(self._x), tol=_INNER_TOL)
            is_solved = found.success or found.status == "stalled"
            self._theta = np.array(theta)
            self._solution = _Solution(objective, found.x) if is_solved else None
            if self._solution is not None:
                self._x = self._solution.x.reshape(self._x.shape)
        return self._solution


class _Solution:
    """An inner minimiser, the entries that are free to move, and a solver for their Hessian."""

    def __init__(self, objective: Function, x: Array) -> None:
        self._problem = problem = Problem(objective, [], x)
        self.free = _free_entries(problem, x)
        self.solve = self._hessian_solver(x)
        # A small gap leaves x with half its digits, too few to difference the outer objective.
        residual = objective.subgrad(x)[self.free]
        for _ in range(_POLISHING_STEPS):
            trial = x.copy()
            trial[self.free] -= self.solve(residual)
            if not problem.is_feasible(trial):
                break
            if norm(following := objective.subgrad(trial)[self.free]) < norm(residual):
                x, residual = trial, following
        self.x = x

    def _hessian_solver(self, x: Array) -> Solver:
        if not self.free.any():
            return np.zeros_like
        smooth = [part for part in self._problem.parts if part.outer.is_smooth]
        product = partial(hessian_product, self._problem, x)
        return hessian_solver(smooth, x, self.free, product, 1e-10)


def _free_entries(problem: Problem, x: Array) -> Array:
    """The entries that lie on no kink and no bound."""
    free = np.ones(x.shape, bool)
    unable: list[Any] = [one for one in problem.sets if one._bounds() is None]
    for term in problem.nonsmooth_terms:
        if isinstance(base := term._unscaled()[1], L1):
            free &= (x != 0) | (base.weights == 0)
        else:
            unable.append(term)
    if unable := [*unable, *problem.constraints]:
        raise TypeError(
            f"bilevel differentiates smooth terms, L1 and bounds, but not {unable[0]!r}"
        )
    if problem.bounds is not None:
        free &= (problem.bounds[0] < x) & (x < problem.bounds[1])
    return free
