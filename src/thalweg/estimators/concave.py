"""Linear regression with the concave penalties MCP and SCAD."""

from typing import Any, ClassVar

from numpy.typing import ArrayLike

from thalweg.core.checks import as_number
from thalweg.estimators.path_model import PathRegressor
from thalweg.methods.gram.concave import ConcaveSolver
from thalweg.methods.lasso.design import Design
from thalweg.methods.lasso.problem import LassoProblem, Penalty
from thalweg.models.inputs import as_penalty_weights
from thalweg.numerics.arrays import Array

__all__ = ["MCPRegressor", "SCADRegressor"]


class ConcaveRegressor(PathRegressor):
    """A penalty whose slope is alpha up to `_knee`·alpha, and falls evenly to 0 at gamma·alpha."""

    gamma: float
    _knee: ClassVar[float]

    def _solver(self, design: Design, y: Array, weights: Array) -> ConcaveSolver:
        if (gamma := as_number(self.gamma, "gamma")) <= self._knee:
            raise ValueError(f"gamma must be above {self._knee:g}, not {self.gamma}")
        factors = as_penalty_weights(self.penalty_weights, design.shape[1])
        penalty = Penalty.elastic_net(factors, 1.0, self.positive)
        problem = LassoProblem(design, y, weights, penalty, self.fit_intercept)
        return ConcaveSolver(problem, self._knee, gamma)


class MCPRegressor(ConcaveRegressor):
    """Sparse linear regression that does not shrink large coefficients.

    It lowers RSS/(2n) + Σ penalty_weightⱼ·MCP(wⱼ), where the minimax concave penalty has slope
    alpha at 0 and is flat beyond gamma·alpha. The problem is not convex: the fit is a stationary
    point, reached by lowering alpha gradually from the empty model. Standardise the columns first,
    because gamma is measured against their variance.

    Parameters
    ----------
    alpha : float or "cv"
        The strength of the penalty. `"cv"` takes the one that predicts best on held-out rows.
    gamma : float
        Above 0. A large gamma gives nearly the Lasso, and a small one nearly a best subset.
    cv : int, splitter or list of splits
    one_standard_error : bool
        Take the largest alpha whose error is within one standard error of the least.
    fit_intercept : bool
    positive : bool
        Keep every coefficient at 0 or above.
    penalty_weights : array, optional
        One for each column, multiplying its penalty. 0 leaves a coefficient free.
    max_iter : int
        An iteration solves on a working set and checks every column.
    tol : float
        The most that a gradient step in one coefficient may move the fit, relative to y.

    Attributes
    ----------
    coef_, intercept_, n_iter_
    alpha_ : float
        The alpha that was fitted.
    alphas_, cv_errors_ : array
        The falling alphas that were tried, and the held-out squared error of each on each fold.
        They are empty when `alpha` is a number.
    certificate_ : Certificate
        It claims `"stationary"`, and gives no lower bound.
    """

    _knee = 0.0

    def __init__(
        self,
        alpha: float | str = "cv",
        gamma: float = 3,
        *,
        cv: Any = 5,
        one_standard_error: bool = False,
        fit_intercept: bool = True,
        positive: bool = False,
        penalty_weights: ArrayLike | None = None,
        max_iter: int = 1000,
        tol: float = 1e-8,
    ) -> None:
        self._keep(locals())


class SCADRegressor(ConcaveRegressor):
    """Sparse linear regression with the smoothly clipped absolute deviation.

    The penalty is the Lasso's up to alpha, and flat beyond gamma·alpha, with gamma above 1.
    The other parameters, the attributes and the method are those of `MCPRegressor`.
    """

    _knee = 1.0

    def __init__(
        self,
        alpha: float | str = "cv",
        gamma: float = 3.7,
        *,
        cv: Any = 5,
        one_standard_error: bool = False,
        fit_intercept: bool = True,
        positive: bool = False,
        penalty_weights: ArrayLike | None = None,
        max_iter: int = 1000,
        tol: float = 1e-8,
    ) -> None:
        self._keep(locals())
