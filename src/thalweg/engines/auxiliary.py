"""Programs that always have a solution, and whose solutions prove that another has none."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from thalweg.engines.program import ConeProgram
from thalweg.numerics.arrays import Array


class Relaxed(NamedTuple):
    """A program whose first variables are the original's, and the places of the original rows."""

    program: ConeProgram
    rows: Array


def least_violation(program: ConeProgram) -> Relaxed:
    """Minimise the sum of the violations. If that is positive, the multipliers are Farkas's."""
    (m, n), bounds, linear = program.A.shape, program.bounds, program.linear_rows
    # Bounds are kept, unless two of them contradict each other.
    loose = np.arange(linear) if np.any(bounds.lower > bounds.upper) else bounds.other_rows
    rows = [loose, np.arange(program.equalities)]
    entries = [-np.ones(loose.size), np.ones(program.equalities)]
    sizes = [np.ones(loose.size + program.equalities, int)]
    for cones, span in program.cone_rows():
        rows.append(np.arange(span.start, span.stop))
        entries.append(-np.tile(cones.inside(), cones.count))
        sizes.append(np.full(cones.count, cones.size))
    starts = np.append(0, np.cumsum(np.concatenate(sizes)))
    extra = starts.size - 1
    elastic = sparse.csc_array((np.concatenate(entries), np.concatenate(rows), starts), (m, extra))
    elastic.eliminate_zeros()
    A = sparse.block_array([[program.A, elastic], [None, -sparse.eye_array(extra)]], format="csr")
    order = np.r_[:linear, m : m + extra, linear:m]
    relaxed = ConeProgram(
        sparse.csr_array((n + extra, n + extra)),
        np.append(np.zeros(n), np.ones(extra)),
        A[order],
        np.append(program.b, np.zeros(extra))[order],
        program.equalities,
        program.inequalities + extra,
        program.cones,
    )
    return Relaxed(relaxed, np.argsort(order)[:m])


def steepest_ray(program: ConeProgram) -> ConeProgram:
    """Minimise qᵀd over the directions with Pd = 0 that stay feasible, and |d| ≤ 1."""
    n, linear = program.q.size, program.linear_rows
    curved = program.P[np.flatnonzero(np.diff(program.P.indptr))]
    identity = sparse.eye_array(n)
    blocks = [curved, program.A[:linear], identity, -identity, program.A[linear:]]
    levels = np.repeat([0.0, 1.0, 0.0], [curved.shape[0] + linear, 2 * n, program.b.size - linear])
    return ConeProgram(
        sparse.csr_array((n, n)),
        program.q,
        sparse.vstack(blocks, "csr"),
        levels,
        curved.shape[0] + program.equalities,
        program.inequalities + 2 * n,
        program.cones,
    )
