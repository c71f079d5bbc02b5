"""The one thread pool. Kernels release the GIL, so plain threads use every core.

Numba's own thread layers are avoided: they kill a forked child, or abort under two Python threads.
"""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

Item = TypeVar("Item")
Output = TypeVar("Output")

_lock = threading.Lock()
_pools: dict[int, ThreadPoolExecutor] = {}
_this_thread = threading.local()


def thread_count() -> int:
    """How many threads the caller may use: `THALWEG_NUM_THREADS`, or the cores it may run on.

    Inside a task of the pool this is 1, so nested work cannot wait on itself.
    """
    if getattr(_this_thread, "is_worker", False):
        return 1
    if setting := os.environ.get("THALWEG_NUM_THREADS", "").strip():
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"THALWEG_NUM_THREADS must be a positive integer, not {setting!r}")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_map(task: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    """Return `[task(item) for item in items]`, computed on the pool."""
    items = list(items)
    count = thread_count()
    if count == 1 or len(items) < 2:
        return [task(item) for item in items]
    futures = [_pool(count).submit(task, item) for item in items]
    try:
        return [future.result() for future in futures]
    finally:  # After an error or Ctrl-C, drop what has not started.
        for future in futures:
            future.cancel()


def map_ranges(task: Callable[[int, int], Output], size: int, grain: int = 1) -> list[Output]:
    """Call `task(start, stop)` on one slice of `range(size)` per thread, none below `grain`."""
    pieces = max(1, min(thread_count(), size // max(grain, 1)))
    edges = [size * piece // pieces for piece in range(pieces + 1)]
    return thread_map(lambda ends: task(*ends), pairwise(edges))


def start_each(tasks: Sequence[Callable[[], Output]]) -> list[Future[Output]]:
    """Start every task on a thread of its own, for tasks that wait for one another."""
    pool = ThreadPoolExecutor(len(tasks), "thalweg", initializer=_mark_worker)
    futures = [pool.submit(task) for task in tasks]
    pool.shutdown(wait=False)
    return futures


def _pool(count: int) -> ThreadPoolExecutor:
    with _lock:
        if count not in _pools:
            _pools[count] = ThreadPoolExecutor(count, "thalweg", initializer=_mark_worker)
        return _pools[count]


def _mark_worker() -> None:
    _this_thread.is_worker = True


def _forget_pools() -> None:
    """A forked child has none of its parent's threads, and may have inherited a held lock."""
    global _lock
    _lock = threading.Lock()
    _pools.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pools)
