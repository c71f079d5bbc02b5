"""The projection, linear oracle and support function of a set, from its conic form."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from thalweg.core.conic.reduction import reduction_of
from thalweg.core.errors import EmptySetError, UnboundedError
from thalweg.core.parts import part_of_set
from thalweg.core.set import Set
from thalweg.engines.program import Answer, ConeProgram, Verdict
from thalweg.engines.search import Search
from thalweg.numerics.arrays import Array, Shape, max_abs, norm
from thalweg.numerics.rounding import BACKWARD_ERROR


class Oracles:
    """The programs over one set, for real members of one shape."""

    def __init__(self, C: Set, shape: Shape) -> None:
        self._name, self._shape, self._size = repr(C), shape, math.prod(shape)
        parts = [part_of_set(one, np.zeros(shape), as_written=True) for one in C._members]
        self._reduction = reduction_of(parts, shape)
        self._program = self._reduction.program

    def project(self, x: Array) -> Array:
        is_own = (np.arange(self._program.q.size) < self._size).astype(float)
        P = sparse.csr_array(sparse.diags_array(is_own))
        return self._reduction.point(self._solve(replace(self._costing(-x), P=P)).x)

    def lmo(self, g: Array) -> Array:
        return self._reduction.point(self._solve(self._costing(g / (max_abs(g) or 1.0))).x)

    def support(self, y: Array) -> float:
        """The dual's value, so that a solve that is not exact makes it too large."""
        weight = max_abs(y) or 1.0
        program = self._costing(-y / weight)
        try:
            answer = self._solve(program)
        except UnboundedError:
            return math.inf
        bound = float(program.b @ answer.z)
        if answer.is_exact:
            return weight * bound
        if not self.is_bounded:
            return math.inf
        residual = program.q + program.A.T @ answer.z
        return weight * (bound + norm(residual) * (norm(answer.x) + self.diameter))

    @cached_property
    def is_bounded(self) -> bool:
        """A ray would almost surely make an acute angle with a random direction or its opposite."""
        direction = np.random.default_rng(0).standard_normal(self._shape)
        try:
            answers = [self._solve(self._costing(sign * direction)) for sign in (1, -1)]
        except (UnboundedError, EmptySetError) as error:
            return isinstance(error, EmptySetError)
        return all(answer.verdict == Verdict.SOLVED for answer in answers)

    @cached_property
    def diameter(self) -> float:
        """That of the least box around the set, with a margin for the engines."""
        if not self.is_bounded:
            return math.inf
        bounds = self._program.bounds
        lower, upper = bounds.lower[: self._size].copy(), bounds.upper[: self._size].copy()
        for side, sign in ((lower, 1.0), (upper, -1.0)):
            for index in np.flatnonzero(np.isinf(side)):
                try:
                    vertex = self.lmo(sign * np.eye(1, self._size, int(index)))
                except EmptySetError:
                    return 0.0
                side[index] = vertex.flat[index] - sign * 1e-6 * max_abs(vertex)
        return norm(upper - lower)

    def _costing(self, cost: Array) -> ConeProgram:
        q = np.zeros(self._program.q.size)
        q[: self._size] = cost.ravel()
        return replace(self._program, q=q)

    @np.errstate(all="ignore")  # An engine's answer may overflow, and is then left out.
    def _solve(self, program: ConeProgram) -> Answer:
        """An exact answer, or else the engines' best; an error if there is none."""
        best = None
        for answer in Search(program):
            if answer.verdict == Verdict.INFEASIBLE:
                if answer.is_exact and _has_margin(program, answer):
                    raise EmptySetError(f"{self._name} is empty: its constraints contradict")
            elif answer.verdict == Verdict.UNBOUNDED:
                raise UnboundedError(f"{self._name} is unbounded in the direction of −g")
            elif answer.is_exact:
                return answer
            elif best is None or answer.verdict == Verdict.SOLVED:
                best = answer
        if best is None:
            raise EmptySetError(f"{self._name} seems empty: no member was found", proved=False)
        return best


def _has_margin(program: ConeProgram, proof: Answer) -> bool:
    terms = abs(program.A) @ np.abs(proof.x) + np.abs(program.b)
    return bool(-program.b @ proof.z > BACKWARD_ERROR * (np.abs(proof.z) @ terms))
