"""The set of solutions of a linear system, with an exact projection."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.arrays import EPSILON, Array, Shape, all_finite, norm, precision
from thalweg.core.catalogued import CataloguedSet, in_double
from thalweg.core.errors import EmptySetError
from thalweg.core.intersections.combinations import least_squares, nearest_weights
from thalweg.core.intersections.linear_system import LinearSystem, unit_rows
from thalweg.core.intersections.polar import Polar, without_noise
from thalweg.core.set import ROUNDING_ULPS, Set

# Rows are relaxed by rounding, or else by a little more, before a flat set is called empty.
_RELAXATIONS = (4 * EPSILON, 1e-12)


class Polyhedral(CataloguedSet):
    """The x that satisfy a `LinearSystem` with no auxiliary entries."""

    is_convex = is_iterative = _real_only = _reshapes = True

    def __init__(self, system: LinearSystem, name: str) -> None:
        self._system, self._name = system, name
        self.shape = (system.size,)
        self.is_cone = not system.inequalities[1].any()

    def __repr__(self) -> str:
        return self._name

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        rows, levels = self._unit_rows
        return all_finite(point) and rows_hold(self, rows, rows @ point.ravel() - levels, point)

    @cached_property
    def is_bounded(self) -> bool:  # type: ignore[override]
        return self._system.is_bounded

    def diameter(self, shape: Shape) -> float:
        return norm(np.subtract(*self._system.extent)) if self.is_bounded else math.inf

    def support(self, y: ArrayLike) -> float:
        direction = in_double(self._point(y))
        return self._system.maximum(direction) if all_finite(direction) else math.nan

    @cached_property
    def _unit_rows(self) -> tuple[Array, Array]:
        rows, levels = self._system.inequalities
        return unit_rows(rows.toarray(), levels)

    def _violation(self, x: Array) -> float:
        rows, levels = self._unit_rows
        return np.max(rows @ x.ravel() - levels, initial=0.0)

    def _project(self, x: Array) -> Array:
        nearest = self._refined(self._least_distance, x.ravel())
        if nearest not in self:
            raise EmptySetError(
                f"{self!r} seems empty: its constraints all but contradict", proved=False
            )
        return nearest.reshape(x.shape)

    def _least_distance(self, x: Array) -> Array:
        rows, levels = self._unit_rows
        excess = rows @ x - levels
        if excess.max(initial=0.0) <= 0:
            return x
        for relaxation in _RELAXATIONS:
            slack = relaxation * (norm(x) + excess.max() + np.abs(levels))
            if (active := active_rows(rows, excess - slack)) is not None:
                move = least_squares(rows[active], excess[active])
                return np.clip(without_noise(x - move, x), self._system.lower, self._system.upper)
        raise EmptySetError(f"{self!r} is empty: its linear constraints contradict each other")

    def _lmo(self, g: Array) -> Array:
        return self._project(self._system.minimizer(g).reshape(g.shape))

    def _support_domain(self) -> Set | None:
        return None if self.is_bounded else self._barrier_cone

    @cached_property
    def _barrier_cone(self) -> Set:
        return Polar(Polyhedral(self._system.recession_cone(), f"the rays of {self!r}"))

    def _linear(self, shape: Shape) -> LinearSystem:
        return self._system


def rows_hold(owner: Set, rows: Array, excess: Array | float, x: Array) -> bool:
    """Whether the excess of each unit row at x is within the owner's tolerance.

    That follows the entries which the row touches, so that a huge entry hides only its rounding.
    """
    if np.all(excess <= 0) or not (tolerance := owner._tolerance(x)):
        return bool(np.all(excess <= 0))
    beyond = excess - ROUNDING_ULPS * precision(x) * norm(x)
    touched = np.abs(x).reshape(rows.shape[-1], *np.shape(excess)[1:])
    return bool(np.all(beyond <= 0) or np.all(beyond <= tolerance * (np.abs(rows) @ touched)))


def active_rows(rows: Array, excess: Array) -> Array | None:
    """The rows that bind the shortest z with rows·z ≥ excess; None when there is no such z.

    This is Lawson and Hanson's reduction to non-negative least squares, whose residual vanishes
    exactly when the weights are Farkas's proof of emptiness.
    """
    if excess.max() <= 0:
        return excess > 0
    lifted, _ = unit_rows(np.column_stack([rows, excess / excess.max()]), excess)
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    weights = nearest_weights(lifted, target, convex=False)
    residual = norm(weights @ lifted - target)
    return weights > 0 if residual > 1e-13 * (1 + weights.sum()) else None
