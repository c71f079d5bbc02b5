"""`Path`: the models along a sequence of penalties."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from thalweg.core.certificate import Claim
from thalweg.core.checks import as_finite
from thalweg.methods.solution import PathSolver
from thalweg.numerics.arrays import Array

if TYPE_CHECKING:
    from thalweg.methods.lasso.problem import Stretch

GRID_SIZE, GRID_DEPTH = 100, 1e-3
_MAX_STEPS = 1000


class Path:
    """The solutions of `lasso_path`. A row is a model.

    Attributes
    ----------
    alphas, intercepts : array
    coefs : array, alphas × columns
        Built on first use; `sparse_coefs` holds the same as a CSR array.
    gaps : array
        The duality gap of each model: a bound on how far its objective is above the least.
    """

    def __init__(
        self, alphas: Array, stretches: Sequence["Stretch"], n_columns: int, shortfall: str | None
    ) -> None:
        """`stretches` hold the solutions in the order of `falling_order(alphas)`.

        `shortfall` describes the first gap above its threshold, if there is one.
        """
        self.alphas, self._shortfall = alphas, shortfall
        self._stretches, self._shape = stretches, (len(alphas), n_columns)
        self._order = falling_order(alphas)
        self.intercepts, self.gaps = np.empty((2, len(alphas)))
        self.intercepts[self._order] = np.concatenate([part.intercepts for part in stretches])
        self.gaps[self._order] = np.concatenate([part.gaps for part in stretches])

    def __repr__(self) -> str:
        return (
            f"Path({len(self.alphas)} alphas from {self.alphas[0]:.3g} to {self.alphas[-1]:.3g}, "
            f"{self._shape[1]} columns, gaps ≤ {self.gaps.max():.3g})"
        )

    @cached_property
    def coefs(self) -> Array:
        coefs, start = np.zeros(self._shape), 0
        for part in self._stretches:
            rows = self._order[start : start + len(part.coefs), None]
            coefs[rows, part.columns] = part.coefs
            start += len(rows)
        return coefs

    @cached_property
    def sparse_coefs(self) -> Any:
        blocks = []
        for part in self._stretches:
            rows, places = np.nonzero(part.coefs)
            entries = part.coefs[rows, places], (rows, part.columns[places])
            blocks.append(sparse.csr_array(entries, shape=(len(part.coefs), self._shape[1])))
        return sparse.vstack(blocks, format="csr")[np.argsort(self._order)]


def solve_path(
    solver: PathSolver, grid: Array | None, tol: float, n_columns: int, shift: float = 0.0
) -> Path:
    """The path of a solver that takes one alpha at a time. `shift` is added to the intercepts."""
    from thalweg.methods.lasso.problem import Stretch, gap_in_words

    if grid is None:
        grid = alpha_grid(solver.largest_alpha())
    stretches, shortfall = [], None
    for alpha in grid[falling_order(grid)].tolist():
        columns, coefs, intercepts, certificate, steps = solver.solve(alpha, tol, _MAX_STEPS)
        facts = np.array(
            [[certificate.lower_bound + certificate.value], [certificate.value], [steps]]
        )
        stretches.append(Stretch(columns, coefs, intercepts + shift, *facts))
        if shortfall is None and certificate.claim == Claim.NONE:
            shortfall = gap_in_words(certificate.value, certificate.threshold)
    return Path(grid, stretches, n_columns, shortfall)


def warn_if_uncertified(path: Path) -> None:
    """Call this from the function that the user called."""
    if path._shortfall:
        from sklearn.exceptions import ConvergenceWarning

        message = f"lasso_path left a model uncertified: {path._shortfall}."
        warnings.warn(f"{message} Raise tol, or the last alpha.", ConvergenceWarning, stacklevel=3)


def falling_order(alphas: Array) -> Array:
    """The order in which a path solves for its alphas."""
    return np.argsort(-alphas, kind="stable")


def alpha_grid(largest: float, size: int = GRID_SIZE, depth: float = GRID_DEPTH) -> Array:
    """Alphas that fall geometrically from `largest` to `depth` times that."""
    largest = largest or float(np.finfo(float).resolution)  # With nothing to fit, any will do.
    return np.asarray(largest * depth ** (np.arange(size) / max(size - 1, 1)))


def as_alphas(alphas: Any) -> Array:
    """A user's penalties, as a new vector."""
    values = np.array(as_finite(alphas, "alphas", real=True), ndmin=1)
    if values.ndim != 1 or not values.size:
        raise ValueError(
            f"alphas must be a non-empty list of numbers, but has shape {values.shape}"
        )
    if values.min() < 0:
        raise ValueError(f"alphas must be non-negative, not {values.min():g}")
    return values
