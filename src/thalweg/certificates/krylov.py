"""A quadratic model in many variables, known only through Hessian-vector products."""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.certificates.neighbourhood import Neighbourhood
from thalweg.certificates.spectrum import COARSEST, NOISE_MARGIN, Bending, ImpliedStep
from thalweg.numerics.arrays import Array, max_abs, norm
from thalweg.numerics.cholesky import Solver, factor

MAX_PRODUCTS = 2000
_FLAT = 1e-9  # A curvature below this share of the largest cannot be told from 0.


class Sweep(NamedTuple):
    """One iteration of conjugate gradients: the solution so far, and the direction to come."""

    solution: Array
    residual: Array
    direction: Array
    curvature: float  # Along `direction`, as a share of the largest that has been met.


class Krylov:
    """The Hessian on the free variables, with a scaling that a few random products reveal."""

    is_firm = False

    def __init__(self, near: Neighbourhood, free: Array, given: bool) -> None:
        self.near, self.free, self.given = near, free, given
        self._all_free = bool(free.all())
        matrix = near.given_matrix(free) if given else None
        self.scale = self._equilibrate() if matrix is None else self._scale_of(matrix)
        self.weights = np.divide(1.0, self.scale, out=np.zeros(free.size), where=free)
        self._factorize(matrix)

    def restricted(self, free: Array) -> "Krylov":
        """The same Hessian on fewer variables."""
        if np.array_equal(free, self.free):
            return self
        fewer = copy.copy(self)
        fewer.free, fewer._all_free = free, False
        fewer.scale, fewer.weights = self.scale * free, self.weights * free
        fewer._factorize(self.near.given_matrix(free) if self._solve else None)
        return fewer

    def product(self, v: Array, at: Array | None = None, reach: float = 1.0) -> Array:
        reach *= 1.0 if self.given else self.near.stretch
        return self._on_free(self.near.product(v, self.given, at, reach))

    def sweeps(self, target: Array) -> Iterator[Sweep]:
        """Preconditioned conjugate gradients on H·u = target."""
        solution, residual = np.zeros_like(target), self._on_free(target)
        direction = self._precondition(residual)
        alignment, largest = residual @ direction, 0.0
        for _ in range(min(MAX_PRODUCTS, 5 * int(self.free.sum()) + 20)):
            if not alignment > 0:
                break
            product = self.product(direction)
            bend = direction @ product
            # With a factorisation, conditioning is its affair, and the curvature is about 1.
            curvature = bend / (alignment if self._solve else norm(self.weights * direction) ** 2)
            largest = max(largest, abs(curvature), 1e-300)
            yield Sweep(solution, residual, direction, curvature / largest)
            if not 0 < abs(bend) < math.inf:
                return
            solution = solution + alignment / bend * direction
            residual = residual - alignment / bend * product
            scaled = self._precondition(residual)
            previous, alignment = alignment, residual @ scaled
            direction = scaled + alignment / previous * direction
        yield Sweep(solution, residual, direction, 1.0)

    def implied_step(self, gradient: Array, allowed: Array, noisy: bool) -> ImpliedStep:
        """Newton's step, given up as soon as it is longer than allowed."""
        length = norm(self.scale * gradient)
        goal, blur = 1e-7 * length, 0.0
        if noisy:
            noise = self.near.gradient_noise(self.free, lambda g: self.scale * self._on_free(g))
            goal = max(goal, NOISE_MARGIN / 2 * norm(noise))
            blur = NOISE_MARGIN * max_abs(self.scale * noise / self.near.size)
        for sweep in self.sweeps(-gradient):
            if (left := norm(self.scale * sweep.residual)) <= goal:
                return ImpliedStep(sweep.solution, blur, blur < COARSEST)
            if np.any(np.abs(sweep.solution) > 2 * allowed):
                return ImpliedStep(sweep.solution, blur)
        return ImpliedStep(sweep.solution, blur, left <= 1e-3 * length)

    def bending(self, step: Array) -> Bending:
        """The sign of the least curvature, from conjugate gradients on a random target.

        While every curvature met is positive, the residual keeps whatever part of the target lies
        along a direction that curves down. So a residual far below one entry's size rules that out.
        """
        target = self.weights * self.near.rng().standard_normal(self.free.size)
        end = self.near.clip(self.near.x + 2 * step)
        for sweep in self.sweeps(target):
            if norm(self.scale * sweep.residual) < 1e-3:
                is_up = not self._is_shifted and self._persists(sweep.solution, end)
                return Bending(int(is_up), sweep.solution)
            if not sweep.curvature > _FLAT:
                is_down = sweep.curvature < -_FLAT and self._persists(sweep.direction, end)
                return Bending(-int(is_down), sweep.direction)
        return Bending(0, sweep.direction)

    def _persists(self, direction: Array, end: Array) -> bool:
        """Whether the curvature along a direction, and of each variable, is the same at `end`."""
        here, there = self.product(direction), self.product(direction, end, reach=2.0)
        if not abs(direction @ (there - here)) < abs(direction @ here) / 3:
            return False
        if direction @ here < 1e-13 * norm(self.weights * direction) ** 2:
            return bool(direction @ here < 0)
        signs = self.scale * self.near.rng().choice([-1.0, 1.0], self.free.size)
        change = self.product(signs, end, reach=2.0) - self.product(signs)
        return max_abs(self.scale * change) < 0.02

    def _factorize(self, matrix: Any) -> None:
        """Precondition with a matrix that is given, shifted until it is positive definite."""
        self._solve, self._is_shifted = None, False
        for shift in () if matrix is None else (0.0, 1e-4, 0.03, 1.1):
            ridge = shift * self.weights[self.free] ** 2 if shift else None
            self._solve, self._is_shifted = solver_on(matrix, self.free, ridge), shift > 0
            if self._solve is not None:
                return

    def _scale_of(self, matrix: Any) -> Array:
        rows, scale = np.asarray(abs(matrix).sum(axis=1)).ravel(), np.zeros(self.free.size)
        scale[self.free] = np.where(rows > 0, rows, max_abs(rows) or 1.0) ** -0.5
        return scale

    def _precondition(self, residual: Array) -> Array:
        return self._solve(residual) if self._solve else self.scale**2 * residual

    def _on_free(self, v: Array) -> Array:
        return v if self._all_free else np.where(self.free, v, 0.0)

    def _equilibrate(self) -> Array:
        """Scales that bring the norm of each row near 1, in coarse steps that keep clusters."""
        rng, scale = self.near.rng(), self._on_free(np.ones(self.free.size))
        for rounds_left in reversed(range(3)):
            probes = (scale * rng.standard_normal(scale.size) for _ in range(4))
            rows = scale * sum(np.abs(self.product(probe)) for probe in probes) / 3
            is_seen = (rows > 0) & np.isfinite(rows)
            typical = np.median(rows[is_seen]) if is_seen.any() else 1.0
            powers = np.trunc(np.log2(np.where(is_seen, rows / typical, 1.0)) / 4)
            scale = scale / math.sqrt(typical) / 4.0**powers
            if not (rounds_left and np.any(np.abs(powers) > 1)):
                break
        return scale


def solver_on(block: Any, free: Array, ridge: Array | None = None) -> Solver | None:
    """A solver for block + diag(ridge), placed at the free variables; None if it is indefinite."""
    if ridge is not None:
        block = block + (sparse.diags_array(ridge) if sparse.issparse(block) else np.diag(ridge))
    if (solve_block := factor(block)) is None or free.all():
        return solve_block

    def solve(target: Array) -> Array:
        solution = np.zeros_like(target)
        solution[free] = solve_block(target[free])
        return solution

    return solve
