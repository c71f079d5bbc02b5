"""Values that stay on the workers, and passes over them.

Every task is a pure function of its inputs, so Dask can repeat those that a lost worker held.
"""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any
from uuid import uuid4

from thalweg.distributed.detection import import_dask

_FAN_IN = 8  # Results that one task merges.
_LARGEST_COPIED = 2**16  # Bytes. Smaller arguments cost less to copy than a task of their own.


class Blocks:
    """A list of delayed values. Nothing runs before `persist`, `gather`, `reduce` or `sum`."""

    def __init__(self, parts: Iterable[Any]) -> None:
        self.parts = list(parts)

    @classmethod
    def of(cls, values: Iterable[Any]) -> "Blocks":
        """Local values, each of which is sent only to the task that uses it."""
        return cls(value if isinstance(value, int) else _literal(value) for value in values)

    def __len__(self) -> int:
        return len(self.parts)

    def map(self, function: Callable[..., Any], /, *others: "Blocks", **shared: Any) -> "Blocks":
        """function(block, its partner in each of the others, **shared), for each block."""
        job: tuple[Any, ...] = (partial(function, **shared),)
        if import_dask("dask.sizeof").sizeof(shared) > _LARGEST_COPIED:
            job = (_apply, _literal(*job))
        partners = zip(self.parts, *(other.parts for other in others), strict=True)
        return Blocks(_task(*job, *arguments) for arguments in partners)

    def exchange(self, count: int, join: Callable[..., Any]) -> "Blocks":
        """Each block is a list of `count` pieces. New block k is `join` of every k-th piece."""
        return Blocks(_task(join, *(part[k] for part in self.parts)) for k in range(count))

    def merged(self, merge: Callable[[Any, Any], Any], leave: int = 1) -> "Blocks":
        """Merge the blocks in a tree of fixed shape, so that timing never changes the rounding."""
        parts = self.parts
        while len(parts) > leave:
            groups = (parts[first : first + _FAN_IN] for first in range(0, len(parts), _FAN_IN))
            parts = [_task(_merged, merge, *group) for group in groups]
        return Blocks(parts)

    def persist(self) -> "Blocks":
        return Blocks(import_dask().persist(*self.parts, optimize_graph=False))

    def gather(self) -> list[Any]:
        return list(import_dask().compute(*self.parts, optimize_graph=False))

    def reduce(self, merge: Callable[[Any, Any], Any]) -> Any:
        """The value of `merged`. The last two are merged here, which saves a round trip."""
        return _merged(merge, *self.merged(merge, leave=2).gather())

    def sum(self) -> Any:
        """The sum of numbers or arrays, or of lists and named tuples of them, entry by entry."""
        return self.reduce(_add)


def thread_total() -> int:
    """How many tasks can run at once, on the current client's workers or else in this process."""
    try:
        return max(1, sum(import_dask("distributed").get_client().nthreads().values()))
    except (ImportError, ValueError):
        return int(import_dask("dask.system").CPU_COUNT)


def _literal(value: Any) -> Any:
    key = f"argument-{uuid4().hex}"
    node = import_dask("dask.task_spec").DataNode(key, value)
    return import_dask("dask.delayed").Delayed(key, {key: node})


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    return import_dask().delayed(function, pure=False)(*arguments)


def _apply(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def _merged(merge: Callable[[Any, Any], Any], *values: Any) -> Any:
    return reduce(merge, values)


def _add(first: Any, second: Any) -> Any:
    if not isinstance(first, list | tuple):
        return first + second
    sums = [_add(*pair) for pair in zip(first, second, strict=True)]
    return type(first)(*sums) if hasattr(first, "_fields") else sums
