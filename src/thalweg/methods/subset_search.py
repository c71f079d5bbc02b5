"""The tuned best-subset solver, as a method of `minimize`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thalweg.certificates.swap import as_subset_problem, is_subset_problem
from thalweg.core.problem import Problem
from thalweg.core.support_fit import SupportFit
from thalweg.methods.base import Context, Iterate, Method, Need
from thalweg.numerics.arrays import Array

__all__ = ["SubsetSearch"]

_EVERY_SIZE_UP_TO = 40


@dataclass(frozen=True)
class SubsetSearch(Method):
    """The tuned solver for `LeastSquares`, with or without `SquaredL2`, on `Sparse`.

    It grows supports through the smaller sizes, improves each by swaps and random restarts, and
    ends at a point that no single swap improves. An iteration is one pass over all the columns.
    To prove that a subset is the best of all, use `models.subset_path` with `exact=True`.
    """

    needs = (
        Need("a real LeastSquares, with at most SquaredL2, on a Sparse set", is_subset_problem),
    )
    _certificate_kind = "swap"

    def iterate(self, problem: Problem, x: Array, context: Context) -> Iterator[Iterate]:
        from thalweg.methods.subsets.proof import GAP
        from thalweg.methods.subsets.solver import SubsetSolver

        subset = as_subset_problem(problem)
        assert subset is not None  # The loop has checked `needs`.
        columns = subset.columns()
        scale = subset.weight * columns.unit * columns.unit
        solver = SubsetSolver(columns, _ladder(subset.size))
        for support, gain in solver.search(np.flatnonzero(x)[: subset.size], problem.seed):
            yield Iterate(_point(SupportFit(columns, support), x), measure=scale * gain)
        solver.polish(subset.size, min(GAP, context.tol / 2))
        yield Iterate(_point(solver.fits[subset.size], x), measure=0.0)


def _ladder(size: int) -> list[int]:
    """The sizes to pass through: all of them, or for a large size evenly spaced ones."""
    step = 1 if size <= _EVERY_SIZE_UP_TO else size // 10
    return sorted({size, *range(size, 0, -step)})


def _point(fit: SupportFit, like: Array) -> Array:
    x = np.zeros(like.size)
    x[fit.support], _ = fit.columns.to_original(fit.support, fit.coef)
    return x.reshape(like.shape)
