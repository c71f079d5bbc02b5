"""The optimality conditions of a quadratic program near an answer, as a magnified linear program.

Its unknowns are the corrections to x and z, its constraints are primal and dual feasibility to
within rounding, and its cost is the gap to first order. It needs no guess of the active set, and
the magnification adds its digits to the engine's (Gleixner, Steffy and Wolter 2016).
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from thalweg.engines.polish import Polisher
from thalweg.engines.program import Answer, ConeProgram, Verdict
from thalweg.numerics.arrays import Array, max_abs

_REACH = 1e4  # The largest correction, in units of the largest residual.
_LARGEST_RESIDUAL = 1e-6  # Beyond it, the first-order gap is no guide.
_SHARE = 0.2  # Of what the rule for rounding allows.


class Correction:
    """For an answer to a well scaled program with no curved cones."""

    def __init__(self, program: ConeProgram, answer: Answer, polish: Polisher) -> None:
        self._original, self._answer, self._polish = program, answer, polish
        x, z, split = answer.x, answer.z, program.equalities
        self._slack = slack = program.b - program.A @ x
        self._slope = slope = program.P @ x + program.q + program.A.T @ z
        misses = slack[:split], np.minimum(slack[split:], 0), np.minimum(z[split:], 0), slope
        self._unit = max(*map(max_abs, misses), 1e-12)
        self.is_small = self._unit <= _LARGEST_RESIDUAL

    @cached_property
    def program(self) -> ConeProgram:
        """It is several times the size of the original, so it is built only when asked for."""
        program, polish, slack, slope = self._original, self._polish, self._slack, self._slope
        P, A, split = program.P, program.A, program.equalities
        (m, n), x, z = A.shape, self._answer.x, self._answer.z
        sure_x, sure_z = (np.maximum(np.abs(v) - _REACH * self._unit, 0.0) for v in (x, z))
        primal, dual = polish.primal_allowance(sure_x), polish.dual_allowance(sure_x, sure_z)
        primal[program.singletons[0]] = 0.0
        primal, dual = (_SHARE * v / self._unit for v in (primal, dual))

        # The unknowns: the two corrections, and what each equality is allowed to miss by.
        upper = np.concatenate([np.full(n + m, _REACH), primal[:split], dual])
        lower = -upper
        lower[n + split : n + m] = np.maximum(-z[split:] / self._unit, -_REACH)
        identity = sparse.eye_array(upper.size, format="csr")
        rows = sparse.block_array(
            [
                [A[:split], None, sparse.eye_array(split), None],
                [P, A.T, None, sparse.eye_array(n)],
                [A[split:], None, None, None],
            ]
        )
        room = np.minimum(slack[split:] / self._unit + primal[split:], 1e3 * _REACH)
        levels = np.concatenate(
            [slack[:split] / self._unit, -slope / self._unit, room, upper, -lower]
        )
        cost = np.zeros(upper.size)
        cost[:n], cost[n + split : n + m] = -A[split:].T @ z[split:], np.minimum(slack[split:], 1e6)
        return ConeProgram(
            sparse.csr_array((upper.size, upper.size)),
            cost,
            sparse.vstack([rows, identity, -identity], "csr"),
            levels,
            split + n,
            m - split + 2 * upper.size,
        )

    def applied(self, correction: Array) -> Answer:
        x, z = self._answer.x, self._answer.z
        steps = np.split(self._unit * correction, [x.size, x.size + z.size])
        return Answer(Verdict.SOLVED, x + steps[0], z + steps[1])
