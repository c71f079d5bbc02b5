"""The checked settings of a search for best subsets."""

import math
import time
from typing import Any, NamedTuple, Self

import numpy as np

from thalweg.certificates.swap import NOTHING_FORCED
from thalweg.core.checks import as_choice, as_count, as_non_negative, as_positive
from thalweg.numerics.arrays import Array


class Settings(NamedTuple):
    """`deadline` is the reading of `time.perf_counter` at which the time is up."""

    center: bool
    ridge: float
    exact: bool | str
    deadline: float
    forced: Array = NOTHING_FORCED

    @classmethod
    def checked(cls, fit_intercept: Any, ridge: Any, exact: Any, max_time: Any) -> Self:
        """The settings that do not depend on the data. The time starts to run."""
        seconds = math.inf if max_time is None else as_positive(max_time, "max_time", infinite=True)
        ridge, exact = (
            as_non_negative(ridge, "ridge"),
            as_choice(exact, "exact", (True, False, "auto")),
        )
        return cls(bool(fit_intercept), ridge, exact, time.perf_counter() + seconds)

    def including(self, include: Any, n_columns: int, names: Any) -> Self:
        """With the columns forced that indices, names or a mask pick."""
        return self._replace(forced=_as_forced(include, n_columns, names))

    def checked_size(self, value: Any, name: str, n_columns: int) -> int:
        """A number of columns that X has, and that has room for the forced ones."""
        if (size := as_count(value, name, minimum=1)) > n_columns:
            raise ValueError(f"{name} is {size}, but X has only {n_columns} feature(s) (columns)")
        if size < len(self.forced):
            raise ValueError(f"{name} is {size}, but include forces {len(self.forced)} columns in")
        return size

    def sizes(self, max_size: int) -> range:
        """Those up to a limit that have room for the forced columns."""
        return range(max(1, len(self.forced)), max_size + 1)


def _as_forced(include: Any, n_columns: int, names: Any) -> Array:
    """Distinct indices, in increasing order."""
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
