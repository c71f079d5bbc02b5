"""The Lasso and the elastic net."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import Tags

from thalweg.core.certificate import Certificate, Claim
from thalweg.core.checks import as_choice, as_count, as_non_negative, is_dask
from thalweg.distributed.centred import CentredBlocks
from thalweg.distributed.newton import NewtonFit
from thalweg.distributed.samples import Samples
from thalweg.estimators.linear import LinearRegressor
from thalweg.estimators.on_dask import fit_reduced, record_features
from thalweg.estimators.validation import training_data
from thalweg.kernels.threads import thread_map
from thalweg.methods.lasso.design import Design
from thalweg.methods.lasso.gap import certify_point
from thalweg.methods.lasso.problem import ORIGIN, LassoProblem, Penalty, Point
from thalweg.methods.lasso.solver import LassoSolver
from thalweg.methods.solution import Solution
from thalweg.models.inputs import as_l1_ratio, as_penalty_weights
from thalweg.numerics.arrays import Array, Shape

__all__ = ["ElasticNet", "Lasso"]


class ElasticNetBase(LinearRegressor):
    """Fits one alpha, for `ElasticNet` and for the last step of `ElasticNetCV`."""

    fit_intercept: bool
    positive: bool
    penalty_weights: ArrayLike | None
    max_iter: int
    tol: float
    selection: str

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix, with a row for each target."""
        return sparse.csr_matrix(np.atleast_2d(self.coef_))

    def _stopping_rule(self) -> tuple[float, int]:
        as_choice(self.selection, "selection", ("cyclic", "random"))
        return as_non_negative(self.tol, "tol"), as_count(self.max_iter, "max_iter", minimum=1)

    def _penalty(self, l1_ratio: float) -> Penalty:
        as_choice(self.fit_intercept, "fit_intercept", (True, False))
        as_choice(self.positive, "positive", (True, False))
        weights = as_penalty_weights(self.penalty_weights, self.n_features_in_)
        return Penalty.elastic_net(weights, as_l1_ratio(l1_ratio), self.positive)

    def _fit_alpha(
        self,
        design: Design,
        y: Array,
        weights: Array,
        penalty: Penalty,
        alpha: float,
        starts: list[Point],
    ) -> None:
        """Set the fitted attributes, from one start for each target."""
        tol, max_iter = self._stopping_rule()
        targets, rows = y.reshape(len(y), -1).T, design.rows

        def fit_target(i: int) -> Solution:
            problem = LassoProblem(
                design, targets[i, rows], weights[rows], penalty, self.fit_intercept
            )
            (found,) = LassoSolver(problem, starts[i]).solve(np.array([alpha]), tol, max_iter)
            certificate = certify_point(problem, found.point(0), alpha, tol)
            rounds = int(found.rounds[0])
            return Solution(found.columns, found.coefs, found.intercepts, certificate, rounds)

        solutions, duals = thread_map(fit_target, range(len(targets))), np.zeros(targets.shape)
        duals[:, rows] = [solution.certificate.witness for solution in solutions]
        self._store(solutions, y.shape, duals.T.reshape(y.shape))

    def _store(self, solutions: list[Solution], y_shape: Shape, dual: Array | None = None) -> None:
        """Set the fitted attributes from each target's solution, in scikit-learn's shapes."""
        coefs = np.zeros((len(solutions), self.n_features_in_))
        for coef, solution in zip(coefs, solutions, strict=True):
            coef[solution.columns] = solution.coefs[0]
        intercepts = np.concatenate([solution.intercepts for solution in solutions])
        iterations = [max(solution.iterations, 1) for solution in solutions]
        certificates = [solution.certificate for solution in solutions]
        gaps = np.array([certificate.value for certificate in certificates])
        is_single = len(solutions) == 1
        self.coef_ = coefs[0] if is_single else coefs
        self.intercept_ = float(intercepts[0]) if len(y_shape) == 1 else intercepts
        self.n_iter_ = iterations[0] if is_single else iterations
        self.dual_gap_ = float(gaps[0]) if is_single else gaps
        self.certificate_ = _joint_certificate(certificates, dual)


