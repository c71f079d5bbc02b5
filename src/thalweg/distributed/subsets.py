"""Best subsets on Dask arrays: by one reduction if there are few columns, or else by passes."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.distributed.folds import Partition
from thalweg.distributed.samples import Block, Samples
from thalweg.distributed.shared_passes import Ask, Job, SharedPasses
from thalweg.distributed.spread_columns import SpreadColumns
from thalweg.distributed.spread_fit import SpreadFit
from thalweg.distributed.summaries import reduce_rows
from thalweg.models.subset import SubsetPath, path_of
from thalweg.models.subset_settings import Settings
from thalweg.models.subset_task import Task, row_keys
from thalweg.numerics.arrays import Array

if TYPE_CHECKING:
    from thalweg.distributed.spread_search import SpreadSolver
    from thalweg.methods.subsets.best_fits import Watcher

__all__ = ["subset_path"]

_WIDEST_PROVEN = 7_000  # Columns, whose stand-in rows take 800 MB.


def subset_path(
    X: Any,
    y: Any,
    max_size: int,
    *,
    fit_intercept: bool = True,
    ridge: float = 0.0,
    sample_weight: Any = None,
    exact: bool | str = False,
    max_time: float | None = None,
    include: ArrayLike | None = None,
    progress: "Watcher | None" = None,
) -> SubsetPath:
    """`models.subset_path` for a Dask array or DataFrame, with the same arguments and result.

    A proof needs the cross-products of all the columns. Where those would be as large as the data,
    `exact=True` is refused, and "auto" proves only exact fits and the choice of one column.
    """
    settings = Settings.checked(fit_intercept, ridge, exact, max_time)
    samples = Samples(X, y, sample_weight)
    samples.require_one_target()
    settings = settings.including(include, samples.shape[1], samples.names)
    max_size = settings.checked_size(max_size, "max_size", samples.shape[1])
    task: Task | SpreadTask
    if is_reducible(samples, settings):
        task = Task.standing_in(reduce_rows(samples.blocks(), centre=settings.center), settings)
    else:
        task = SpreadTask(samples, settings)
    return path_of(task.search(max_size), settings.exact, progress)


def is_reducible(samples: Samples, settings: Settings, n_folds: int = 1) -> bool:
    """Whether to hold the cross-products of all columns. Refuses a proof that would gather X."""
    from thalweg.methods.subsets.local_search import WHOLE_POOL

    n_rows, n_columns = samples.shape
    if n_columns <= WHOLE_POOL:  # The search would pool them all anyway.
        return True
    is_smaller = n_folds * n_columns < n_rows
    if settings.exact in (False, "auto"):
        return is_smaller and samples.is_tall
    if is_smaller and n_columns < _WIDEST_PROVEN:
        return True
    raise ValueError(
        f"exact=True needs the cross-products of all {n_columns} columns in one process, which on "
        f"Dask takes fewer than {_WIDEST_PROVEN} columns, and more rows than columns in each fold. "
        'Use exact="auto", or call .compute() on X if it fits in memory.'
    )


class SpreadTask:
    """Like `Task`, for data that stays on the workers."""

    def __init__(
        self, samples: Samples, settings: Settings, partition: Partition | None = None
    ) -> None:
        self.settings, self.n_columns = settings, samples.shape[1]
        self._passes = SharedPasses(samples.blocks(partition.parts if partition else None))
        no_folds = np.empty((0, 1))
        self._trains = partition.train if partition else no_folds
        self._tests = partition.test if partition else no_folds

    @property
    def variance(self) -> float:
        return self._whole.unit * self._whole.unit / self._whole.moments.weight

    def search(self, max_size: int) -> "SpreadSolver":
        """The local search on all the rows."""
        return self._search(self._whole, max_size)

    def held_out_errors(self, max_size: int) -> Array:
        """Mean squared errors, as sizes × folds. The folds share their passes."""

        def errors(train: Array, test: Array, ask: Ask) -> Array:
            return self._search(self._columns(ask, train), max_size).held_out_errors(test)

        folds = zip(self._trains, self._tests, strict=True)
        return np.column_stack(self._passes.together([partial(errors, *fold) for fold in folds]))

    def fewest_distinct_rows(self) -> int:
        """Among the training sets, counted up to twice the number of columns."""
        most = 2 * self.n_columns
        keys = partial(_keys, scales=self._whole.scales, trains=self._trains, most=most)
        return int(self._passes.ask([Job(keys, partial(_union, most=most), _fewest)])[0])

    @cached_property
    def _whole(self) -> SpreadColumns:
        return self._columns(self._passes.ask, np.ones(self._trains.shape[1]))

    def _columns(self, ask: Ask, uses: Array) -> SpreadColumns:
        return SpreadColumns(ask, uses, center=self.settings.center, ridge=self.settings.ridge)

    def _search(self, columns: SpreadColumns, max_size: int) -> "SpreadSolver":
        from thalweg.distributed.spread_search import SpreadSolver

        forced, sizes = self.settings.forced, self.settings.sizes(max_size)
        solver = SpreadSolver(SpreadFit(columns, forced), sizes, forced, self.settings.deadline)
        return solver.searched()


def _keys(block: Block, scales: Array, trains: Array, most: int) -> list[Array]:
    keys = row_keys(block.X, block.y, scales)
    return [np.unique(keys[train[block.parts] > 0])[:most] for train in trains]


def _union(firsts: list[Array], seconds: list[Array], most: int) -> list[Array]:
    return [np.union1d(*pair)[:most] for pair in zip(firsts, seconds, strict=True)]


def _fewest(keys: list[Array]) -> int:
    return min(map(len, keys))
