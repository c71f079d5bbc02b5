"""The best subset of each size, for least squares."""

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.arrays import Array
from thalweg.core.checks import as_choice, as_count, as_non_negative, as_positive
from thalweg.core.operators import LinearMap
from thalweg.core.unit_columns import UnitColumns
from thalweg.models.inputs import as_matrix, as_sample_weight, as_target

if TYPE_CHECKING:
    from thalweg.methods.subsets.best_fits import Watcher
    from thalweg.methods.subsets.solver import SubsetSolver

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
    deadline, exact = as_deadline(max_time), as_exact(exact)
    names, X = getattr(X, "columns", None), by_columns(as_matrix(X))
    y, weights = as_target(y, X.shape[0]), as_sample_weight(sample_weight, X.shape[0])
    forced = as_forced(include, X.shape[1], names)
    max_size = as_size(max_size, "max_size", X.shape[1], len(forced))
    ridge = as_non_negative(ridge, "ridge")
    columns = UnitColumns(X, y, weights, center=bool(fit_intercept), ridge=ridge)
    solver = search_subsets(columns, max_size, forced, deadline)
    if exact:
        solver.prove(list(solver.fits), if_cheap=exact == "auto", watcher=progress)
    return _to_path(solver, max_size)


def search_subsets(
    columns: UnitColumns, max_size: int, forced: Array, deadline: float
) -> "SubsetSolver":
    """Run the local search to its end, on every size that has room for the forced columns."""
    from thalweg.methods.subsets.solver import SubsetSolver

    solver = SubsetSolver(columns, range(max(1, len(forced)), max_size + 1), forced, deadline)
    for _ in solver.search():
        pass
    return solver


def _to_path(solver: "SubsetSolver", max_size: int) -> SubsetPath:
    columns = solver.columns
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


def by_columns(X: Any) -> Any:
    """A finite float64 array or CSC array, copied only if it is not one."""
    if sparse.issparse(X) and X.format == "csr":
        X = X.tocsc()
    X = LinearMap(X, "X").matrix
    return X.tocsc() if sparse.issparse(X) else X


def as_deadline(max_time: float | None) -> float:
    """The reading of `time.perf_counter` at which the time is up."""
    seconds = math.inf if max_time is None else as_positive(max_time, "max_time", infinite=True)
    return time.perf_counter() + seconds


def as_exact(exact: Any) -> bool | str:
    return as_choice(exact, "exact", (True, False, "auto"))


def as_size(value: Any, name: str, n_columns: int, n_forced: int) -> int:
    """A number of columns that X has, and that has room for the forced ones."""
    if (size := as_count(value, name, minimum=1)) > n_columns:
        raise ValueError(f"{name} is {size}, but X has only {n_columns} feature(s) (columns)")
    if size < n_forced:
        raise ValueError(f"{name} is {size}, but include forces {n_forced} columns in")
    return size


def as_forced(include: Any, n_columns: int, names: Any = None) -> Array:
    """The distinct columns that indices, names or a mask pick, in increasing order."""
    entries = [] if include is None else [include] if np.ndim(include) == 0 else list(include)
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != n_columns:
            raise ValueError(f"X has {n_columns} columns, but the mask include has {len(entries)}")
        return np.flatnonzero(entries)
    places = {} if names is None or not entries else {name: j for j, name in enumerate(names)}
    indices = []
    for entry in entries:
        if isinstance(entry, str) and entry not in places:
            raise ValueError(f"include names {str(entry)!r}, which is not a column of X")
        index = places[entry] if isinstance(entry, str) else as_count(entry, "an index in include")
        if index >= n_columns:
            raise ValueError(f"include holds index {index}, but X has only {n_columns} columns")
        indices.append(index)
    return np.unique(np.array(indices, np.intp))
