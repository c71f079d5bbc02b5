"""The best subset of each size, for least squares."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.checks import require_in_memory
from thalweg.models.inputs import as_matrix, as_sample_weight, as_target
from thalweg.models.subset_settings import Settings
from thalweg.models.subset_task import Task, by_columns
from thalweg.numerics.arrays import Array

if TYPE_CHECKING:
    from thalweg.methods.subsets.best_fits import BestFits, Watcher

__all__ = ["subset_path"]


@dataclass(frozen=True, eq=False, repr=False)
class SubsetPath:
    """One model for each size: row k − 1 has at most k columns.

    Attributes
    ----------
    sizes : array of int
    coefs : array, sizes × columns
        In the units of X and y.
    intercepts, rss : array
        The residual sums of squares are weighted, and leave out the ridge.
    proven : array of bool
        Whether no subset of that size does better.
    lower_bounds : array
        No subset of that size has RSS + ridge·‖w‖² below this. It is 0 if no proof was tried.
    """

    sizes: Array
    coefs: Array
    intercepts: Array
    rss: Array
    proven: Array
    lower_bounds: Array

    def __repr__(self) -> str:
        counts = f"{len(self.sizes)} sizes, {self.coefs.shape[1]} columns"
        return f"SubsetPath({counts}, {np.count_nonzero(self.proven)} proven)"


def subset_path(
    X: Any,
    y: ArrayLike,
    max_size: int,
    *,
    fit_intercept: bool = True,
    ridge: float = 0.0,
    sample_weight: ArrayLike | None = None,
    exact: bool | str = False,
    max_time: float | None = None,
    include: ArrayLike | None = None,
    progress: "Watcher | None" = None,
) -> SubsetPath:
    """Minimise RSS + ridge·‖w‖² with at most k non-zero coefficients, for k = 1, …, `max_size`.

    Parameters
    ----------
    X : array or sparse matrix, rows × columns
    y : array
    max_size : int
        The intercept does not count.
    fit_intercept : bool
    ridge : float
    sample_weight : array, optional
        A row of weight 2 counts as two rows.
    exact : bool or "auto"
        False runs the local search alone. True goes on to a branch and bound, from the smallest
        size up, whose time can grow exponentially. "auto" gives it a small, fixed amount of work.
    max_time : float, optional
        Seconds after which to return the best subsets so far, with true lower bounds.
    include : indices, names or a mask, optional
        Columns that every subset must hold. They count towards the size, so the rows of smaller
        sizes hold no model: their coefficients are 0 and their `rss` is infinite.
    progress : callable, optional
        Called during the proof with an object that has `size`, `best`, `lower_bound` and `done`,
        the share of subsets ruled out. Returning True stops the proof.

    Returns
    -------
    SubsetPath
    """
    settings = Settings.checked(fit_intercept, ridge, exact, max_time)
    require_in_memory(X, "X", "only thalweg.distributed.subset_path leaves it on the workers")
    names, X = getattr(X, "columns", None), as_matrix(X)
    y, weights = as_target(y, X.shape[0]), as_sample_weight(sample_weight, X.shape[0])
    settings = settings.including(include, X.shape[1], names)
    max_size = settings.checked_size(max_size, "max_size", X.shape[1])
    task = Task(by_columns(X), y, weights, settings)
    return path_of(task.search(max_size), settings.exact, progress)


def path_of(solver: "BestFits[Any]", exact: bool | str, progress: "Watcher | None") -> SubsetPath:
    """The fits of a finished search, after the proofs that are asked for."""
    if exact:
        solver.prove(list(solver.fits), if_cheap=exact == "auto", watcher=progress)
    columns, max_size = solver.columns, max(solver.fits)
    scale, sizes = columns.unit * columns.unit, np.arange(1, max_size + 1)
    coefs, intercepts = np.zeros((max_size, columns.n_columns)), np.zeros(max_size)
    rss, lower_bounds = np.full((2, max_size), np.inf)
    proven = np.zeros(max_size, bool)
    for size, fit in solver.fits.items():
        row = size - 1
        coefs[row, fit.support], intercepts[row] = columns.to_original(fit.support, fit.coef)
        rss[row], lower_bounds[row] = scale * fit.rss, scale * solver.lower_bounds[size]
        proven[row] = size in solver.proven
    return SubsetPath(sizes, coefs, intercepts, rss, proven, lower_bounds)
