"""Running peers that are slow, may be missing, or live in another interpreter."""

import importlib.util
import multiprocessing
import os
import pickle
import subprocess
import warnings
from pathlib import Path

import numpy as np

from benchmarks.harness import best_time

ADELIE_PYTHON = os.environ.get("THALWEG_ADELIE_PYTHON")


def is_installed(peer):
    """Whether a peer can be run; if not, say so."""
    found = ADELIE_PYTHON if peer == "adelie" else importlib.util.find_spec(peer)
    if not found:
        remedy = (
            "name its interpreter in THALWEG_ADELIE_PYTHON" if peer == "adelie" else "install it"
        )
        print(f"Skipping {peer}: {remedy}.")
    return bool(found)


def capped_time(job, limit, budget=0.5):
    """`best_time(job)` in a forked process, or None if no run ends within `limit` seconds."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def report():
        warnings.simplefilter("ignore")
        sender.send(best_time(job, repeats=10, budget=budget))

    child = context.Process(target=report)
    child.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(limit + budget) else None
    finally:
        child.kill()
        child.join()


class Adelie:
    """adelie, which needs NumPy 1, in the interpreter that THALWEG_ADELIE_PYTHON names."""

    def __enter__(self):
        script = Path(__file__).with_name("_adelie_server.py")
        self._process = subprocess.Popen(
            [ADELIE_PYTHON, "-I", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        pickle.load(self._process.stdout)  # Its start must disturb no timing.
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()

    def path(self, X, y, alphas, family="gaussian", **options):
        """(seconds, (coefs, intercepts)) of `adelie.grpnet`, for a dense or CSC matrix."""
        if hasattr(X, "indptr"):
            matrix = X.data.tolist(), X.indices.tolist(), X.indptr.tolist()
        else:
            matrix = X.astype(float).tobytes(order="F")
        request = matrix, X.shape, y.tolist(), alphas.tolist(), family, options
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        seconds, coefs, intercepts = pickle.load(self._process.stdout)
        return seconds, (np.frombuffer(coefs).reshape(-1, X.shape[1]), np.array(intercepts))
