"""The best fit found so far for each of several sizes, wherever the rows are held."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, Self

import numpy as np

from thalweg.certificates.swap import best_neighbour
from thalweg.core.support_fit import AnyFit
from thalweg.methods.subsets.free_columns import FreeColumns
from thalweg.methods.subsets.local_search import LocalSearch
from thalweg.methods.subsets.proof import GAP, cutoff
from thalweg.numerics.arrays import Array

_DELICATE = 1e-7  # With a loss or a squared pivot below this, a Gram matrix may have missed a swap.


class ProofProgress(NamedTuple):
    """How far the proof for one size has come.

    Attributes
    ----------
    best, lower_bound : float
        The objective of the best subset so far, and a value that no subset beats.
    done : float
        The share of the subsets that has been ruled out, from 0 to 1.
    """

    size: int
    best: float
    lower_bound: float
    done: float


Watcher = Callable[[ProofProgress], bool | None]


class BestFits(ABC, Generic[AnyFit]):
    """Sizes count the forced columns, and are at least as many. `base` is the fit on those.

    Attributes
    ----------
    fits : dict of Fit
    lower_bounds : dict of float
        In standard units, like the fits' losses.
    proven : set of int
    """

    def __init__(self, base: AnyFit, sizes: Sequence[int], forced: Array, deadline: float) -> None:
        self.columns, self.forced = base.columns, forced
        self._base, self._deadline, self._is_free = base, deadline, base.columns.free(forced)
        self.fits = dict.fromkeys(sizes, base)
        self.lower_bounds = dict.fromkeys(sizes, 0.0)
        self.proven: set[int] = set()

    def search(self, start: Array | None = None, seed: int = 0) -> Iterator[tuple[Array, float]]:
        """Fill `fits` by local search, yielding the largest support and the gain in sight."""
        rooms = [size - len(self.forced) for size in self.fits if size > len(self.forced)]
        if self._base.is_exact or not rooms:
            return
        search = LocalSearch(self._free_columns(rooms[-1]), rooms, seed, self._deadline)
        for gain in search.rounds(start):
            yield np.append(self.forced, search.support(len(rooms) - 1)), gain
        supports = [np.append(self.forced, search.support(row)) for row in range(len(rooms))]
        for room, fit in zip(rooms, self._fits_on(supports), strict=True):
            self.fits[room + len(self.forced)] = fit
        self._refine()
        self._carry_upwards()

    def polish(self, size: int, tol: float = GAP) -> None:
        """Take swaps, scored at the data's full precision, until none saves that share."""
        fit = self.fits[size]
        while (other := best_neighbour(fit, size, self.forced)).loss < cutoff(fit, tol):
            fit = other
            if self._is_late():
                break
        self.fits[size] = fit

    def searched(self) -> Self:
        """Run the local search to its end."""
        for _ in self.search():
            pass
        return self

    @abstractmethod
    def prove(self, sizes: Sequence[int], *, if_cheap: bool, watcher: Watcher | None) -> None:
        """Raise `lower_bounds` for these sizes, and add to `proven`."""

    @abstractmethod
    def _free_columns(self, capacity: int) -> FreeColumns:
        """What the local search works on, for supports of up to that many free columns."""

    def _fits_on(self, supports: list[Array]) -> list[AnyFit]:
        return [self._base.on(support) for support in supports]

    def _refine(self) -> None:
        """Go over the fits for which a Gram matrix is not precise enough."""
        settled = None  # A fit that no column can add to serves every larger size.
        for size, fit in self.fits.items():
            has_room = np.count_nonzero(self._is_free[fit.support]) + len(self.forced) < size
            if settled is not None:
                self.fits[size] = settled
            elif has_room or min(fit.loss, fit.least_pivot**2) < _DELICATE:
                self._carry_upwards()
                self.polish(size)
                fit = self.fits[size]
                if len(fit.support) + len(self.forced) < size and not self._is_late():
                    settled = fit

    def _carry_upwards(self) -> None:
        """Let no size do worse than a smaller one."""
        below = self._base
        for size, fit in self.fits.items():
            is_worse = fit.loss > below.loss and fit.loss > below.loss + below.rounding
            below = self.fits[size] = below if is_worse else fit

    def _is_late(self) -> bool:
        return time.perf_counter() > self._deadline
