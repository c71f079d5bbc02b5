"""Linear constraints on a flat real vector, and linear programs over them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.arrays import EPSILON, Array, max_abs
from thalweg.core.errors import EmptySetError, UnboundedError

_INFEASIBLE, _UNBOUNDED = 2, 3  # The statuses of scipy's linprog.
_MAX_BOUNDING_PROGRAMS = 24
_TIGHTEST = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """rows·v ≤ levels, with equality where `is_equal`, and lower ≤ v ≤ upper.

    x is the first `size` entries of v. The rest are auxiliary, as the weights of a hull are.
    """

    size: int
    rows: Any
    levels: Array
    is_equal: Array
    lower: Array
    upper: Array

    @classmethod
    def of(
        cls,
        size: int,
        rows: Any = None,
        levels: Any = 0.0,
        *,
        is_equal: Any = False,
        lower: Any = -math.inf,
        upper: Any = math.inf,
    ) -> LinearSystem:
        """Broadcast the parts; `rows` is dense, sparse or absent."""
        rows = sparse.csr_array((0, size) if rows is None else rows, dtype=float)
        count, width = rows.shape
        by_row = np.full(count, levels, dtype=float), np.full(count, is_equal)
        return cls(size, rows, *by_row, np.full(width, lower, float), np.full(width, upper, float))

    @classmethod
    def joined(cls, systems: Sequence[LinearSystem]) -> LinearSystem:
        """All the constraints at once; each system keeps its own auxiliary entries."""
        n = systems[0].size
        shared = sparse.vstack([one.rows[:, :n] for one in systems])
        own = sparse.block_diag([one.rows[:, n:] for one in systems])
        lower = np.max([one.lower[:n] for one in systems], axis=0)
        upper = np.min([one.upper[:n] for one in systems], axis=0)
        return cls(
            n,
            sparse.csr_array(sparse.hstack([shared, own])),
            np.concatenate([one.levels for one in systems]),
            np.concatenate([one.is_equal for one in systems]),
            np.concatenate([lower, *(one.lower[n:] for one in systems)]),
            np.concatenate([upper, *(one.upper[n:] for one in systems)]),
        )

    @property
    def is_lifted(self) -> bool:
        return self.lower.size > self.size

    @cached_property
    def inequalities(self) -> tuple[Any, Array]:
        """The whole system as a sparse G and an h with Gv ≤ h."""
        identity = sparse.eye_array(self.lower.size, format="csr")
        rows = sparse.vstack([self.rows, -self.rows[self.is_equal], -identity, identity])
        levels = np.concatenate([self.levels, -self.levels[self.is_equal], -self.lower, self.upper])
        return sparse.csr_array(rows)[np.isfinite(levels)], levels[np.isfinite(levels)]

    def recession_cone(self) -> LinearSystem:
        """The directions in which a member can move for ever."""
        lower, upper = (np.where(np.isinf(side), side, 0.0) for side in (self.lower, self.upper))
        return replace(self, levels=np.zeros_like(self.levels), lower=lower, upper=upper)

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the recession cone holds no line, and no ray along which a slack grows."""
        if np.isfinite(self.upper - self.lower).all():
            return True
        free = np.isinf(self.lower) & np.isinf(self.upper)
        if free.sum() > self.levels.size:
            return False
        if free.any() and np.linalg.matrix_rank(self.rows[:, free].toarray()) < free.sum():
            return False
        cone = self.recession_cone()
        return cone._solve(cone.inequalities[0].sum(axis=0))[0].status == 0

    @cached_property
    def extent(self) -> tuple[Array, Array]:
        """Finite bounds on every entry of a bounded system, with a margin for the solver."""
        lower, upper = self.lower.copy(), self.upper.copy()
        if np.isinf(lower).sum() + np.isinf(upper).sum() > _MAX_BOUNDING_PROGRAMS:
            return self._loose_extent()
        for side, sign in ((lower, 1.0), (upper, -1.0)):
            for index in np.flatnonzero(np.isinf(side)):
                vertex, _ = self._optimum(sign * np.eye(1, side.size, int(index))[0])
                side[index] = vertex[index] - sign * 1e-7 * max_abs(vertex)
        return lower, upper

    def _loose_extent(self) -> tuple[Array, Array]:
        """From one linear program: v = G⁺(h − slacks), and the slacks have a largest sum."""
        rows, levels = self.inequalities
        vertex, _ = self._optimum(rows.sum(axis=0))
        total = 1.01 * np.sum(levels - rows @ vertex)
        inverse = np.linalg.pinv(rows.toarray())
        margin = 1e-7 * max_abs(vertex)
        lower = inverse @ levels - total * inverse.max(axis=1, initial=0.0) - margin
        upper = inverse @ levels - total * inverse.min(axis=1, initial=0.0) + margin
        return np.maximum(lower, self.lower), np.minimum(upper, self.upper)

    def minimizer(self, cost: Array) -> Array:
        """An x that minimises ⟨cost, x⟩."""
        return self._optimum(self._padded(cost))[0][: self.size]

    def maximum(self, y: Array) -> float:
        """An upper bound on ⟨y, x⟩ that rests on weak duality, not on the solver's tolerances."""
        y = self._padded(y)
        try:
            _, multipliers = self._optimum(-y)
        except UnboundedError:
            return math.inf
        rest = y - self.rows.T @ multipliers
        corner = np.where(rest > 0, self.upper, self.lower)
        rounding = 64 * EPSILON * max_abs(np.abs(y) + abs(self.rows).T @ np.abs(multipliers))
        corner[np.isinf(corner) & (np.abs(rest) <= rounding)] = 0.0
        if np.isinf(corner).any():
            if not self.is_bounded:
                return math.inf
            corner = np.where(rest > 0, self.extent[1], self.extent[0])
        return float(multipliers @ self.levels + rest @ corner)

    def _padded(self, cost: Array) -> Array:
        return np.pad(cost.ravel(), (0, self.lower.size - self.size))

    def _optimum(self, cost: Array) -> tuple[Array, Array]:
        """A minimiser, and the rows' multipliers."""
        weight = max_abs(cost) or 1.0
        result, unit = self._solve(cost / weight)
        if result.status != 0:
            if self._solve(np.zeros_like(cost))[0].status == _INFEASIBLE:
                raise EmptySetError("the set is empty: its linear constraints contradict")
            if result.status in (_INFEASIBLE, _UNBOUNDED) or not self.is_bounded:
                raise UnboundedError("the polyhedron is unbounded in the direction of −g")
            raise ArithmeticError(f"the linear program failed: {result.message}")
        multipliers = np.empty(self.levels.size)
        multipliers[self.is_equal] = -result.eqlin.marginals
        multipliers[~self.is_equal] = np.maximum(-result.ineqlin.marginals, 0.0)
        return np.clip(unit * result.x, self.lower, self.upper), weight * multipliers

    def _solve(self, cost: Array) -> tuple[Any, float]:
        """HiGHS's result for v in a unit that suits its absolute tolerances, and that unit."""
        from scipy.optimize import linprog

        sizes = np.abs(np.concatenate([self.levels, self.lower, self.upper]))
        sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
        unit = 2.0 ** round(math.log2(np.median(sizes))) if sizes.size else 1.0
        equal, levels = self.is_equal, self.levels / unit
        constraints = self.rows[~equal], levels[~equal], self.rows[equal], levels[equal]
        bounds = np.column_stack([self.lower, self.upper]) / unit
        return linprog(cost, *constraints, bounds, method="highs-ds", options=_TIGHTEST), unit


def unit_rows(A: Array, b: Array) -> tuple[Array, Array]:
    """The same system with rows of length 1, so that a residual is a distance. Zero rows stay."""
    lengths = np.hypot.reduce(np.abs(A), axis=1)
    lengths[lengths == 0] = 1.0
    return A / lengths[:, None], (b.T / lengths).T
