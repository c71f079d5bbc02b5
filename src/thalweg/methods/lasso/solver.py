"""The solver that every door reaches: exact while the support is small, then iterative."""

import numpy as np

from thalweg.methods.lasso.descent import DescentSolver
from thalweg.methods.lasso.exact import ExactSolver, largest_support
from thalweg.methods.lasso.gap import assess
from thalweg.methods.lasso.problem import ORIGIN, LassoProblem, Point, Stretch
from thalweg.numerics.arrays import EPSILON, Array

MAX_ROUNDS = 1000


class LassoSolver:
    """Solves one problem for any alphas, each from the solution before."""

    def __init__(self, problem: LassoProblem, start: Point = ORIGIN) -> None:
        self.problem = problem
        self._engine: ExactSolver | DescentSolver
        start = _usable(problem, start) if len(start.columns) else start
        if len(start.columns) > largest_support(problem):
            self._engine = DescentSolver(problem, start)
        else:
            self._engine = ExactSolver(problem, start)

    @property
    def point(self) -> Point:
        """The latest solution."""
        return self._engine.point

    def solve(self, alphas: Array, tol: float, max_rounds: int = MAX_ROUNDS) -> list[Stretch]:
        """The solutions for the alphas, best given in falling order, with true duality gaps.

        A round solves on a working set, at most doubling the support, and checks every column.
        """
        alphas = np.array(alphas, dtype=np.float64)
        stretches = []
        while len(alphas):
            for stretch in self._engine.follow(alphas, tol, max_rounds):
                if isinstance(self._engine, ExactSolver):
                    self._settle_gaps(stretch, alphas, tol)
                stretches.append(stretch)
                alphas = alphas[len(stretch.gaps) :]
            if len(alphas):
                self._engine = DescentSolver(self.problem, self.point)
        return stretches

    def largest_alpha(self) -> float:
        """The smallest alpha at which every coefficient with an ℓ1 penalty is 0."""
        problem, design = self.problem, self.problem.design
        l1 = problem.penalty.l1
        dual = problem.weights * problem.y
        if problem.has_free_columns and l1.any():
            reach = problem.y_length * np.max(design.norms[l1 > 0] / l1[l1 > 0])
            self.solve(np.array([2 * reach + np.finfo(float).tiny]), tol=0.0)
            dual = problem.weights * problem.errors(self.point)[0]
        pulls = problem.penalty.pulls(design.matrix.T @ dual)
        ratios = np.divide(pulls, l1, out=np.zeros(len(l1)), where=l1 > 0)
        return max(float(ratios.max()), 0.0) * (1 + 32 * EPSILON)  # Safely above rounding.

    def _settle_gaps(self, stretch: Stretch, alphas: Array, tol: float) -> None:
        """Replace the gaps that the working set alone could not establish."""
        problem, alphas = self.problem, alphas[: len(stretch.gaps)]
        short = stretch.gaps > problem.threshold(stretch.objectives, tol)
        for row in np.flatnonzero(short | (alphas == 0) | problem.has_free_columns).tolist():
            stretch.gaps[row] = assess(problem, stretch.point(row), float(alphas[row]), tol).gap


def _usable(problem: LassoProblem, start: Point) -> Point:
    """A warm start, made feasible; or 0 if it has more columns than a solution needs."""
    coef = np.maximum(start.coef, 0.0) if problem.penalty.positive else start.coef
    start = Point(start.columns, coef * (problem.design.norms[start.columns] > 0)).trimmed()
    is_too_wide = len(start.columns) > problem.design.shape[0] and not problem.regression.has_ridge
    return ORIGIN if is_too_wide else start
