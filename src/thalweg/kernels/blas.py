"""Keeping the threads of BLAS out of the way of the pool's.

After each product they spin for a while, on the cores that the next kernel needs. Where small
products alternate with kernels, BLAS is quicker on one thread.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_holders: list[int] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is on the whole process, so the last thread to leave is the one that lifts it."""
    with _lock:
        if not _holders:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders.append(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _holders.remove(threading.get_ident())
            if not _holders:
                _limit.close()


@cache
def _libraries() -> ThreadpoolController:
    import_module("scipy.linalg")  # It may bring a BLAS of its own.
    return ThreadpoolController()


def _forget_other_threads() -> None:
    """A forked child has none of them, and may have inherited a held lock."""
    global _lock
    _lock = threading.Lock()
    _holders[:] = [holder for holder in _holders if holder == threading.get_ident()]
    if not _holders:
        _limit.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
