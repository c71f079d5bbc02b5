"""Coordinate descent, which finds the support, in turn with Newton steps, which settle it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from thalweg.core.certificate import Certificate, Claim
from thalweg.methods.lasso.problem import LassoProblem, Point
from thalweg.methods.linear_algebra import cholesky, solve_factored, weighted_products
from thalweg.methods.solution import Solution
from thalweg.numerics.arrays import EPSILON, Array

FEWEST_NEWCOMERS = 16
_CONSTANT = 1e-13  # A column whose variance is below this share of its mean square is constant.
_RIDGE = 1e-12  # This share of the diagonal makes dependent columns harmless.
_CYCLES_PER_ROUND, _MOST_HALVINGS = 100, 12
WORK_PER_CALL = 5e8  # Multiplications, before Python gets to see a Ctrl-C.


class GramSolver(ABC):
    """Minimises the loss of a `LassoProblem` plus the penalty that a subclass defines.

    A round admits columns to the working set, and solves on it from its Gram matrix.

    Attributes
    ----------
    columns, coef, correlations, gram : array
        The working set, its coefficients, the negative gradient of the loss in them, and its
        weighted and centred Gram matrix.
    means, variances : array
        Of every column of X. The variance of a constant one is exactly 0.
    """

    def __init__(self, problem: LassoProblem) -> None:
        self.problem, self.positive = problem, problem.penalty.positive
        self.columns, self.coef, self.gram = np.empty(0, np.intp), np.empty(0), np.empty((0, 0))
        self.correlations = np.empty(0)
        self.every = np.arange(problem.design.shape[1])
        self.means = problem.means(self.every)
        squares = problem.design.squares(self.every, problem.weights)
        self.variances = squares - self.means**2
        self.variances[self.variances <= _CONSTANT * squares] = 0.0

    @property
    def point(self) -> Point:
        return Point(self.columns, self.coef).trimmed()

    def solve(self, alpha: float, tol: float, max_iter: int) -> Solution:
        """The solution at alpha, after at most `max_iter` rounds."""
        self._approach(alpha)
        accuracy, rounds, least = tol / 100, 0, np.inf
        while True:
            self._minimise_on_set(alpha, accuracy)
            rounds += 1
            errors, offset = self.problem.errors(self.point)
            dual = self.problem.weights * errors
            self.correlations = self.problem.design.correlations(self.columns, dual)
            newcomers = self._newcomers(dual, alpha)
            if len(newcomers) and rounds < max_iter:
                self._admit(newcomers)
                continue
            certificate = self._certify(errors, alpha, tol)
            is_stuck = certificate.value >= least and accuracy < EPSILON
            if certificate.claim != Claim.NONE or is_stuck or rounds >= max_iter:
                break
            accuracy, least = accuracy / 100, min(least, certificate.value)
        columns, coef = self.point
        intercepts = self.problem.intercepts(offset, columns, coef[None])
        return Solution(columns, coef[None], intercepts, certificate, rounds)

    def _approach(self, alpha: float) -> None:
        """Prepare for the first round."""
        self._admit(self._newcomers(self._dual(), alpha))

    def _dual(self) -> Array:
        """The weighted residual."""
        return self.problem.weights * self.problem.errors(self.point)[0]

    def _fit_free(self, columns: Array) -> Array:
        """Fit the columns that have no penalty, and return the weighted residual."""
        if len(columns) and not len(self.columns):
            self._admit(columns)
            self._minimise_on_set(0.0, 0.0)
        return self._dual()

    def products(self, first: Array, second: Array) -> Array:
        """A block of the Gram matrix of X."""
        products = weighted_products(self.problem.design, first, self.problem.weights, second)
        products -= self.means[first, None] * self.means[second]
        return products

    def _admit(self, newcomers: Array) -> None:
        if not len(newcomers):
            return
        size = len(self.columns)
        columns = self.columns = np.concatenate([self.columns, newcomers])
        self.coef = np.concatenate([self.coef, np.zeros(len(newcomers))])
        products = self.products(newcomers, columns)
        gram = np.empty((len(columns), len(columns)))
        gram[:size, :size], gram[size:], gram[:size, size:] = self.gram, products, products.T[:size]
        self.gram = gram
        with_target = self.problem.design.correlations(
            newcomers, self.problem.weights * self.problem.y
        )
        self.correlations = np.concatenate([self.correlations, with_target - products @ self.coef])

    def _minimise_on_set(self, alpha: float, accuracy: float) -> None:
        if not len(self.columns):
            return
        # As many sweeps as cost about what a Newton step does.
        sweeps = 10 + int(min(np.count_nonzero(self.coef) / 4 + 1e5 / self.gram.size, 100))
        sweeps = min(sweeps, 1 + int(WORK_PER_CALL / self.gram.size))
        for _ in range(_CYCLES_PER_ROUND):
            small = accuracy * self.problem.y_length + self._rounding()
            if self._sweeps(alpha, small, sweeps):
                return
            self._newton_step(alpha)

    def _rounding(self) -> float:
        """The rounding error in the correlation of a column of length 1."""
        lengths = np.hypot(np.sqrt(self.variances[self.columns]), self.means[self.columns])
        return 4 * EPSILON * (self.problem.y_length + float(lengths @ np.abs(self.coef)))

    def _newton_step(self, alpha: float) -> None:
        """Step on the support, where the penalty is smooth, if some length lowers the objective."""
        support = self.coef.nonzero()[0]
        if not len(support):
            return
        gram = self.gram[support].take(support, axis=1)
        gram.flat[:: len(support) + 1] *= 1 + _RIDGE
        slopes, curvature = self._derivatives(support, alpha)
        # Where a concave penalty outweighs the loss, its tangent stands in for it.
        if (factor := cholesky(gram + curvature)) is None and (factor := cholesky(gram)) is None:
            return
        direction = np.zeros(len(self.coef))
        direction[support] = solve_factored(factor, self.correlations[support] - slopes)
        for coef in self._trials(direction):
            if self._move_if_lower(coef, alpha):
                return

    def _move_if_lower(self, coef: Array, alpha: float, margin: float = 0.0) -> bool:
        """Move to `coef` if that lowers the objective by more than the margin."""
        step = coef - self.coef
        change = self.gram @ step
        if step @ (change / 2 - self.correlations) + self._penalty_change(coef, alpha) >= -margin:
            return False
        self.coef, self.correlations = coef, self.correlations - change
        return True

    def _trials(self, direction: Array) -> Iterator[Array]:
        """Points ever nearer along a direction, in which whatever has passed through 0 stays 0."""
        room = self._room(direction)
        length, first_zero = 1.0, float(room.min())
        for _ in range(_MOST_HALVINGS):
            yield np.where(room > length, self.coef + length * direction, 0.0)
            length = first_zero if first_zero < length <= 0.25 else length / 2

    def _room(self, direction: Array) -> Array:
        """The length of step at which each coefficient reaches 0."""
        return steps_to_zero(self.coef, direction)

    @abstractmethod
    def largest_alpha(self) -> float:
        """The smallest alpha at which every penalised coefficient is 0."""

    @abstractmethod
    def _newcomers(self, dual: Array, alpha: float) -> Array:
        """The columns outside the working set that most need to enter."""

    @abstractmethod
    def _sweeps(self, alpha: float, small: float, most: int) -> bool:
        """Update `coef` and the correlations; return whether the steps have become small."""

    @abstractmethod
    def _derivatives(self, support: Array, alpha: float) -> tuple[Array, Array]:
        """The gradient and Hessian of the penalty, in the slots of the support."""

    @abstractmethod
    def _penalty_change(self, coef: Array, alpha: float) -> float:
        """The penalty at `coef` less that at the current point, without cancellation."""

    @abstractmethod
    def _certify(self, errors: Array, alpha: float, tol: float) -> Certificate:
        """The certificate of the current point, from its residual and every column."""


def steps_to_zero(values: Array, rates: Array) -> Array:
    """The t > 0 at which each value + t·rate is 0; infinite if there is none."""
    never = np.full(len(values), np.inf)
    return np.divide(-values, rates, out=never, where=np.sign(values) * np.sign(rates) < 0)
