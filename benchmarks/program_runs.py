"""One solver on one program, in a process of its own that is killed at the limit."""

import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.harness import ROOT
from benchmarks.program_solvers import Answer, megabytes

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
WORKER = "import sys; from benchmarks.program_solvers import work; work(sys.argv[1])"
POLL = 0.1  # Seconds.
WARM_UP = 60.0


def run(name, tiny, task, limit):
    """The `Answer`, with the peak resident memory of the process and its children."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "task").write_bytes(pickle.dumps((name, tiny, task)))
        command, environment = [sys.executable, "-c", WORKER, temporary], os.environ | ONE_THREAD
        with subprocess.Popen(command, cwd=ROOT, env=environment, process_group=0) as process:
            try:
                peak = _watch(process, folder / "started", limit)
            finally:
                if is_cut_short := process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
        if is_cut_short or process.returncode:
            return Answer("stopped" if is_cut_short else "crashed")
        answer = pickle.loads((folder / "answer").read_bytes())
    return answer._replace(megabytes=max(answer.megabytes, peak))


def _watch(process, started, limit):
    """Wait for the end or the limit, and return the most memory that was seen in use."""
    latest, deadline, peak = time.perf_counter() + WARM_UP + limit, math.inf, 0.0
    while process.poll() is None and time.perf_counter() < min(deadline, latest):
        if deadline == math.inf and started.exists():
            deadline = time.perf_counter() + limit
        children = sum(megabytes(child, "VmHWM") for child in _children(process.pid))
        peak = max(peak, megabytes(process.pid, "VmRSS") + children)
        with suppress(subprocess.TimeoutExpired):
            process.wait(POLL)
    return peak


def _children(pid):
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):  # The process has just ended.
            if path.read_bytes().rpartition(b")")[2].split()[1] == b"%d" % pid:
                yield path.parent.name
