"""What the two completion estimators share: checks of their arguments, and batches of rows."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from thalweg.core.checks import as_count

Value = TypeVar("Value")

_BATCH_ENTRIES = 1 << 20


def unless_auto(value: Any, name: str, check: Callable[[Any, str], Value]) -> Value | None:
    """None for `"auto"`, and otherwise the checked value."""
    if not isinstance(value, str):
        return check(value, name)
    if value != "auto":
        raise ValueError(f"{name} must be a number or 'auto', not {value!r}")
    return None


def as_rank(value: Any) -> int | None:
    return unless_auto(value, "rank", lambda rank, name: as_count(rank, name, minimum=1))


def as_sweeps(max_iter: Any) -> int | None:
    return None if max_iter is None else as_count(max_iter, "max_iter", minimum=1)


def as_generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1)
    if random_state is not None and not isinstance(random_state, np.random.Generator):
        random_state = as_count(random_state, "random_state")
    return np.random.default_rng(random_state)


def batches(rows: int, entries_per_row: int) -> list[slice]:
    """Slices of the rows, so that no temporary array is large."""
    size = max(1, _BATCH_ENTRIES // max(entries_per_row, 1))
    return [slice(start, start + size) for start in range(0, rows, size)]
