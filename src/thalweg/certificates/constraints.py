"""The constraints of a problem as one vector function: lower ≤ g(x) ≤ upper."""

import math
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from thalweg.core.algebra.indicator import Indicator
from thalweg.core.operators import LinearMap
from thalweg.core.parts import Part
from thalweg.core.problem import Problem
from thalweg.functions.differences import Differences
from thalweg.numerics.arrays import Array, all_finite, from_real, to_real
from thalweg.sets.box import Box
from thalweg.sets.functional import Constraint


class Constraints:
    """g and its Jacobian over the flattened real x. The latest of each is remembered."""

    def __init__(self, problem: Problem, x: Array) -> None:
        self.members = cast(tuple[Constraint, ...], problem.constraints)
        self._counts = [one._values(x).size for one in self.members]
        sized = list(zip(self.members, self._counts, strict=True))
        self.lower = np.concatenate([np.broadcast_to(one._lower, size) for one, size in sized])
        self.upper = np.concatenate([np.broadcast_to(one._upper, size) for one, size in sized])
        bounds = problem.bounds or (-math.inf, math.inf)
        self._differences = [Differences(*bounds) for _ in self.members]
        self._values: tuple[Array, Array] | None = None
        self._jacobian: tuple[Array, Any] | None = None

    def __call__(self, x: Array) -> Array:
        if self._values is None or not np.array_equal(self._values[0], x):
            pieces = [one._values(x) for one in self.members]
            if [piece.size for piece in pieces] != self._counts:
                raise ValueError("each constraint must return the same number of values every time")
            self._values = x.copy(), np.concatenate(pieces)
        return self._values[1]

    def jacobian(self, x: Array) -> Any:
        if self._jacobian is None or not np.array_equal(self._jacobian[0], x):
            blocks = [self._block(index, x) for index in range(len(self.members))]
            is_sparse = any(map(sparse.issparse, blocks))
            whole = sparse.csr_array(sparse.vstack(blocks)) if is_sparse else np.vstack(blocks)
            self._jacobian = x.copy(), whole
        return self._jacobian[1]

    def pull(self, x: Array, multipliers: Array) -> Array:
        """The gradient of λᵀg."""
        return from_real(self.jacobian(x).T @ multipliers, x)

    def slopes(self, x: Array) -> Array:
        """The length of each row of the Jacobian."""
        jacobian = self.jacobian(x)
        return np.sqrt(np.asarray((jacobian * jacobian).sum(axis=1)))

    def excess(self, x: Array) -> Array:
        """By how much each value is above its upper limit, or (negative) below its lower one."""
        values = self(x)
        return values - np.clip(values, self.lower, self.upper)

    def split(self, vector: Array) -> list[Array]:
        """One array for each constraint."""
        return np.split(vector, np.cumsum(self._counts)[:-1])

    def read_multipliers(self, witness: Any) -> Array:
        """The multipliers in a witness as one vector, or zeros if it holds none."""
        zeros = np.zeros_like(self.lower)
        try:
            hints = np.concatenate([*map(np.ravel, witness[: len(self.members)])], dtype=float)
        except (TypeError, ValueError, IndexError, KeyError):
            return zeros
        return hints if hints.shape == zeros.shape and all_finite(hints) else zeros

    def tangent(self, x: Array, held: Array | None = None) -> tuple[Part, Array]:
        """The constraints linearised at x, with rows of length 1; and the rows' former lengths.

        Where `held` is positive or negative, the upper or lower limit becomes an equality.
        """
        lengths = np.where((slopes := self.slopes(x)) > 0, slopes, 1.0)
        rows = sparse.diags_array(1 / lengths) @ self.jacobian(x)
        matrix = LinearMap(_on_complex(rows, x) if np.iscomplexobj(x) else rows)
        lower, upper, image = self.lower, self.upper, matrix(x)
        if held is not None:
            lower, upper = np.where(held > 0, upper, lower), np.where(held < 0, lower, upper)
        box = Box(*((end / lengths).reshape(image.shape) for end in (lower, upper)))
        offset = (self(x) / lengths).reshape(image.shape) - image
        return Part(Indicator(box), matrix, offset), lengths

    def _block(self, index: int, x: Array) -> Any:
        one = self.members[index]
        if one._jac is not None:
            block = one._jacobian(x, self._counts[index])
            return np.ascontiguousarray(block).view(float) if np.iscomplexobj(block) else block
        values = self.split(self(x))[index]
        return self._differences[index](
            lambda v: one._values(from_real(v, x)), to_real(x), values
        ).T


def _on_complex(rows: Any, like: Array) -> LinearOperator:
    """The real rows, as a map from a complex x to real numbers."""
    return LinearOperator(
        (rows.shape[0], like.size),
        lambda x: rows @ to_real(x.astype(complex)),
        lambda y: from_real(rows.T @ y.ravel(), like).ravel(),
        dtype=float,
    )
