"""Coordinate descent on working sets, with Anderson acceleration, for large supports."""

from collections.abc import Iterator

import numpy as np

from thalweg.kernels.coordinate_descent import sweep
from thalweg.kernels.lasso_gap import penalty_gap
from thalweg.kernels.screening import find_violators, keep_worst
from thalweg.methods.lasso.gap import assess
from thalweg.methods.lasso.on_support import newton_cost, solve_on_support
from thalweg.methods.lasso.problem import LassoProblem, Point, Stretch
from thalweg.numerics.arrays import EPSILON, Array

_MEMORY = 6  # Sweeps between extrapolations.
_CYCLES_PER_ROUND = 100
_GAIN_PER_ROUND = 1e-3  # A round aims to shrink the gap by this factor.
_FEWEST_NEWCOMERS = 256


class DescentSolver:
    """Solves to a tolerance, in memory proportional to the support."""

    def __init__(self, problem: LassoProblem, start: Point) -> None:
        self.problem, self.point = problem, start

    def follow(self, alphas: Array, tol: float, max_rounds: int) -> Iterator[Stretch]:
        """Yield the solutions in order."""
        for alpha in alphas:
            yield self._solve(float(alpha), tol, max_rounds)

    def _solve(self, alpha: float, tol: float, max_rounds: int) -> Stretch:
        problem = self.problem
        evidence, rounds = assess(problem, self.point, alpha, tol), 0
        while rounds < max_rounds:
            threshold = float(problem.threshold(evidence.objective, tol))
            if evidence.gap <= threshold:
                break
            subproblem = _Subproblem(problem, self._working_set(alpha), alpha)
            target = max(threshold / 2, _GAIN_PER_ROUND * evidence.gap)
            self.point = subproblem.minimise(self.point, target)
            before, evidence = evidence, assess(problem, self.point, alpha, tol)
            rounds += 1
            if evidence.objective >= before.objective and evidence.gap >= before.gap:
                break
        facts = np.array([[evidence.intercept], [evidence.objective], [evidence.gap], [rounds]])
        return Stretch(self.point.columns, self.point.coef[None], *facts)

    def _working_set(self, alpha: float) -> Array:
        """The support, and at most as many again of the worst violators."""
        problem, support = self.problem, self.point.columns
        screen, dual = problem.screen, problem.weights * problem.errors(self.point)[0]
        count = find_violators(
            problem.design.columns, screen, dual, alpha, problem.penalty.positive
        )
        count = keep_worst(screen, count, 2 * len(support) + _FEWEST_NEWCOMERS, 0.0)
        return np.union1d(support, screen.found[:count])


class _Subproblem:
    """The problem on some of its columns."""

    def __init__(self, problem: LassoProblem, columns: Array, alpha: float) -> None:
        self.problem, self.columns = problem, columns
        self.l1, self.l2 = alpha * problem.penalty.l1[columns], alpha * problem.penalty.l2[columns]
        self.means = problem.means(columns)
        squares = problem.design.squares(columns, problem.weights)
        # The floor keeps a column that centring cancels from being divided by its rounding.
        self.curvatures = np.maximum(squares - self.means**2, 64 * EPSILON * squares)

    def minimise(self, start: Point, target: float) -> Point:
        """Sweep and extrapolate until the gap on these columns is at most `target`."""
        problem, design = self.problem, self.problem.design
        fixed = design.columns, self.columns, problem.weights, self.means, self.curvatures
        iterates = np.empty((_MEMORY + 1, len(self.columns)))
        coef, spent = start.on(self.columns), 0.0
        residual = design.residual(problem.y, self.columns, coef)
        for _ in range(_CYCLES_PER_ROUND):
            iterates[0] = coef
            sweep(*fixed, self.l1, self.l2, problem.penalty.positive, residual, iterates)
            coef = iterates[-1].copy()
            if self._gap(coef, residual) <= target:
                break
            coef, residual = self._better(coef, residual, extrapolate(iterates))
            # Newton's step is tried once the sweeps have cost as much as it would.
            spent += 2 * _MEMORY * len(coef) * design.depth
            if spent >= newton_cost(problem, self.columns[coef != 0]):
                coef, residual = self._towards(coef, residual, self._newton_guess(coef))
                spent = 0.0
        return Point(self.columns, coef).trimmed()

    def _newton_guess(self, coef: Array) -> Array:
        guess, support = np.zeros(len(coef)), coef != 0
        point = Point(self.columns[support], coef[support])
        guess[support] = solve_on_support(self.problem, point, self.l1[support], self.l2[support])
        return guess

    def _towards(self, coef: Array, residual: Array, guess: Array) -> tuple[Array, Array]:
        """Go as far towards the guess as helps, among a few lengths."""
        for share in (1.0, 0.5, 0.1):
            found = self._better(coef, residual, coef + share * (guess - coef))
            if found[0] is not coef:
                break
        return found

    def _better(self, coef: Array, residual: Array, guess: Array) -> tuple[Array, Array]:
        """The guess and its residual, unless the current ones are better."""
        at_guess = self.problem.design.residual(self.problem.y, self.columns, guess)
        if self._objective(guess, at_guess) <= self._objective(coef, residual):
            return guess, at_guess
        return coef, residual

    def _objective(self, coef: Array, residual: Array) -> float:
        errors, _ = self.problem.centred(residual)
        squares = self.problem.weights @ errors**2 + self.l2 @ coef**2
        return float(squares / 2 + self.l1 @ np.abs(coef))

    def _gap(self, coef: Array, residual: Array) -> float:
        problem = self.problem
        errors, _ = problem.centred(residual)
        dual = problem.weights * errors
        correlations = problem.design.correlations(self.columns, dual)
        _, shrink, gap = penalty_gap(
            coef, correlations, self.l1, self.l2, 1.0, problem.penalty.positive
        )
        free = self.l1 + self.l2 == 0
        gap += np.abs(correlations[free]) @ np.abs(coef[free])
        return float(gap + (1 - shrink) ** 2 * (dual @ errors) / 2)


def extrapolate(iterates: Array) -> Array:
    """Anderson's guess at the limit of the rows, with no sign other than the last row's."""
    steps = np.diff(iterates, axis=0)
    products = steps @ steps.T
    last = iterates[-1]
    if not (scale := products.trace()) > 0:
        return np.array(last)
    mix = np.linalg.solve(products / scale + 1e-14 * np.eye(len(steps)), np.ones(len(steps)))
    guess = (mix / mix.sum()) @ iterates[1:]
    return np.where(guess * last > 0, guess, 0.0)
