"""Answers `peers.Adelie`. Arrays travel as bytes and lists, which both versions of NumPy read."""

import pickle
import sys
import time

import adelie
import numpy as np
from scipy import sparse


def solve(matrix, shape, y, alphas, family, options):
    if isinstance(matrix, bytes):
        X = np.frombuffer(matrix).reshape(shape, order="F").copy(order="F")
    else:
        X = adelie.matrix.sparse(sparse.csc_matrix(matrix, shape), method="naive")
    options |= {"lmda_path": np.array(alphas), "early_exit": False, "progress_bar": False}
    loss, times = getattr(adelie.glm, family)(np.array(y, float)), []
    while len(times) < 10 and sum(times) < 0.5:
        start = time.perf_counter()
        state = adelie.grpnet(X, loss, **options)
        times.append(time.perf_counter() - start)
    return min(times), state.betas.toarray().tobytes(), state.intercepts.tolist()


answer = "ready"
while True:
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.flush()
    answer = solve(*pickle.load(sys.stdin.buffer))
