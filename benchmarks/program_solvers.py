"""thalweg and each engine on one program. This module runs in the process that is measured.

An engine's process never imports thalweg. Each function arranges its matrices, which counts as
reading, and returns the job to be timed: the set-up and the solve, at the default settings.
"""

import math
import os
import pickle
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Matrices(NamedTuple):
    """Minimise ½xᵀQx + cᵀx + constant with limits on Ax and on x, and Σ xᵢFᵢ − F₀ ⪰ 0.

    Each of `blocks` has Fᵢ, flattened, as its row i.
    """

    Q: Any
    c: np.ndarray
    constant: float
    A: Any
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    blocks: list


class Answer(NamedTuple):
    """`says` is "optimal", "infeasible", "unbounded", or another word for no verdict."""

    says: str
    x: np.ndarray | None = None
    lower_bound: float = -math.inf
    threshold: float = 0.0
    seconds: float = math.inf
    megabytes: float = math.nan


def thalweg(task):
    program, options = task

    def job():
        result = program.solve(**options)
        certificate = result.certificate
        proved = {"farkas": "infeasible", "ray": "unbounded"}.get(certificate.kind)
        says = "optimal" if certificate.claim == "global" else proved
        says = says or f"uncertified: {result.status}, {certificate.kind}"
        return Answer(says, result.x, certificate.lower_bound, certificate.threshold)

    return job


def highs(p):
    import highspy

    A, Q = p.A.tocsc(), sparse.tril(p.Q, format="csc")
    sizes = *A.shape[::-1], A.nnz, Q.nnz
    formats = highspy.MatrixFormat.kColwise, highspy.HessianFormat.kTriangular
    layout = *map(int, formats), int(highspy.ObjSense.kMinimize), 0.0
    vectors = p.c, p.lower, p.upper, p.row_lower, p.row_upper
    entries = A.indptr, A.indices, A.data, Q.indptr, Q.indices, Q.data, np.zeros(p.c.size, np.int32)

    def job():
        engine = highspy.Highs()
        engine.silent()
        engine.passModel(*sizes, *layout, *vectors, *entries)
        engine.run()
        says = engine.getModelStatus().name.removeprefix("k").lower()
        return Answer(says, np.array(engine.getSolution().col_value))

    return job


def piqp(p):
    import piqp

    equal = p.row_lower == p.row_upper
    P, A, G = map(sparse.csc_matrix, (p.Q, p.A[equal], p.A[~equal]))
    data = P, p.c, A, p.row_upper[equal], G, p.row_lower[~equal], p.row_upper[~equal]
    words = {"PIQP_SOLVED": "optimal", "PIQP_PRIMAL_INFEASIBLE": "infeasible"}

    def job():
        engine = piqp.SparseSolver()
        engine.setup(*data, p.lower, p.upper)
        status = engine.solve().name
        return Answer(words.get(status, status), engine.result.x.copy())

    return job


def clarabel(p):
    import clarabel

    rows = sparse.vstack([p.A, sparse.eye_array(p.c.size)], format="csr")
    lower, upper = np.append(p.row_lower, p.lower), np.append(p.row_upper, p.upper)
    equal = lower == upper
    above, below = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    A, b = [rows[equal], rows[above], -rows[below]], [upper[equal], upper[above], -lower[below]]
    cones = [clarabel.ZeroConeT(len(b[0])), clarabel.NonnegativeConeT(len(b[1]) + len(b[2]))]
    for block in p.blocks:
        side = math.isqrt(block.shape[1])
        i, j = np.tril_indices(side)
        weights = sparse.diags_array(np.where(i == j, 1.0, math.sqrt(2)))
        packed = sparse.csr_array(-weights @ block[:, i * side + j].T)
        A.append(packed[:, 1:])
        b.append(packed[:, [0]].toarray().ravel())
        cones.append(clarabel.PSDTriangleConeT(side))
    data = sparse.triu(p.Q, format="csc"), p.c, sparse.vstack(A, format="csc"), np.concatenate(b)
    words = {"Solved": "optimal", "PrimalInfeasible": "infeasible"}

    def job():
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        solution = clarabel.DefaultSolver(*data, cones, settings).solve()
        return Answer(words.get(status := str(solution.status), status), np.array(solution.x))

    return job


SOLVERS = {"thalweg": thalweg, "HiGHS": highs, "PIQP": piqp, "Clarabel": clarabel}


def megabytes(pid, field):
    """A field of Linux's status of a process; 0 if it has ended, or on another system."""
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    except OSError:
        return 0.0
    return sum(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def work(folder):
    """Warm up, say so by a file, and then time the job."""
    folder = Path(folder)
    with (folder / "task").open("rb") as file:
        name, tiny, task = pickle.load(file)
    SOLVERS[name](tiny)()
    job = SOLVERS[name](task)
    (folder / "started").touch()
    start = time.perf_counter()
    answer = job()
    seconds, peak = time.perf_counter() - start, megabytes(os.getpid(), "VmHWM") or math.nan
    (folder / "answer").write_bytes(pickle.dumps(answer._replace(seconds=seconds, megabytes=peak)))
