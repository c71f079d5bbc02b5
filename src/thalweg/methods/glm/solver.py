"""Proximal Newton on a working set, with warm starts along a path."""

import math
from collections.abc import Generator, Iterator
from itertools import islice

import numpy as np

from thalweg.core.certificate import Certificate, Claim
from thalweg.kernels.newton_step import worst_violation
from thalweg.methods.glm.gap import LEAST_DAMPING, certify_fit, norm
from thalweg.methods.glm.problem import Fit, GlmProblem, Members
from thalweg.methods.glm.steps import DescentModel, ExactModel, Slope, quadratic_model
from thalweg.methods.solution import Solution
from thalweg.numerics.arrays import EPSILON, Array

MAX_STEPS = 1000
_NEAR = 0.95  # A column joins the working set once its correlation is this share of its limit.
_FEWEST_NEWCOMERS = 16
_SLOW = 0.3  # A step that leaves this share of the violation calls for a new Hessian.
_LEAST_LIMIT = 1e-3  # A violation is held against at least this share of ‖column‖·‖gradient‖.
_SUFFICIENT, _MOST_HALVINGS = 1e-4, 60


class NewtonSolver:
    """Solves one problem for any alphas, each from the solutions before.

    A round chooses a working set, takes Newton steps on it, and then checks every column.
    """

    def __init__(self, problem: GlmProblem) -> None:
        self.problem, loss = problem, problem.loss
        intercepts = loss.null_intercepts() if problem.fit_intercept else np.zeros(loss.n_scores)
        self.members = Members(problem, np.empty(0, np.intp))
        self.fit = self.members.fit(np.empty(0), intercepts)
        self._model: ExactModel | DescentModel | None = None
        self._model_age, self._damping = 0, LEAST_DAMPING
        self._solved: list[tuple[float, Array, Array]] = []  # The last two (alpha, W, intercepts)
        self._certificate: Certificate | None = None

    def start_from(self, whole: Array, alpha: float) -> bool:
        """Move to a flattened W if that lowers the objective; return whether it does."""
        norms = np.tile(self.problem.design.norms, self.problem.loss.n_scores)
        members = Members(self.problem, np.flatnonzero((whole != 0) & (norms > 0)))
        fit = members.fit(whole[members.indices], self.fit.intercepts)
        if is_better := fit.objective(alpha) < self.fit.objective(alpha):
            self.members, self.fit, self._model = members, fit, None
        return is_better

    def largest_alpha(self) -> float:
        """The smallest alpha at which every coefficient with an ℓ1 penalty is 0."""
        problem = self.problem
        everything = Members(problem, np.arange(problem.size))
        l1 = everything.l1
        is_free = (l1 == 0) & (everything.norms > 0)
        self._move_to(everything.indices[is_free])
        for _ in islice(self._newton_steps(0.0, 1e-12), MAX_STEPS):
            pass
        pulls = everything.correlations(problem.loss.weights * self.fit.errors)
        pulls = pulls if problem.penalty.positive else np.abs(pulls)
        return float(np.max(pulls[l1 > 0] / l1[l1 > 0], initial=0.0)) * (1 + 8 * EPSILON)

    def solve(self, alpha: float, tol: float, max_iter: int = MAX_STEPS) -> Solution:
        """The solution at alpha, after at most `max_iter` Newton steps."""
        self._extrapolate(alpha)
        steps = sum(1 for _ in islice(self.steps(alpha, tol), max_iter))
        members, fit = self.members, self.fit
        certificate = self._certificate or certify_fit(members, fit, alpha, tol)[0]
        whole = members.spread(fit.coef)
        self._solved = [*self._solved[-1:], (alpha, whole, fit.intercepts)]

        columns = members.columns[fit.coef != 0]
        columns = columns if len(members.parts) == 1 else np.unique(columns)
        coefs = whole.reshape(len(members.parts), -1).take(columns, axis=1)
        intercepts = fit.intercepts - coefs @ self.problem.design.shifts[columns]
        return Solution(columns, coefs, intercepts, certificate, steps)

    def steps(self, alpha: float, tol: float) -> Iterator[float]:
        """Yield the violation after each Newton step, until certified or out of progress."""
        target, self._certificate = tol / 2, None
        is_crowded, _ = self._choose_members(alpha)
        while True:
            # While columns are still waiting to enter, a rough solution is enough.
            reached = yield from self._newton_steps(alpha, target, rough=is_crowded)
            certificate, is_incomplete = certify_fit(self.members, self.fit, alpha, tol)
            was_crowded, is_crowded, has_grown = is_crowded, False, False
            if is_incomplete:
                is_crowded, has_grown = self._choose_members(alpha, force=True)
            if has_grown or was_crowded:
                continue
            if certificate.claim == Claim.GLOBAL or not reached or target < EPSILON:
                self._certificate = certificate
                return
            target /= 30

    def _extrapolate(self, alpha: float) -> None:
        """Go on along the line through the last two solutions, if that lowers the objective."""
        if len(self._solved) < 2:
            return
        (earlier, whole, intercepts), (later, _, _) = self._solved
        if not earlier > later > alpha > 0:
            return
        fit, reach = self.fit, min(math.log(later / alpha) / math.log(earlier / later), 2.0)
        coef = fit.coef + reach * (fit.coef - whole[self.members.indices])
        coef[coef * fit.coef <= 0] = 0.0
        guess = self.members.fit(coef, fit.intercepts + reach * (fit.intercepts - intercepts))
        if guess.objective(alpha) < fit.objective(alpha):
            self.fit = guess

    def _choose_members(self, alpha: float, *, force: bool = False) -> tuple[bool, bool]:
        """Keep the support and the columns nearest to entering; return (too many?, any new?)."""
        problem, members, fit = self.problem, self.members, self.fit
        support, dual = members.indices[fit.coef != 0], problem.loss.weights * fit.errors
        most = 2 * len(support) + _FEWEST_NEWCOMERS
        near = problem.violators(dual, _NEAR * alpha)
        newcomers = members.missing(near)
        if not len(newcomers):
            return False, False
        candidates = Members(problem, newcomers)
        pulls = np.abs(candidates.correlations(dual))
        excess = (pulls - alpha * candidates.l1) / candidates.norms
        if not force and excess.max() <= 0:
            return False, False
        is_chosen = np.zeros(problem.size, bool)
        is_chosen[near] = is_chosen[support] = True
        if force:  # Dropping members within one solve could bring it back to an earlier set.
            is_chosen[members.indices] = True
        most -= len(support)
        if len(newcomers) > most:
            is_chosen[newcomers[np.argpartition(-excess, most)[most:]]] = False
        self._move_to(is_chosen.nonzero()[0])
        return bool(np.count_nonzero(excess > 0) > most), True

    def _move_to(self, indices: Array) -> None:
        self.fit = self.fit._replace(coef=self.members.spread(self.fit.coef)[indices])
        self.members, self._model = Members(self.problem, indices), None

    def _newton_steps(
        self, alpha: float, target: float, *, rough: bool = False
    ) -> Generator[float, None, bool]:
        """Step on the working set; return whether the violation has fallen to the target."""
        slope, violation = self._slope(alpha)
        target = max(target, 0.1 * violation) if rough else target
        least, idle_steps = violation, 0
        while violation > target:
            before = self.fit.objective(alpha)
            if before <= self.problem.gap_floor / 2 or idle_steps > 2:
                return False
            self._step(slope, alpha)
            previous, (slope, violation) = violation, self._slope(alpha)
            yield violation
            if violation > _SLOW * previous:
                self._model = None
            has_gained = before - self.fit.objective(alpha) > self._rounding(before)
            idle_steps = 0 if has_gained or violation < 0.9 * least else idle_steps + 1
            least = min(least, violation)
        return True

    def _slope(self, alpha: float) -> tuple[Slope, float]:
        """The negative gradient, and the worst relative violation of optimality on the members."""
        problem, members = self.problem, self.members
        dual = problem.loss.weights * self.fit.errors
        slope = Slope(dual, members.correlations(dual), dual.sum(axis=1))
        least = _LEAST_LIMIT * norm(dual)
        violation = worst_violation(
            self.fit.coef,
            slope.correlations,
            members.l1,
            members.l2,
            members.norms,
            alpha,
            problem.penalty.positive,
            least,
        )
        if problem.fit_intercept and least > 0:
            violation = max(violation, norm(slope.totals) / norm(dual) / math.sqrt(dual.shape[1]))
        return slope, violation

    def _step(self, slope: Slope, alpha: float) -> None:
        """Move towards the minimum of the quadratic model; damp the next if this one misleads."""
        fit = self.fit
        if self._model is None or self._model_age >= self._model.cost:
            curvature = self.problem.loss.curvature(fit.scores, fit.errors, self._damping)
            self._model, self._model_age = quadratic_model(self.members, curvature, fit.coef), 0
        self._model_age += 1
        goal = self._model.minimise(fit, slope, alpha)
        if goal is not None and self._search(self.members.fit(*goal), slope, alpha):
            self._damping = max(self._damping / 10, LEAST_DAMPING)
        else:
            self._damping, self._model = min(max(10 * self._damping, 1e-3), 1.0), None

    def _search(self, trial: Fit, slope: Slope, alpha: float) -> bool:
        """Go as far towards `trial` as Armijo's rule allows; return whether that is all the way."""
        fit = self.fit
        promised = alpha * (fit.penalty - trial.penalty)
        promised = max(promised + float(np.vdot(slope.dual, trial.scores - fit.scores)), 0.0)
        allowed = fit.objective(alpha) + self._rounding(fit.objective(alpha))
        for halvings in range(_MOST_HALVINGS):
            if trial.objective(alpha) <= allowed - _SUFFICIENT * promised:
                self.fit = trial
                return halvings == 0
            trial, promised = _midpoint(self.members, fit, trial), promised / 2
        return False

    def _rounding(self, objective: float) -> float:
        return 16 * EPSILON * (objective + self.problem.loss.magnitude)


def _midpoint(members: Members, first: Fit, second: Fit) -> Fit:
    return members.fit((first.coef + second.coef) / 2, (first.intercepts + second.intercepts) / 2)