class ElasticNet(ElasticNetBase):
    """Linear regression with ℓ1 and ridge penalties, solved to a proven accuracy.

    It minimises RSS/(2n) + alpha·Σ penalty_weightⱼ·(l1_ratio·|wⱼ| + (1 − l1_ratio)·wⱼ²/2).

    Parameters
    ----------
    alpha : float
        The strength of the penalty.
    l1_ratio : float
        1 gives the Lasso, and 0 ridge regression.
    fit_intercept : bool
    max_iter : int
        An iteration solves on a working set, at most doubling the support, and checks every column.
    tol : float
        The duality gap to reach, relative to the objective.
    warm_start : bool
        Start from the coefficients of the last fit.
    positive : bool
        Keep every coefficient at 0 or above.
    penalty_weights : array, optional
        One for each column, used as given. 0 leaves a coefficient free.
    precompute, copy_X, random_state, selection
        Accepted as in scikit-learn, and without effect: the solver is deterministic, chooses for
        itself when to form XᵀX, and never writes to X.

    Attributes
    ----------
    coef_, intercept_, dual_gap_, n_iter_
        With several targets, one row or entry for each.
    certificate_ : Certificate
        The duality gap, recomputed from the data; with several targets, for their sum.
    """

    alpha: float
    l1_ratio: float
    warm_start: bool

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-8,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
    ) -> None:
        self._keep(locals())

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, check_input: bool = True
    ) -> Self:
        """Fit to one target or several. The input is checked whatever `check_input` says."""
        if is_dask(X):
            self._fit_on_dask(Samples(X, y, sample_weight))
        else:
            self._fit_in_memory(X, y, sample_weight)
        self._warn_if_uncertified(self.tol)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _fit_in_memory(self, X: Any, y: Any, sample_weight: Any) -> None:
        alpha = as_non_negative(self.alpha, "alpha")
        X, targets, weights = training_data(self, X, y, sample_weight)
        penalty, n_targets = self._penalty(self.l1_ratio), targets.size // len(targets)
        design = Design(X, weights, centre=self.fit_intercept)
        starts = [Point.of(coef) for coef, _ in self._warm_starts(n_targets)]
        self._fit_alpha(design, targets, weights, penalty, alpha, starts or [ORIGIN] * n_targets)

    def _fit_on_dask(self, samples: Samples) -> None:
        """One pass on tall data. On wide data, one for each step, which all the targets share."""
        alpha, (tol, max_iter) = as_non_negative(self.alpha, "alpha"), self._stopping_rule()
        record_features(self, samples)
        penalty = self._penalty(self.l1_ratio)
        if samples.is_tall:
            fit_reduced(self, samples)
            return
        data = CentredBlocks(samples, fit_intercept=self.fit_intercept)
        fits = [NewtonFit(data, penalty, target=i) for i in range(samples.n_targets)]
        if starts := self._warm_starts(samples.n_targets):
            data.run(fit.start_from(*start) for fit, start in zip(fits, starts, strict=True))
        else:
            data.run(fit.start() for fit in fits)
        self._store(data.run(fit.solve(alpha, tol, max_iter) for fit in fits), samples.y_shape)

    def _warm_starts(self, n_targets: int) -> list[tuple[Array, float]]:
        """The last fit's (coefficients, intercept) for each target, if they are wanted and suit."""
        if self.warm_start and hasattr(self, "coef_"):
            coefs = np.atleast_2d(self.coef_)
            if coefs.shape == (n_targets, self.n_features_in_):
                intercepts = np.resize(getattr(self, "intercept_", 0.0), n_targets)
                return list(zip(coefs, intercepts, strict=True))
        return []


class Lasso(ElasticNet):
    """Linear regression with an ℓ1 penalty, solved to a proven accuracy.

    It minimises RSS/(2n) + alpha·Σ penalty_weightⱼ·|wⱼ|. The parameters and attributes are those
    of `ElasticNet`, with `l1_ratio` at 1.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-8,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: ArrayLike | None = None,
    ) -> None:
        self._keep(locals() | {"l1_ratio": 1.0})


def _joint_certificate(parts: list[Certificate], witness: Array | None) -> Certificate:
    """The certificate of the sum over targets; if some fall short, with their measures."""
    failed = [part for part in parts if part.claim == Claim.NONE]
    return Certificate(
        Claim.NONE if failed else Claim.GLOBAL,
        "duality_gap",
        value=sum(part.value for part in failed or parts),
        threshold=sum(part.threshold for part in failed or parts),
        lower_bound=sum(part.lower_bound for part in parts),
        witness=witness,
    )
