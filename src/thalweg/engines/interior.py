"""An engine's interior answer made exactly feasible, with no guess of the active set.

The slack and the dual are moved a little into their cones, at a cost to the gap that the tolerance
can bear. Each is then projected on its equations in the metric of the cones at that point, which
moves it least where it has least room. This serves a degenerate program, where Newton's method on
the active set does not converge.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from thalweg.engines.metrics import metric, orthant_metric
from thalweg.engines.program import Answer, ConeProgram, Verdict
from thalweg.numerics.arrays import EPSILON, Array, max_abs

_MOST_ENTRIES, _MOST_WORK = 3e7, 4e9  # Of the weighted matrix, which is dense.
_PASSES, _REFINEMENTS = 4, 3
_STIFFNESS = 1e3  # How much more an equality weighs than any cone.


def made_feasible(program: ConeProgram, answer: Answer, tol: float) -> Iterator[Answer]:
    """For a well scaled program, with a relative gap of about `tol`/3 more than the answer's."""
    m, n = program.A.shape
    if answer.slack is None or m * n > _MOST_ENTRIES or m * n * n > _MOST_WORK:
        return
    inside = np.concatenate(
        [np.zeros(program.equalities), np.ones(program.inequalities)]
        + [np.tile(cones.inside(), cones.count) for cones in program.cones]
    )
    budget = tol / 6 * max(abs(program.value(answer.x)), 1e-3)
    margins = (budget / max(np.abs(inside) @ np.abs(v), 1e-3) for v in (answer.z, answer.slack))
    try:
        x = _primal(program, answer.x, answer.slack, next(margins))
        z = _dual(program, x, answer.z, next(margins))
    except (np.linalg.LinAlgError, ValueError):  # A weight has overflowed.
        return
    yield Answer(Verdict.SOLVED, x, z)


class _Whole:
    """The metrics of all the cones, at a slack or a dual."""

    def __init__(self, program: ConeProgram, v: Array, margin: float, *, is_dual: bool) -> None:
        split = program.equalities
        signed = slice(split, program.linear_rows)
        self._metrics = [(signed, orthant_metric(v[signed, None], margin))] + [
            (rows, metric(cones, v[rows].reshape(cones.count, -1), margin, is_dual=is_dual))
            for cones, rows in program.cone_rows()
        ]
        self.was_inside = all(one.was_inside for _, one in self._metrics)
        first = v[:split] if is_dual else np.zeros(split)
        self.point = np.concatenate([first, *(one.point.ravel() for _, one in self._metrics)])
        # The dual of an equality is free to move, and its slack is not.
        self._weight = _STIFFNESS * (max(max_abs(v), 1.0) if is_dual else 1 / margin)

    def apply(self, name: str, d: Array) -> Array:
        """One of the maps of a `Metric`, on a vector or on each column of a matrix."""
        result = self._weight * d
        for rows, one in self._metrics:
            if one.point.size:
                block = d[rows].reshape(*one.point.shape, -1)
                result[rows] = getattr(one, name)(block).reshape(d[rows].shape)
        return result


def _primal(program: ConeProgram, x: Array, s: Array, margin: float) -> Array:
    A, b = program.A, program.b
    for count in range(_PASSES):
        here = _Whole(program, s, margin, is_dual=False)
        if count and here.was_inside:
            break
        Q, R, kept = _factors(here.apply("forward", A.toarray()))
        for _ in range(_REFINEMENTS):
            step = np.zeros(x.size)
            step[kept] = linalg.solve_triangular(
                R, here.apply("forward", b - A @ x - here.point) @ Q
            )
            x = x + step
        s = b - A @ x
    return x


def _dual(program: ConeProgram, x: Array, z: Array, margin: float) -> Array:
    A, slope = program.A, program.P @ x + program.q
    for count in range(_PASSES):
        here = _Whole(program, z, margin, is_dual=True)
        if count and here.was_inside:
            break
        Q, R, kept = _factors(here.apply("inverse_transposed", A.toarray()))
        z = here.point
        for _ in range(_REFINEMENTS):
            z = z - here.apply(
                "inverse", Q @ linalg.solve_triangular(R, (slope + A.T @ z)[kept], "T")
            )
    return z


def _factors(matrix: Array) -> tuple[Array, Array, Array]:
    """QR of the independent columns. Pivoting keeps it accurate for rows of very unequal weight."""
    order = np.argsort(-np.abs(matrix).max(axis=1))
    Q, R, columns = linalg.qr(matrix[order], overwrite_a=True, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(R.diagonal()) > EPSILON * abs(R[0, 0]))
    return Q[np.argsort(order), :rank], R[:rank, :rank], columns[:rank]
