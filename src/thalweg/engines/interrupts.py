"""Ctrl-C and time limits while an engine runs."""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from thalweg.engines import calls
from thalweg.engines.program import Watch

_POLL = 0.1  # Seconds.


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Give a test for Ctrl-C, and raise `KeyboardInterrupt` only after the block.

    An engine calls back into Python at each iteration, and must not meet an exception there.
    """
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_usual or threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return
    presses: list[int] = []
    signal.signal(signal.SIGINT, lambda number, frame: presses.append(number))
    try:
        yield lambda: bool(presses)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if presses:
        raise KeyboardInterrupt


def in_own_process(
    call: Callable[..., dict[str, Any]], arguments: tuple[Any, ...], watch: Watch
) -> dict[str, Any] | None:
    """The result of one of `calls`; None if the process fails, or the time runs out."""
    if not sys.executable or getattr(sys, "frozen", False):
        return call(*arguments)
    command = [sys.executable, "-P", calls.__file__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, **pipes) as child, ThreadPoolExecutor() as pool:
        try:
            exchange = pool.submit(child.communicate, pickle.dumps((call.__name__, arguments)))
            while not wait([exchange], min(_POLL, watch.seconds_left)).done:
                if not watch.seconds_left:
                    return None
                if watch.report is not None:
                    watch.report(call.__name__.removeprefix("call_"), 0, math.nan)
        finally:
            child.kill()
    return None if child.returncode else dict(pickle.loads(exchange.result()[0]))
